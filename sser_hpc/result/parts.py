"""The parts of a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Point = Mapping[str, float | tuple[float, ...]]  # by input name, in physical units
Interval = tuple[float | None, float | None]


class _Keyed:
    """Readable as in result.json too: `state["pf"]` is `state.pf`."""

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


@dataclass(frozen=True)
class FailureRegion(_Keyed):
    """One connected part of the failure domain."""

    share: float  # of Pf
    beta: float
    design_point: Point


@dataclass(frozen=True)
class Component(_Keyed):
    """One entry of a vector limit state: a member, say, or a time step."""

    index: int
    share: float  # the part of the limit state's Pf in which this entry has the lowest margin


@dataclass(frozen=True)
class LimitState(_Keyed):
    """One limit state's own probability of failure, whatever the others do."""

    pf: float | None
    pf_interval: Interval  # 95%
    beta: float | None
    beta_interval: Interval
    design_point: Point
    share: float | None = None  # the part of the system's Pf in which it sets the system's margin
    size: int | None = None  # entries of a vector
    components: tuple[Component, ...] = ()  # those that matter, largest share first

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "LimitState":
        components = tuple(Component(**entry) for entry in keys.get("components", ()))
        return cls(**{**keys, "components": components})


@dataclass(frozen=True)
class SweepPoint(_Keyed):
    """The system's Pf at one value of the varied number."""

    value: float
    pf: float | None
    pf_interval: Interval  # 95%, for this point by itself
    beta: float | None
    beta_interval: Interval


@dataclass(frozen=True)
class Curve(_Keyed):
    """The answer to [sweep]."""

    vary: str
    points: tuple[SweepPoint, ...]  # in the order of the study's values

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Curve":
        return cls(keys["vary"], tuple(SweepPoint(**point) for point in keys["points"]))


@dataclass(frozen=True)
class RequiredValue(_Keyed):
    """The answer to [design]."""

    vary: str
    value: float | None  # at which beta is the target; None if that lies outside `between`
    value_interval: Interval  # 95%
    between: tuple[float, float]
