"""What a method offers to the loop that drives it.

The loop is::

    while (proposal := method.propose(design, tasks)) is not None:
        store the proposal with method.to_record(), then evaluate it
        method.tell(design, tasks)

A method never calls the model, and its answers depend on the seed and the design alone.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeVar

from sser_hpc.arrays import Floats, Ints, Record
from sser_hpc.limit_states import System

Answer = TypeVar("Answer")
Status = Literal["running", "converged", "budget-exhausted", "no-failure-found"]
Purpose = Literal["initial", "refine", "probe", "check", "sample"]


class Tasks(Protocol):
    """Runs pure module-level functions, perhaps on other ranks."""

    def map(
        self, function: Callable[[Any, Any], Answer], shared: Any, jobs: Sequence[Any]
    ) -> list[Answer]:
        """`[function(shared, job) for job in jobs]`, with `shared` sent once to each rank."""


class InProcess:
    """Tasks that run here, one after the other."""

    def map(
        self, function: Callable[[Any, Any], Answer], shared: Any, jobs: Sequence[Any]
    ) -> list[Answer]:
        return [function(shared, job) for job in jobs]


@dataclass(frozen=True)
class Questions:
    """A sweep, a design or both. Columns count among the varied ones of `VariedInputs`.

    Proposals and `Design.u` then have those columns too. All else that a method returns is of the
    study as written, over the random columns alone.
    """

    sweep_column: int | None = None
    sweep_values: tuple[float, ...] = ()
    design_column: int | None = None
    between: tuple[float, float] = (float("nan"), float("nan"))  # ascending
    target_beta: float = float("nan")  # of the design


@dataclass(frozen=True)
class Design:
    """The points whose values a method may use: reused ones first, then in the order proposed."""

    u: Floats  # (points, dimension), in standard normal space
    g: Floats  # the system's margin; NaN for a call that gave none and counts as a failure
    reused: int = 0  # leading rows that came from elsewhere and cost no call
    # Both None for a function that returns g itself, and until the outputs' sizes are known.
    outputs: Floats | None = None  # (points, system.layout.width); NaN where there are none
    system: System | None = None  # with its scales, which stay the same from round to round

    def __len__(self) -> int:
        return len(self.g)


@dataclass(frozen=True)
class Proposal:
    """One round of points, which can all run at once.

    The last `deferred` points are left out of the design that the next `tell` and `propose` see,
    and are in the one after. They keep workers busy while the round's slowest solve ends and the
    surrogate is fitted. A method that defers points always proposes another round.
    """

    u: Floats
    purpose: Sequence[Purpose]
    predicted: Floats  # the surrogate's g before it saw the point; NaN without a surrogate
    deferred: int = 0


@dataclass(frozen=True)
class LimitStateEstimate:
    """One limit state's own probability of failure. What is not known is NaN."""

    pf: float
    interval: tuple[float, float]  # 95%


@dataclass(frozen=True)
class DesignEstimate:
    """The value of the design's number at which beta is the target."""

    value: float  # NaN if the target lies outside `between`
    interval: tuple[float, float]  # 95%


@dataclass(frozen=True)
class Estimate:
    """A method's present answer. What is not known is NaN."""

    status: Status
    pf: float
    interval: tuple[float, float]  # 95%
    cov: float
    surrogate_pf: float = float("nan")  # before any check on the true model
    failed_share: float = 0.0  # of Pf, resting on failed calls
    warnings: tuple[str, ...] = ()
    limit_states: Mapping[str, LimitStateEstimate] = field(default_factory=dict)
    sweep: tuple[LimitStateEstimate, ...] = ()  # the system's Pf at each of `sweep_values`
    design: DesignEstimate | None = None


@dataclass(frozen=True)
class Region:
    """One connected part of the failure domain."""

    share: float  # of Pf
    design_point: Floats  # in standard normal space
    beta: float  # the design point's distance from the origin, negative if the origin fails


@dataclass(frozen=True)
class LimitStateExplanation:
    """Where one limit state fails."""

    design_point: Floats | None  # in standard normal space
    shares: Floats  # for each entry: the part of this limit state's Pf in which it is the lowest
    system_share: float  # the part of the system's Pf in which this limit state sets g


@dataclass(frozen=True)
class Explanation:
    """Where and why the structure fails. Empty when no failure was found."""

    regions: tuple[Region, ...] = ()  # largest share first
    importance: Floats | None = None  # a column each; sums to 1
    limit_states: Mapping[str, LimitStateExplanation] = field(default_factory=dict)
    failures: Floats | None = None  # an equally weighted sample of the failure domain


class Surrogate(Protocol):
    """A fitted stand-in for g, over standard normal space."""

    def predict(self, u: Floats) -> Floats: ...

    def leaf_index(self, u: Floats) -> Ints:
        """Which terminal domain holds each point."""


class Method(Protocol):
    def propose(self, design: Design, tasks: Tasks) -> Proposal | None:
        """The next round, or None when the run has ended under the present settings."""

    def tell(self, design: Design, tasks: Tasks) -> None:
        """Take in the last round. Call it once for each proposal."""

    def estimate(self) -> Estimate:
        """Cheap. The status is "running" until `propose` has returned None."""

    def explain(self, design: Design, tasks: Tasks) -> Explanation:
        """Regions and importance, with no further call. It takes a moment, so ask at the end."""

    def surrogate(self, design: Design) -> Surrogate | None: ...

    def to_record(self) -> Record:
        """The whole state: nested dictionaries of arrays, numbers, booleans and strings."""
