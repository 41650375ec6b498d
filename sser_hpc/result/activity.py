"""How a run has used its workers."""

from dataclasses import dataclass

import numpy as np

from sser_hpc.storage import StoredRun


@dataclass(frozen=True)
class Activity:
    calls_done: int
    calls_in_flight: int  # now, or when the run was killed
    calls_waiting: int
    solve_seconds: dict[str, float]  # "median", "shortest", "longest" and "total"; or empty
    workers: int  # of the latest start
    workers_busy: float | None  # share of their time, from each start's first call to its last


def activity_of(run: StoredRun) -> Activity:
    calls, latest = run.calls, run.sessions[-1]
    pending = calls.count("pending")
    # No worker is free while a point waits.
    capacity = latest.workers * latest.chunk_size if run.condition in ("running", "killed") else 0
    in_flight = min(pending, capacity)
    made = np.isfinite(calls.ended)
    started, ended = calls.started[made], calls.ended[made]
    seconds = ended - started
    measures = {"median": np.median, "shortest": np.min, "longest": np.max, "total": np.sum}
    times = {name: float(of(seconds)) for name, of in measures.items() if len(seconds)}  # type: ignore[operator]
    session_of = np.searchsorted([session.started for session in run.sessions[1:]], ended)
    offered = sum(
        session.workers * float(ended[own].max() - started[own].min())
        for index, session in enumerate(run.sessions)
        if (own := session_of == index).any()
    )
    busy = min(times["total"] / offered, 1.0) if offered > 0 else None
    return Activity(
        calls.count("done", "collapsed"),
        in_flight,
        pending - in_flight,
        times,
        latest.workers,
        busy,
    )
