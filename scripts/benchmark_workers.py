"""How busy the workers are, from first call to last, with real ranks and a sleeping model.

python scripts/benchmark_workers.py                         63 workers, 5 s solves; 6 GB
python scripts/benchmark_workers.py --ranks 9 --seconds 1   a quick look
"""

import argparse
import heapq
import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from timed_run import mpirun, print_row

import sser_hpc
from sser_hpc.slurm.script import CALLS_A_WORKER

STUDY = """\
[inputs]
x1 = { distribution = "normal", mean = 0, std = 1 }
x2 = { distribution = "normal", mean = 0, std = 1 }

[model]
python = "model.py:four_branch"
"""

MODEL = """\
import math, random, time

def four_branch(x1, x2):
    sigma = math.sqrt(math.log1p({cov} ** 2))
    time.sleep({seconds} * random.Random(repr((x1, x2))).lognormvariate(-sigma**2 / 2, sigma))
    root = math.sqrt(2)
    return min(3 + 0.1 * (x1 - x2) ** 2 - abs(x1 + x2) / root, 6 / root - abs(x1 - x2))
"""


def measure(ranks: int, seconds: float, cov: float, seed: int, batch_size: int) -> dict:
    """What `sser status --json` says of one run, and the most that its solves allow."""
    sser = [sys.executable, "-m", "sser_hpc"]
    options = [f"--seed={seed}", f"--set=method.batch_size={batch_size}"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(STUDY)
        Path(folder, "model.py").write_text(MODEL.format(seconds=seconds, cov=cov))
        run = [*mpirun(ranks), *sser, "run", "study.toml", *options]
        code = subprocess.run(run, cwd=folder, stdout=subprocess.DEVNULL).returncode
        if code not in (0, 3):
            sys.exit(f"The run ended with exit code {code}.")
        status = subprocess.check_output([*sser, "status", "study.run", "--json"], cwd=folder)
        calls = sser_hpc.open_run(Path(folder, "study.run")).calls
        solves = (calls.ended - calls.started).tolist()
        return json.loads(status) | {"ideal": busy_without_rounds(solves, ranks - 1)}


def busy_without_rounds(solves: Sequence[float], workers: int) -> float:
    """If every point were known at the start, workers would idle only while the last solves end."""
    free_at = [0.0] * workers
    for seconds in solves:
        heapq.heapreplace(free_at, free_at[0] + seconds)
    return sum(solves) / workers / max(free_at)


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("--ranks", type=int, default=64)
    parser.add_argument("--seconds", type=float, default=5.0, help="a solve's mean time")
    parser.add_argument("--seeds", type=int, default=5, help="for solves of unequal length")
    parser.add_argument("--calls-a-worker", type=int, default=CALLS_A_WORKER, help="in a round")
    args = parser.parse_args()
    batch_size = args.calls_a_worker * (args.ranks - 1)
    print_row(["Solve times", "Seed", "Calls", "Rounds", "Workers busy", "With no rounds"])
    print_row(["---"] * 6)
    for name, cov, seeds in (("equal", 0.0, 1), ("lognormal, CoV 0.5", 0.5, args.seeds)):
        shares = []
        for seed in range(1, seeds + 1):
            run = measure(args.ranks, args.seconds, cov, seed, batch_size)
            shares.append((run["workers_busy"], run["ideal"]))
            print_row([name, seed, run["model_calls"], run["rounds"], *map(percent, shares[-1])])
    print_row([name, "mean", "", "", *map(percent, np.mean(shares, axis=0))])


def percent(share: float) -> str:
    return f"{share:.1%}"


if __name__ == "__main__":
    main()
