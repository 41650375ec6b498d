"""Remake the table of Wagner et al. (2022) with method "sser" and the paper's settings.

    python scripts/paper_table.py [--problems four-branch frame] [--seeds 5] [--each]

It prints a Markdown table, and exits with 1 if a median misses its target.
"""

import argparse
import sys
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from threadpoolctl import threadpool_limits
from timed_run import ROOT, print_row, run_study

from sser_hpc.reliability.settings import Settings
from sser_hpc.study import load_study


@dataclass(frozen=True)
class Problem:
    job: str
    pf: float
    seeds: int
    settings: dict
    most_calls: int
    most_error: float = 0.02  # in beta
    ratios: tuple[float, float] = (0, np.inf)  # of Pf to the truth, to two decimals


def published(points_per_domain, max_degree, replications, **others):
    keys = {"points_per_domain": points_per_domain, "max_degree": max_degree}
    return {"name": "sser", **keys, "replications": replications, **others}


PLATE = published(100, 4, 100, max_interaction=1)
PROBLEMS = {
    "four-branch": Problem(
        "four-branch", 4.457e-3, 50, published(15, 2, 500), 330, ratios=(0.95, 1.05)
    ),
    "piecewise-linear": Problem(
        "piecewise-linear", 3.196e-5, 50, published(40, 6, 500), 720, ratios=(0.98, 1.05)
    ),
    "frame": Problem("frame", 1.61e-6, 50, published(40, 4, 500), 720, ratios=(0.98, 1.05)),
    # The paper's algorithm cannot reach 3% here: see docs/method-published.md.
    "plate": Problem("plate", 3.22e-6, 10, PLATE, 2000, np.inf),
    "plate-noise": Problem("plate", 3.22e-6, 10, PLATE | {"residual_noise": True}, 2000, 0.03),
}
HEADINGS = (
    "Problem",
    "Seeds",
    "True Pf",
    "Median Pf over the truth",
    "Median error in beta",
    "Median calls",
    "Calls, 5% to 95%",
    "Interval held the truth",
    "Median CPU time",
)


def measure(name, seeds, each):
    """A row of the table, and whether it meets its targets."""
    problem = PROBLEMS[name]
    study = load_study(ROOT / "jobs" / f"{problem.job}.toml")
    runs = []
    for seed in range(1, (seeds or problem.seeds) + 1):
        runs.append(run := run_study(study, Settings.from_table(problem.settings), seed))
        if each:
            low, high = run.interval
            print(
                f"{name} seed {seed}: {run.status}, Pf {run.pf:.3e} [{low:.3e}, {high:.3e}], "
                f"{run.calls} calls, {run.own_seconds:.1f} s",
                file=sys.stderr,
            )
    pf = np.nan_to_num([run.pf for run in runs])
    ratio = round(np.median(pf) / problem.pf, 2)
    error = np.median(np.abs(ndtri(pf) / ndtri(problem.pf) - 1))
    few, calls, many = np.quantile([run.calls for run in runs], [0.05, 0.5, 0.95])
    held = sum(run.interval[0] <= problem.pf <= run.interval[1] for run in runs)
    cells = (
        name,
        len(runs),
        f"{problem.pf:.3e}",
        f"{ratio:.2f}",
        f"{error:.2%}",
        f"{calls:,.0f}",
        f"{few:,.0f} to {many:,.0f}",
        f"{held} of {len(runs)}",
        f"{np.median([run.own_seconds for run in runs]):.1f} s",
    )
    right = error <= problem.most_error and problem.ratios[0] <= ratio <= problem.ratios[1]
    return cells, right and calls <= problem.most_calls


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, help="run seeds 1 to this (50, or 10 for the plate)")
    parser.add_argument("--each", action="store_true", help="show every run, on standard error")
    args = parser.parse_args()
    if args.seeds is not None and args.seeds < 1:
        parser.error("--seeds must be at least 1")
    print_row(HEADINGS)
    print_row(["---"] * len(HEADINGS))
    missed = []
    with threadpool_limits(1):
        for name in args.problems:
            cells, met = measure(name, args.seeds, args.each)
            print_row(cells)
            missed += [name] * (not met)
    if missed:
        sys.exit(f"Missed its target: {', '.join(missed)}")


if __name__ == "__main__":
    main()
