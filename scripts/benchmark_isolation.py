"""What `isolate` adds to each call of a Python model, and what a crash costs.

python scripts/benchmark_isolation.py [--calls N]
"""

import argparse
import os
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

import sser_hpc
from sser_hpc.models.protocol import CallContext

TARGET = 5e-3  # seconds a call
SOURCE = """\
import os
import numpy as np

def solve(x, size):
    return {"u": np.full(int(size), x[0])} if x[0] < 9 else os._exit(0)
"""


def solve(x: Any, size: float) -> Any:
    return {"u": np.full(int(size), x[0])} if x[0] < 9 else os._exit(0)


def seconds(model: dict[str, Any], inputs: int, outputs: int, calls: int, x: float = 0) -> float:
    """The mean time of a call, after the first."""
    normal = {"distribution": "normal", "mean": 0, "std": 1, "size": inputs}
    study = sser_hpc.Study({"x": normal, "size": outputs}, {**model, "expression": "3 - u"})
    point, context = study.inputs.arguments(np.full((1, inputs), x)), CallContext((0,), Path())
    with closing(study.model):
        study.model.evaluate(point, context)
        began = time.perf_counter()
        for _ in range(calls):
            study.model.evaluate(point, context)
        return (time.perf_counter() - began) / calls


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=1000)
    calls, worst = parser.parse_args().calls, 0.0
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(SOURCE)
        print("function  inputs  outputs  in process   isolated      added")
        for kind, target in (("file", f"{folder}/model.py:solve"), ("live", solve)):
            isolated = {"python": target, "timeout": 600}
            for sizes in ((2, 1), (1000, 10_000)):
                plain, apart = (seconds(m, *sizes, calls) for m in ({"python": target}, isolated))
                worst = max(worst, apart - plain)
                times = "".join(f"{1e3 * t:8.2f} ms" for t in (plain, apart, apart - plain))
                print(f"{kind:8}{sizes[0]:8}{sizes[1]:9} {times}")
            crash = seconds(isolated, 2, 1, calls // 20 + 1, x=10)
            print(f"{kind:8}  a crash and a new worker: {1e3 * crash:.0f} ms")
    print(f"At most {1e3 * worst:.2f} ms added; the target is {1e3 * TARGET:g} ms.")
    return int(worst > TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
