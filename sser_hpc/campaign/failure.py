"""What a run says when calls break, or stop it."""

from collections.abc import Sequence

import numpy as np

from sser_hpc.campaign.health import gist
from sser_hpc.campaign.outage import LIMIT_VARIABLE
from sser_hpc.errors import RunError
from sser_hpc.keys import first_few
from sser_hpc.models.formula import FormulaModel
from sser_hpc.result.wording import duration
from sser_hpc.storage import Finished, StoredRun
from sser_hpc.study import Study

_MOST_INPUTS_SHOWN = 24
_MOST_POINTS_SHOWN = 8
_ISOLATE = "set isolate = true under [model], which makes a crash a broken call like any other"


def first_broken_call(answer: Finished) -> str:
    """Said at once, because the verdict may take several long solves."""
    row = answer.broken[0]
    return (
        f"Call {row} broke on worker {answer.worker} on {answer.host} "
        f"({gist(answer.errors[row])}). Finding out whether the point or the machine is at fault."
    )


def call_failed(study: Study, run: StoredRun, row: int) -> RunError:
    if isinstance(study.model, FormulaModel):
        how, cure = "", "Mend the formula, and the same command goes on."
    else:
        how = " each time that it was tried, on workers that solve other points"
        cure = (
            "Mend the cause, and the same command goes on. If the structure has collapsed there, "
            "say what that looks like with `collapse` under [model]."
        )
    details = _details(run, row, run.calls.errors[row])
    return RunError(f"Model call {row} failed{how}.\n{details}\nFinished calls are kept. {cure}")


def first_round_failed(run: StoredRun, row: int, cause: str) -> RunError:
    return RunError(
        "Every call made in the first round failed, so the model seems broken and they are not "
        f"counted as failures. One of them:\n{_details(run, row, cause)}\n"
        "Mend the cause, and the same command goes on."
    )


def outage_lasted(run: StoredRun, row: int, cause: str, seconds: float) -> RunError:
    return RunError(
        f"For {duration(seconds)}, no worker could solve even a point that was solved before. So "
        "the fault is in the model or the machines, and no broken call was counted. The last:\n"
        f"{_details(run, row, cause)}\nFinished calls are kept. Mend the cause, and the same "
        f"command goes on. To wait longer, set {LIMIT_VARIABLE} to a number of seconds."
    )


def worker_died(study: Study, run: StoredRun, how: str, rows: Sequence[int]) -> RunError:
    where = f" It was solving:\n{_points(run, rows)}" if rows else ""
    cure = f" If the model crashes, {_ISOLATE}." * bool(rows and study.model.in_process)
    return RunError(f"{how}{where}\nFinished calls are kept, and the same command goes on.{cure}")


def killed_in_flight(run: StoredRun, held: Sequence[range]) -> str:
    """What to say of the calls that the last start held when it died. Empty if it held none."""
    pending = np.flatnonzero(run.calls.state == "pending")
    rows = sorted(row for span in held for row in np.intersect1d(pending, span).tolist())
    if not rows:
        return ""
    return (
        f"The last start was killed, or crashed, with these calls in flight:\n{_points(run, rows)}"
        f"\nThey are solved again. If the model crashes at one of them, {_ISOLATE}."
    )


def _points(run: StoredRun, rows: Sequence[int]) -> str:
    lines = [f"  Call {row}: {_point(run, row)}" for row in rows[:_MOST_POINTS_SHOWN]]
    if more := rows[_MOST_POINTS_SHOWN:]:
        lines.append(f"  and calls {first_few(list(map(str, more)), 100)} (see `sser export`)")
    return "\n".join(lines)


def _details(run: StoredRun, row: int, cause: str) -> str:
    return f"  Point: {_point(run, row)}\n  Cause: {cause}"


def _point(run: StoredRun, row: int) -> str:
    values = zip(run.labels[:_MOST_INPUTS_SHOWN], run.calls.x[row].tolist(), strict=False)
    point = ", ".join(f"{label} = {value!r}" for label, value in values)
    if len(run.labels) > _MOST_INPUTS_SHOWN:
        point += f", ... (`sser export` lists all {len(run.labels)})"
    return point
