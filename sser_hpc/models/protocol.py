"""What every kind of model offers to the rest of the program."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from sser_hpc.arrays import Floats
from sser_hpc.formula import Arguments as Arguments
from sser_hpc.formula import Sizes as Sizes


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

    g: Floats  # NaN where the call failed
    outputs: Floats  # (points, outputs)
    errors: Mapping[int, str]  # position in the chunk -> the cause, with the log's end


class Model(Protocol):
    """A limit state. Failure is g <= 0."""

    chunk_size: int  # points a worker takes at once; never depends on the number of ranks
    output_names: tuple[str, ...]
    used_names: set[str]  # among them is every input that g may depend on
    retries: int
    on_failure: Literal["stop", "count-as-failure"]

    def identity(self) -> dict[str, str]:
        """Everything that decides g, so that a resumed run can name what changed."""

    def prepare(self) -> None:
        """Load what the calls need, on this rank. Raises StudyError."""

    def evaluate(self, arguments: Arguments, context: CallContext) -> Evaluations:
        """Try each point once. A point's failure is reported in the answer, never raised."""

    def from_outputs(self, arguments: Arguments, outputs: Floats) -> Floats:
        """g from stored outputs, with no solve. Only for models that have outputs."""
