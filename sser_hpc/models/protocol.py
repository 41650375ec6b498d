"""What every kind of model offers to the rest of the program."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.formula import Arguments as Arguments
from sser_hpc.formula import Sizes as Sizes
from sser_hpc.limit_states import Layout, LimitStates


class CallAbandoned(Exception):
    """The job is ending and took the call with it. It is not a failed call: a resume repeats it."""


@dataclass(frozen=True)
class CallContext:
    """Where a chunk of calls stands in its run."""

    call_numbers: tuple[int, ...]  # rows of the design; they name the calls' folders
    folder: Path  # the run's folder
    job_is_ending: Callable[[], bool] = lambda: False  # this rank got a stop signal
    must_abandon: Callable[[], bool] = lambda: False  # no time is left to finish the call


@dataclass(frozen=True)
class Evaluations:
    """The answers for a chunk of points."""

    g: Floats  # the system's margin, unscaled; may be infinite; NaN where the call is in `errors`
    outputs: Floats  # (points, layout.width); NaN where the call is in `errors`
    errors: Mapping[int, str]  # position in the chunk -> the cause, with the log's end
    layout: Layout | None = None  # None if no call gave outputs, which then have no column
    collapsed: frozenset[int] = frozenset()  # those of `errors` in which the structure failed

    @classmethod
    def joined(cls, parts: "Sequence[Evaluations]") -> "Evaluations":
        """The answers for the parts' points, in their order."""
        if len(parts) == 1:
            return parts[0]
        layout = next((part.layout for part in parts if part.layout), None)
        g = np.concatenate([part.g for part in parts])
        outputs = np.full((len(g), layout.width if layout else 0), np.nan)
        errors, collapsed, start = {}, set(), 0
        for part in parts:
            if part.layout:
                outputs[start : start + len(part.g)] = part.outputs
            errors.update({start + at: cause for at, cause in part.errors.items()})
            collapsed.update([start + at for at in part.collapsed])
            start += len(part.g)
        return cls(g, outputs, errors, layout, frozenset(collapsed))

    def taken(self, positions: Sequence[int]) -> "Evaluations":
        """The answers for some of the points."""
        rows = list(positions)
        errors = {new: self.errors[at] for new, at in enumerate(rows) if at in self.errors}
        collapsed = frozenset(new for new, at in enumerate(rows) if at in self.collapsed)
        return Evaluations(self.g[rows], self.outputs[rows], errors, self.layout, collapsed)


class Model(Protocol):
    """Gives g for points, and the outputs that g is computed from. Failure is g <= 0."""

    chunk_size: int  # points a worker takes at once; never depends on the number of ranks
    output_names: tuple[str, ...]  # a program's; a function's are not known before it is called
    limit_states: LimitStates | None  # None for a Python function that returns g itself
    in_process: bool  # the user's code runs in the rank's own process, and can take it down
    retries: int
    on_failure: Literal["stop", "count-as-failure"]

    @property
    def solver_inputs(self) -> frozenset[str]:
        """Among them is every input that a solve may depend on. May `prepare` the model."""

    @property
    def used_names(self) -> set[str]:
        """Among them is every input that g may depend on."""

    def identity(self) -> dict[str, str]:
        """Everything that decides g, so that a resumed run can name what changed."""

    def prepare(self) -> None:
        """Load what the calls need, on this rank. Raises StudyError."""

    def close(self) -> None:
        """Let go of processes and copies that calls share. A later call gets new ones."""

    def evaluate(self, arguments: Arguments, context: CallContext) -> Evaluations:
        """Try each point once. A point's failure is reported in the answer, never raised.

        Raises StudyError if the formulas do not fit the outputs, and RunError if the outputs
        change their names or lengths.
        """
