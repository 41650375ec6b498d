"""The default method's own time and peak memory, with 1,000 outputs and with 10,000.

    python scripts/benchmark_outputs.py

The model is a beam's stress at that many stations, under eight random loads.
"""

import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits
from timed_run import print_row, run_study

from sser_hpc import Study

INPUTS = {
    "loads": {"distribution": "gumbel", "mean": 1, "cov": 0.2, "size": 8},
    "depth": {"distribution": "lognormal", "mean": 1, "cov": 0.04},
    "strength": {"distribution": "lognormal", "mean": 1.9, "cov": 0.08},
}


def measure(stations):
    x, at = np.linspace(0, 1, stations), (np.arange(8)[:, None] + 0.5) / 8
    moments = np.minimum(x, at) * (1 - np.maximum(x, at))

    def solve(loads, depth):
        return {"stress": loads @ moments / depth[:, None] ** 2}

    model = {"python": solve, "vectorized": True}
    study = Study(INPUTS, model, limit_states={"bending": "strength - abs(stress)"})
    with threadpool_limits(1):
        run = run_study(study, study.settings, seed=1)
    return run, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    print_row(["Outputs", "Status", "Pf", "Calls", "Own time, s", "Peak memory, MB"])
    print_row(["---"] * 6)
    times = []
    for stations in (1000, 10_000):
        with ProcessPoolExecutor(1) as fresh:  # so that each peak is its own
            run, memory = fresh.submit(measure, stations).result()
        times.append(run.own_seconds)
        figures = [f"{run.pf:.3g}", run.calls, f"{run.own_seconds:.1f}", f"{memory:,.0f}"]
        print_row([f"{stations:,}", run.status, *figures])
    print(f"\nTen times the outputs take {times[1] / times[0]:.1f} times the own time.")


if __name__ == "__main__":
    main()
