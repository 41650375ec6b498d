"""Compare the default method with what else an engineer with a slow solver would pick.

    pip install -e ".[peers,opensees]"    # Pystra needs Python 3.12, and is left out without it
    python scripts/benchmark_peers.py [SET or PROBLEM ...] [--peers form pystra] [--seeds 3]

Sets and problems are those of scoreboard.py. All tools run here, on one core. The peers are:

form: OpenTURNS's FORM, then importance sampling at the design points.
controlled: the same at one design point, with FORM's plane as a control variate.
pystra: Pystra's PC-Kriging, with one seed. If it is cut off, it is neither right nor wrong.

Calls are those for a CoV of 5%, whatever the study asks. OpenTURNS is run in several set-ups, and
  is credited on each problem with the fewest calls and hours of those that are right.
Right: a run says that it converged, and is within 15% of the true Pf. A tool is right on a problem
  if most of its runs are. Its other figures there are medians over its runs.
Ratios are the peer's figure over ours, as a median over the problems on which the peer is right.
  Where we are not, the ratio counts as 0.
Hours: each round takes ceil(calls / 64) solves of 10 minutes, plus the own time, which is CPU time
  without the model's. Start-up, checkpoints and any spread in solve times are left out.
"""

import argparse
import sys
from importlib.metadata import version
from importlib.util import find_spec

from peer_scores import Score, print_summary
from scoreboard import Problem, problem_sets
from threadpoolctl import threadpool_limits
from timed_run import print_row, run_study

from sser_hpc.study import Study, load_study

TARGET_COV = 0.05
PACKAGES = {"form": "openturns", "controlled": "openturns", "pystra": "pystra"}
SEEDS = {"benchmarks": 5, "frame": 3, "plate": 1, "structures": 1, "opensees": 3}
HEADINGS = ("Problem", "Tool", "Right", "Pf / truth", "Calls", "Rounds", "Own s", "Hours", "Note")


def at_target_cov(problem: Problem) -> Study:
    """A study that asks for less precision gets a budget that is larger in proportion."""
    settings = load_study(problem.path).settings
    overrides = {"method.target_cov": TARGET_COV}
    if settings.max_calls and settings.target_cov > TARGET_COV:
        growth = (settings.target_cov / TARGET_COV) ** 2
        overrides["method.max_calls"] = round(settings.max_calls * growth)
    return load_study(problem.path, overrides)


def score(tool: str, study: Study, pf: float, seeds: range, cpu_limit: float) -> Score:
    if tool == "ours":
        return Score([run_study(study, study.settings, seed) for seed in seeds], pf)
    if tool == "pystra":
        from peer_pystra import run_pystra

        return Score([run_pystra(study, seeds[0], cpu_limit)], pf)
    from peer_openturns import run_openturns, set_ups

    return Score.best(
        [
            Score([run_openturns(study, set_up, seed) for seed in seeds], pf, str(set_up))
            for set_up in set_ups(study, controlled=tool == "controlled")
        ]
    )


def installed(peers: list[str]) -> list[str]:
    for package in dict.fromkeys(map(PACKAGES.get, peers)):
        print(package, version(package) if find_spec(package) else "is not installed: left out")
    return [peer for peer in peers if find_spec(PACKAGES[peer])]


def main() -> None:
    sets = problem_sets()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=list(SEEDS), metavar="SET or PROBLEM")
    parser.add_argument("--peers", nargs="+", choices=PACKAGES, default=list(PACKAGES))
    parser.add_argument("--seeds", type=int, help=f"by default {SEEDS}, and else 3")
    parser.add_argument("--cpu-limit", type=float, default=20, help="seconds for a run of Pystra")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in sets]:
        parser.error(f"unknown: {', '.join(unknown)}. Known: {', '.join(sets)}")
    if (args.seeds is not None and args.seeds < 1) or args.cpu_limit <= 0:
        parser.error("--seeds and --cpu-limit must be positive")
    if not (peers := installed(list(dict.fromkeys(args.peers)))):
        sys.exit('No peer to compare with. Run: pip install -e ".[peers]"')
    if "opensees" in args.names and not find_spec("openseespy"):
        print("openseespy is not installed: its frame is left out")
        args.names.remove("opensees")

    print()
    print_row(HEADINGS)
    print_row(["---"] * len(HEADINGS))
    scores = {}
    for name in args.names:
        seeds = range(1, 1 + (args.seeds or SEEDS.get(name, 3)))
        for problem in sets[name]:
            study = at_target_cov(problem)
            by_tool = scores.setdefault(name, {}).setdefault(problem.name, {})
            for tool in ("ours", *peers):
                with threadpool_limits(1):
                    by_tool[tool] = score(tool, study, problem.pf, seeds, args.cpu_limit)
                print_row((problem.name, tool, *by_tool[tool].cells()))
    print_summary(scores, peers)


if __name__ == "__main__":
    main()
