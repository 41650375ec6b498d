"""How many results rank 0 can make durable, and how the cost of keeping a run grows.

python scripts/benchmark_journal.py [--folder DIR]    DIR is on the file system to be measured
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timed_run import mpirun

import sser_hpc
from sser_hpc.reliability.protocol import Proposal
from sser_hpc.storage import Finished, Store, read_run

ROUND = 100  # points
STUDY = """\
inputs.x = { distribution = "normal", mean = 0, std = 1, size = %d }
model.python = "model.py:g"
method = { name = "monte-carlo", max_calls = %d, target_cov = 0.001 }
"""


def write_study(folder: Path, inputs: int, calls: int) -> Path:
    (folder / "model.py").write_text("def g(x):\n    return 2 - x[0]\n")
    (folder / "study.toml").write_text(STUDY % (inputs, calls))
    return folder / "study.toml"


def through_mpi(folder: Path, calls: int, ranks: int) -> float:
    """Results a second, each in its own message and journal entry, from first call to last."""
    study = write_study(folder, 2, calls)
    command = [*mpirun(ranks), sys.executable, "-m", "sser_hpc", "run", study]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode != 3:
        sys.exit(done.stderr)
    made = read_run(folder / "study.run").calls
    return len(made) / (made.ended.max() - made.started.min())


def storing_alone(folder: Path, calls: int, inputs: int) -> tuple[float, float, float]:
    """Store the calls one by one and end with a checkpoint.

    Gives the seconds, those spent in this program, and the checkpoint's megabytes. The rest of the
    time is the system's, for the disk and for fresh memory, and varies much from run to run.
    """
    out = folder / "study.run"
    sser_hpc.run(write_study(folder, inputs, 1), out, progress=False)
    u = np.random.default_rng(0).standard_normal((ROUND, inputs))
    proposal, no_outputs = Proposal(u, ["sample"] * ROUND, u[:, 0]), np.empty((1, 0))
    store = Store(out, note=lambda text: None)
    store.begin(read_run(out))
    began, own = time.perf_counter(), os.times().user
    for row in range(1, calls + 1):
        if row % ROUND == 1:
            store.add_round(proposal, u, {}, None)
        store.add_values(Finished(np.array([row]), u[0, :1], no_outputs, {}, 1, 0.0, 1.0))
    store.suspend("interrupted")
    store.close()
    seconds, own = time.perf_counter() - began, os.times().user - own
    return seconds, own, (out / "checkpoint.h5").stat().st_size / 1e6


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("--folder", type=Path, default=Path.cwd())
    parser.add_argument("--calls", type=int, default=20_000)
    parser.add_argument("--ranks", type=int, default=5)
    args = parser.parse_args()
    base = args.folder.absolute()
    with tempfile.TemporaryDirectory(dir=base) as folder:
        rate = through_mpi(Path(folder), args.calls, args.ranks)
    print(f"Through MPI, {args.ranks - 1} workers: {rate:,.0f} durable results a second\n")
    print("| Calls | Inputs | Storing, s | Own, s | Results a second | Checkpoint, MB | Peak, MB |")
    print("|---|---|---|---|---|---|---|")
    for inputs in (87, 869):
        for calls in (args.calls // 10, args.calls):
            with tempfile.TemporaryDirectory(dir=base) as folder:
                seconds, own, size = storing_alone(Path(folder), calls, inputs)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
            print(
                f"| {calls:,} | {inputs} | {seconds:.2f} | {own:.2f} | {calls / seconds:,.0f} "
                f"| {size:.1f} | {peak:.0f} |"
            )


if __name__ == "__main__":
    main()
