"""What makes a call a failed one, and how often it is tried again."""

import errno
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np

from sser_hpc.models.protocol import Arguments, CallAbandoned, CallContext, Evaluations, Model
from sser_hpc.models.table import Table

OnFailure = Literal["stop", "count-as-failure"]
POLICY_KEYS = ("retries", "on_failure")
MOST_RETRIES = 100


class CallFailed(Exception):
    """One call gave no value. The message is the cause."""

    exit_code: int | None = None  # if it ended by exiting
    exception_names: frozenset[str] = frozenset()  # if by raising: of the class and its bases

    def answer(self, points: int = 1) -> Evaluations:
        errors = dict.fromkeys(range(points), str(self))
        collapsed = frozenset(errors if isinstance(self, Collapsed) else ())
        return Evaluations(np.full(points, np.nan), np.empty((points, 0)), errors, None, collapsed)


class Collapsed(CallFailed):
    """The call gave no value because the structure failed."""


@dataclass(frozen=True)
class FailurePolicy:
    retries: int
    on_failure: OnFailure

    @classmethod
    def read(cls, table: Table) -> "FailurePolicy":
        on_failure = table.choice("on_failure", ("stop", "count-as-failure"), "stop")
        return cls(table.whole_number("retries", 0, 0, MOST_RETRIES), cast(OnFailure, on_failure))


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def evaluate_with_retries(
    model: Model, arguments: Arguments, context: CallContext, retries: int | None = None
) -> Evaluations:
    """Evaluate a chunk, and give each broken call more tries: by default, `model.retries`.

    Raises CallAbandoned if a call fails while the job is ending: the stop signal may be its
    cause, and counted as a failure it would bias Pf.
    """
    answers = model.evaluate(arguments, context)
    for retries_left in range(model.retries if retries is None else retries, -1, -1):
        if answers.errors and context.job_is_ending():
            raise CallAbandoned
        if not (retries_left and (broken := sorted(answers.errors.keys() - answers.collapsed))):
            break
        again = model.evaluate(
            {name: values[broken] for name, values in arguments.items()},
            replace(context, call_numbers=tuple(context.call_numbers[at] for at in broken)),
        )
        latest = np.arange(len(answers.g))
        latest[broken] = len(latest) + np.arange(len(broken))
        answers = Evaluations.joined([answers, again]).taken(latest.tolist())
    return answers
