"""Runs a made-up method that defers points and notes what it sees. Started by test_pool.py."""

import os
import sys
import time
from pathlib import Path

import numpy as np

import sser_hpc
from sser_hpc.reliability.protocol import Estimate, Explanation, Proposal
from sser_hpc.storage import read_run

RANK = int(os.environ.get("PMI_RANK", 0))
OUT = sys.argv[1]
MODES = sys.argv[2:]  # a list, which is no part of the fingerprint of the model


class Shared:
    copies = 0  # made on this rank

    def __reduce__(self):
        return _arrive, ()


def _arrive():
    Shared.copies += 1
    return Shared()


def job(shared, number):
    time.sleep(0.01 * (number % 3))
    return number, RANK, Shared.copies


def wait_until(reached):
    while not reached():
        time.sleep(0.01)


def g(x):
    """Point i is x = i. Each value shows how many points shared its chunk."""
    if "overlap" in MODES and x[0] in (5, 7):
        Path(f"solving-{x[0]:.0f}").touch()
        wait_until(Path("go").exists)
    if "kill" in MODES and x[0] == 7:
        wait_until(lambda: read_run(OUT).calls.count("done") == 7)
        os._exit(9)
    return x + len(x) / 10


class Deferring:
    """Rounds of 8, 8 and 2 points, the first two deferring 3."""

    def __init__(self, record):
        self.state = record or {"points": 0, "seen": ""}

    def propose(self, design, tasks):
        self.state["seen"] += f"propose {design.g.tolist()}\n"
        first = self.state["points"]
        if first == 18:
            return None
        size, deferred = (8, 3) if first < 16 else (2, 0)
        self.state["points"] += size
        u = np.arange(first, first + size, dtype=float)[:, None]
        return Proposal(u, ["refine"] * size, u[:, 0], deferred)

    def tell(self, design, tasks):
        self.state["seen"] += f"tell {design.g.tolist()}\n"
        if "overlap" in MODES and len(design) == 5:
            wait_until(lambda: len(list(Path().glob("solving-*"))) == 2)
            print("busy", tasks.map(job, Shared(), range(4)))
            Path("go").touch()
            wait_until(lambda: read_run(OUT).calls.count("done") == 8)
            print("free", tasks.map(job, Shared(), range(12)))

    def estimate(self):
        return Estimate("converged", 0.5, (0, 1), 0.1, warnings=(self.state["seen"],))

    def explain(self, design, tasks):
        return Explanation()

    def to_record(self):
        return self.state


if __name__ == "__main__":
    run = sser_hpc.run
    sys.modules["sser_hpc.campaign.loop"].method_of = lambda run, _: Deferring(run.method_record)
    sys.modules["sser_hpc.api"]._write_report = lambda *arguments: None
    sys.modules["sser_hpc.api"].try_vectorized = lambda *arguments: 0  # g fails it on purpose
    inputs = {"x": {"distribution": "normal", "mean": 0, "std": 1}}
    run(sser_hpc.Study(inputs, {"python": g, "vectorized": True, "chunk_size": 2}), OUT)
