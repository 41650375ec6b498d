"""Score the default method against known answers.

    python scripts/scoreboard.py [SET or PROBLEM ...] [--seeds 10] [--one-g] [--set KEY=VALUE]

Sets are benchmarks (the default), harder, held-out, limits, structures, harder-structures,
held-out-structures, examples (frame, plate and opensees) and questions.
It prints a table, with a row for each problem and one for each set.
"""

import argparse
import json
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import scoreboard_questions
from threadpoolctl import threadpool_limits
from timed_run import ROOT, Run, print_row, run_study

from sser_hpc.study import load_study, parse_override

PROBLEMS = ROOT / "scripts" / "problems"
FOLDERS = {"benchmarks": PROBLEMS} | {
    name: PROBLEMS / name
    for name in (
        "harder",
        "held-out",
        "limits",
        "structures",
        "harder-structures",
        "held-out-structures",
        "examples",
    )
}
HEADINGS = (
    "Problem",
    "Runs",
    "Converged",
    "Interval held Pf",
    "Each limit state's",
    "Within 10%",
    "Converged within 15%",
    "Pf / truth, if converged",
    "Median calls",
    "Most calls",
    "Median rounds",
    "Own time, s",
)


@dataclass(frozen=True)
class Problem:
    name: str
    path: Path
    pf: float
    limit_states: dict = field(default_factory=dict)


def problem_sets() -> dict[str, list[Problem]]:
    sets = {
        name: [
            _problem(folder, stem, reference)
            for stem, reference in json.loads((folder / "references.json").read_text()).items()
        ]
        for name, folder in FOLDERS.items()
    }
    return sets | {problem.name: [problem] for problems in sets.values() for problem in problems}


def _problem(folder, name, reference):
    beside = f"{name}/study.toml" if (folder / name).is_dir() else f"{name}.toml"
    path = ROOT / reference["study"] if "study" in reference else folder / beside
    parts = {part: known["pf"] for part, known in reference.get("limit_states", {}).items()}
    return Problem(name, path, reference["pf"], parts)


def summary(scored: list[tuple[Run, Problem]]) -> list:
    ratios = np.nan_to_num([run.pf / problem.pf for run, problem in scored])
    converged = np.array([run.status == "converged" for run, _ in scored])
    held = sum(run.interval[0] <= problem.pf <= run.interval[1] for run, problem in scored)
    parts = [
        part.interval[0] <= problem.limit_states[name] <= part.interval[1]
        for run, problem in scored
        for name, part in run.limit_states.items()
        if len(problem.limit_states) > 1
    ]
    calls = [run.calls for run, _ in scored]
    return [
        len(scored),
        converged.sum(),
        held,
        f"{sum(parts)} of {len(parts)}" if parts else "",
        np.sum(np.abs(ratios - 1) <= 0.1),
        np.sum(converged & (np.abs(ratios - 1) <= 0.15)),
        f"{ratios[converged].min():.2f} to {ratios[converged].max():.2f}" if any(converged) else "",
        f"{np.median(calls):,.0f}",
        f"{max(calls):,}",
        f"{np.median([len(run.rounds) for run, _ in scored]):g}",
        f"{np.median([run.own_seconds for run, _ in scored]):.1f}",
    ]


def score(problem, seeds, overrides=None, one_g=False, show=False):
    study, scored = load_study(problem.path, overrides), []
    for seed in seeds:
        with threadpool_limits(1):
            scored.append((run := run_study(study, study.settings, seed, one_g), problem))
        if show:
            low, high = (end / problem.pf for end in run.interval)
            figures = f"{run.pf / problem.pf:.3f} [{low:.2f}, {high:.2f}] of the truth"
            print(problem.name, seed, run.status, figures, run.rounds, file=sys.stderr)
    return scored


def main() -> None:
    sets = problem_sets()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=["benchmarks"], metavar="SET or PROBLEM")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--one-g", action="store_true", help="hide outputs and formulas")
    parser.add_argument("--each", action="store_true", help="show every run, on standard error")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in (*sets, "questions")]:
        parser.error(f"unknown: {', '.join(unknown)}. Known: {', '.join(sets)}")
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    overrides = dict(map(parse_override, args.set))
    print_row(HEADINGS)
    print_row(["---"] * len(HEADINGS))
    for name in [name for name in args.names if name in sets]:
        everything = []
        for problem in sets[name]:
            scored = score(problem, seeds, overrides, args.one_g, args.each)
            print_row([problem.name, *summary(scored)])
            everything += scored
        if len(sets[name]) > 1:
            print_row([f"**{name}**", *summary(everything)])
    if "questions" in args.names:
        scoreboard_questions.scoreboard(seeds, frame=True)


if __name__ == "__main__":
    main()
