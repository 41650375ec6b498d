"""Repeat a few stored calls, to tell a model that was mended from one that was changed."""

from collections.abc import Callable

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.campaign.solving import Chunk
from sser_hpc.limit_states import Layout
from sser_hpc.parallel.pool import Batch, Pool
from sser_hpc.parallel.stop import Stop
from sser_hpc.result.wording import counted
from sser_hpc.storage import Finished, StoredRun

# A change of g by this share of its spread moves beta by about as much.
_SHARE_OF_SPREAD = 1e-4
_SHARE_OF_VALUE = 1e-6


def stopped_at_failed_call(run: StoredRun) -> bool:
    failed = bool(np.any(run.calls.state[run.position.told :] == "failed"))
    return run.faults.halted or (run.stops_at_failed_calls and failed)


def disagreements(run: StoredRun, pool: Pool, stop: Stop, note: Callable[[str], None]) -> list[str]:
    """How the model's present answers differ from the stored ones. Nothing is stored."""
    calls = run.calls
    own = (calls.state == "done") | ((calls.state == "reused") & run.faults.started_over)
    done = np.flatnonzero(own & np.isfinite(calls.g))
    if not len(done):
        return ["no stored call has a value that could be compared"]
    rows = _telling_rows(done, calls.g)
    note(
        "The model was edited after a failed call. To see that g is unchanged, repeating "
        f"{counted(len(rows), 'stored call')}, not counted in model_calls."
    )
    stop.longest_call = calls.longest(rows)
    answers: list[Finished] = []
    chunks = (Chunk(row, run.table.points(row)) for row in rows[:, None])
    batch = Batch(chunks, len(rows), answers.append)
    pool.submit(batch)
    pool.wait(batch, lambda: None)

    stored = np.column_stack([calls.g, calls.outputs])
    spread = np.median(np.abs(stored[done] - np.median(stored[done], axis=0)), axis=0)
    lines = []
    for answer in sorted(answers, key=lambda answer: answer.rows[0]):
        row = int(answer.rows[0])
        if answer.errors:
            lines.append(f"call {row} had succeeded, and now fails: {answer.errors[row]}")
            continue
        layout, given = run.table.layout or Layout({}), answer.layout or Layout({})
        if difference := layout.difference(given):
            lines.append(f"the outputs of call {row}: {difference}")
            continue
        before, now = stored[row], np.append(answer.g, layout.take(given, answer.outputs))
        allowed = _SHARE_OF_SPREAD * spread + _SHARE_OF_VALUE * np.abs(before)
        for at in np.flatnonzero(np.abs(now - before) > allowed)[:1]:
            name = ("g", *run.output_names)[at]
            lines.append(f"{name} of call {row}: was {before[at]:.9g}, is now {now[at]:.9g}")
    return lines


def _telling_rows(done: Ints, g: Floats) -> Ints:
    """The two calls nearest g = 0, which decide Pf, and the farthest."""
    ranked = done[np.argsort(np.abs(g[done]), kind="stable")]
    return np.unique([*ranked[:2], ranked[-1]])
