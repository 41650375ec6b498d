"""The model calls of a run: a row for each point, in the order proposed."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.limit_states import Layout

COLUMNS = (
    *("u", "x", "g", "outputs", "state", "round", "purpose", "predicted"),
    *("worker", "started", "ended", "host_index"),
)


@dataclass(frozen=True, eq=False)
class Calls:
    """Read-only columns of equal length. What is not known is NaN."""

    u: Floats  # (calls, dimension), in standard normal space
    x: Floats  # the same points in physical units
    g: Floats  # the system's margin, each limit state in its own units
    outputs: Floats  # (calls, outputs); a vector has a column for each entry
    state: NDArray[np.str_]  # "pending", "done", "collapsed", "failed" or "reused"
    round: Ints  # from 1; 0 for a reused call
    purpose: NDArray[np.str_]
    predicted: Floats  # the surrogate's g before it saw the point; several limit states scaled
    worker: Ints  # the MPI rank that made the call; -1 if none did
    started: Floats  # seconds since 1970
    ended: Floats
    host_index: Ints  # into `hosts`
    errors: Mapping[int, str]  # row -> why the call failed, or what showed its collapse
    hosts: tuple[str, ...]  # the first is "", for a call whose host is not known

    def __post_init__(self) -> None:
        for name in COLUMNS:
            view = getattr(self, name).view()
            view.flags.writeable = False
            object.__setattr__(self, name, view)
        object.__setattr__(self, "errors", MappingProxyType(self.errors))

    def __len__(self) -> int:
        return len(self.g)

    def __repr__(self) -> str:
        return f"<Calls: {len(self)} rows>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Calls, (*(getattr(self, name) for name in COLUMNS), dict(self.errors), self.hosts)

    @property
    def host(self) -> NDArray[np.str_]:
        """The machine that made each call."""
        return np.array(self.hosts)[self.host_index]

    @property
    def collapsed(self) -> Bools:
        """The calls in which the structure collapsed, reused ones too."""
        return (self.state == "collapsed") | ((self.state == "reused") & np.isnan(self.g))

    def longest(self, rows: Ints | slice = slice(None)) -> float:
        """The seconds that the slowest of these calls took; 0 if none was timed."""
        return float(np.fmax.reduce(self.ended[rows] - self.started[rows], initial=0.0))

    def count(self, *states: str) -> int:
        """How many rows are in one of these states."""
        return sum(int(np.count_nonzero(self.state == state)) for state in states)


@dataclass(frozen=True)
class Finished:
    """A chunk of calls that one worker made, one after the other."""

    rows: Ints
    g: Floats
    outputs: Floats
    errors: Mapping[int, str]  # by row; the collapsed calls are among them
    worker: int
    started: float
    ended: float
    layout: Layout | None = None  # of `outputs`; None if no call gave any
    collapsed: frozenset[int] = frozenset()  # rows
    host: str = ""

    @property
    def broken(self) -> list[int]:
        """The rows that gave no value and showed no collapse."""
        return sorted(self.errors.keys() - self.collapsed)
