"""How the default method's own work scales: with workers, with calls and with inputs.

python scripts/benchmark_scaling.py workers   the plate on one worker and on two; needs 2 idle cores
python scripts/benchmark_scaling.py size      ten times the calls, and ten times the inputs
python scripts/benchmark_scaling.py field     a random field of 869 inputs, and one of 8,690
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

from scipy.special import ndtr
from timed_run import ROOT, mpirun, print_row

import sser_hpc
from sser_hpc.reliability.verified.method import Verified

REPEATS = 3

# Ripples keep the surrogate inexact, so that a run uses its whole budget.
RIPPLED = """\
[inputs]
x = {{ distribution = "normal", mean = 0, std = 1, size = {inputs} }}
[model]
expression = "4 - sum(x)/sqrt({inputs}) + 0.3*sin(997*x[0] + 811*x[1])"
[method]
max_calls = {calls}
batch_size = {batch}
target_cov = 0.001
"""

# A plane whose weights decay as 1/k, so that Pf = Phi(-4.5).
FIELD = """\
[inputs]
x = {{ distribution = "normal", mean = 0, std = 1, size = {inputs} }}
[model]
python = "field.py:g"
vectorized = true
"""
FIELD_MODEL = """\
import numpy as np

def g(x):
    weights = 1 / np.arange(1, x.shape[1] + 1)
    return 4.5 - x @ weights / np.linalg.norm(weights)
"""


def as_rank(study: str, seed: int, folder: Path) -> None:
    """Run a study, and leave this rank's peak memory and its time inside the method."""
    spent = []

    def timed(step: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            start = time.perf_counter()
            answer = step(*arguments)
            spent.append(time.perf_counter() - start)
            return answer

        return wrapper

    for name in ("propose", "tell", "explain"):
        setattr(Verified, name, timed(getattr(Verified, name)))
    result = sser_hpc.run(
        sser_hpc.load_study(study, {"seed": seed}), folder / "run", progress=False
    )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    figures = {"seconds": sum(spent), "megabytes": megabytes, "rounds": result.rounds}
    figures |= {"calls": result.model_calls, "pf": result.pf}
    with tempfile.NamedTemporaryFile("w", suffix=".json", dir=folder, delete=False) as file:
        json.dump(figures, file)


def measure(study: Path, ranks: int, seed: int = 1) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        rank = [sys.executable, __file__, "rank", str(study), str(seed), folder]
        subprocess.run([*mpirun(ranks), *rank] if ranks > 1 else rank, check=True)
        found = [json.loads(path.read_text()) for path in Path(folder).glob("*.json")]
        stored = Path(folder, "run", "checkpoint.h5").stat().st_size / 2**20
    return {key: max(rank[key] for rank in found) for key in found[0]} | {"stored": stored}


def fastest_pair(study: Path, seed: int) -> tuple[dict[str, float], dict[str, float]]:
    """On one worker and on two. The runs alternate, since a shared machine's speed drifts."""
    pairs = [[measure(study, ranks, seed) for ranks in (2, 3)] for _ in range(REPEATS)]
    one, two = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*pairs, strict=True))
    return one, two


def by_workers() -> None:
    print_row(["Seed", "1 worker", "2 workers", "Speed-up", "Peak memory of a rank"])
    print_row(["---"] * 5)
    for seed in (1, 2, 3):
        one, two = fastest_pair(ROOT / "jobs" / "plate.toml", seed)
        times = [f"{run['seconds']:.1f} s" for run in (one, two)]
        memory = f"{max(one['megabytes'], two['megabytes']):.0f} MB"
        print_row([seed, *times, f"{one['seconds'] / two['seconds']:.2f}", memory])


def by_size() -> None:
    print_row(["Inputs", "Calls", "Rounds", "Own time", "Peak memory", "Checkpoint"])
    print_row(["---"] * 6)
    for inputs, calls in ((8, 2000), (8, 20_000), (87, 2000), (870, 2000), (870, 20_000)):
        with tempfile.TemporaryDirectory() as folder:
            study = Path(folder, "study.toml")
            study.write_text(RIPPLED.format(inputs=inputs, calls=calls, batch=calls // 5))
            run = measure(study, 1)
        sizes = [f"{run['megabytes']:.0f} MB", f"{run['stored']:.1f} MB"]
        print_row([inputs, f"{calls:,}", run["rounds"], f"{run['seconds']:.1f} s", *sizes])


def by_field() -> None:
    print_row(["Seed", "Inputs", "Pf / truth", "Calls", "Rounds", "Own time", "Peak memory"])
    print_row(["---"] * 7)
    seconds = {869: 0.0, 8690: 0.0}
    for seed, inputs in product((1, 2, 3), seconds):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "field.py").write_text(FIELD_MODEL)
            study = Path(folder, "study.toml")
            study.write_text(FIELD.format(inputs=inputs))
            run = measure(study, 1, seed)
        seconds[inputs] += run["seconds"]
        cost = [f"{run['seconds']:.1f} s", f"{run['megabytes']:.0f} MB"]
        ratio = f"{run['pf'] / ndtr(-4.5):.2f}"
        print_row([seed, inputs, ratio, run["calls"], run["rounds"], *cost])
    print(f"\nTen times the inputs took {seconds[8690] / seconds[869]:.1f} times as long.")


if __name__ == "__main__":
    if sys.argv[1:2] == ["rank"]:
        as_rank(sys.argv[2], int(sys.argv[3]), Path(sys.argv[4]))
    else:
        layout = argparse.RawDescriptionHelpFormatter
        parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
        benchmarks = {"workers": by_workers, "size": by_size, "field": by_field}
        parser.add_argument("what", choices=benchmarks)
        benchmarks[parser.parse_args().what]()
