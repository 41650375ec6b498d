"""A method that starts over may propose points that the run has solved, as Monte Carlo does."""

import numpy as np

from sser_hpc.storage import Finished, StoredRun


class OwnSolves:
    def __init__(self, run: StoredRun) -> None:
        calls = run.calls
        rows = np.flatnonzero(calls.state == "reused") if run.faults.started_over else ()
        self._row_at = {calls.x[row].tobytes(): row for row in rows}

    def answers(self, run: StoredRun, start: int, end: int) -> Finished | None:
        """For those of the pending rows from `start` to `end` that need no solve."""
        if not self._row_at:
            return None
        calls = run.calls
        pending = start + np.flatnonzero(calls.state[start:end] == "pending")
        earlier = np.array([self._row_at.get(calls.x[row].tobytes(), -1) for row in pending], int)
        rows, earlier = pending[earlier >= 0], earlier[earlier >= 0]
        if not len(rows):
            return None
        g, outputs = calls.g[earlier], calls.outputs[earlier]
        errors = dict.fromkeys(rows[np.isnan(g)].tolist(), "it collapsed in an earlier solve")
        return Finished(rows, g, outputs, errors, -1, np.nan, np.nan, collapsed=frozenset(errors))
