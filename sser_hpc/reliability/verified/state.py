"""All that the verified method remembers between rounds."""

import math
from dataclasses import dataclass, field

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.reliability.protocol import Status
from sser_hpc.reliability.verified.check import Check, Correction
from sser_hpc.reliability.verified.surrogate import Fits


@dataclass(frozen=True)
class Counts:
    rounds: int = 0
    calls: int = 0  # proposed so far
    last_round: int = 0  # its size
    deferred: int = 0  # of the last round


@dataclass(frozen=True)
class Surprises:
    """Calls that were far worse than the surrogate was sure they would be."""

    rows: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))  # of the design
    expected: Floats = field(default_factory=lambda: np.empty(0))  # their predicted g


@dataclass(frozen=True)
class Evidence:
    """What the calls have shown."""

    rows: int = 0  # of the design, that have been taken in
    least_g: tuple[float, ...] = ()  # so far, after each round; -inf once a call has collapsed
    surprises: Surprises = field(default_factory=Surprises)  # of the last round
    scattered: float = 0.0  # the share of calls that failed as if at random
    limit_states: tuple[str, ...] = ()
    has_outputs: bool = False

    @property
    def failure_seen(self) -> bool:
        return bool(self.least_g) and self.least_g[-1] <= 0


@dataclass(frozen=True)
class Exploration:
    """How far the search for unknown failure regions has come."""

    radius: float = 0.0  # of the last whole set of axis and corner probes
    near_misses_followed: int = 0  # rounds
    is_open: bool = False  # a surprise has not been explained yet


@dataclass(frozen=True)
class Trend:
    """How beta changes with a design's number, on the surrogate."""

    slope: float  # by its coordinate
    is_monotone: bool


@dataclass(frozen=True)
class Case:
    """One Pf to be found: its checks, and the latest surrogate's own view of it."""

    at: Floats = field(default_factory=lambda: np.empty(0))  # the varied numbers' coordinates
    checks: tuple[Correction, ...] = ()
    standing: int = 0  # how many of the last checks count
    is_settled: bool = False  # they were enough at the last refit, and nothing has surprised since
    under_way: Check | None = None
    error_scale: float = 1.5  # its last check's errors, over the surrogate's standard deviations
    anchors: Floats = field(default_factory=lambda: np.empty(0))  # where the last check looked
    surrogate_pf: float = math.nan
    misclassified: float = math.nan
    trend: Trend | None = None

    @property
    def standing_checks(self) -> tuple[Correction, ...]:
        return self.checks[len(self.checks) - self.standing :]


@dataclass(frozen=True)
class State:
    status: Status = "running"
    counts: Counts = field(default_factory=Counts)
    evidence: Evidence = field(default_factory=Evidence)
    exploration: Exploration = field(default_factory=Exploration)
    cases: tuple[Case, ...] = field(default_factory=lambda: (Case(),))  # first, as written
    fits: Fits | None = None
