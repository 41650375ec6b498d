"""The variables in which a fit may be written."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.varied import VariedInputs

_FAR = 8.0
_FEWEST_MODES = 20  # of a vector that may be a field's expansion
_MOST_RANKED = 100  # entries of a vector; longer ones are fields or histories, not like members


class Systems:
    """The coordinate systems that differ for these inputs.

    Normal scores suit most models, physical values suit sums, and logarithms suit power laws.
    Ranked values, each vector's entries in order of size, suit members that can trade places.
    """

    def __init__(self, inputs: InputModel) -> None:
        self.inputs = self.random = inputs
        self.written: Floats = np.empty(0)  # the varied numbers' coordinates, as written
        scores = np.repeat([[-_FAR], [0.0], [1.0], [_FAR]], inputs.dimension, axis=1)
        self.has_scores = True
        if isinstance(inputs, VariedInputs):
            self.random, self.written = inputs.as_written, inputs.written
            self.has_scores = not inputs.moves_distribution  # or a score has no one meaning
            scores[:, self.random.dimension :] /= _FAR
        x, varied = inputs.from_scores(scores), np.arange(inputs.dimension) >= self.random.dimension
        self.positive = np.flatnonzero((varied | ~inputs.is_normal) & (x.min(axis=0) > 0))
        logs = np.log(x[:, self.positive])
        lognormal = np.allclose(logs[3] - logs[1], _FAR * (logs[2] - logs[1]))
        self.ranked = [g for g in inputs.groups.values() if 2 < g.stop - g.start <= _MOST_RANKED]
        # The k-th mode of a random field commonly has about 1/k of the first one's effect.
        self.decay = np.ones(inputs.dimension)
        for group in inputs.groups.values():
            if (size := group.stop - group.start) >= _FEWEST_MODES:
                self.decay[group] = 1 / np.arange(1, size + 1)
        differs = {
            "scores": self.has_scores,
            "physical": not (self.has_scores and inputs.is_normal.all()),
            "log": len(self.positive) > 0 and not (self.has_scores and lognormal),
            "ranked": bool(self.ranked),
        }
        self.names = [name for name, is_new in differs.items() if is_new]


class Coordinates:
    """Some points in each system, mapped when first asked for."""

    def __init__(
        self, names: list[str], decay: Floats, count: int, mapped: Callable[[str], Floats]
    ) -> None:
        self.names, self.decay, self._count, self._mapped = names, decay, count, mapped
        self._known: dict[str, Floats] = {}

    def __len__(self) -> int:
        return self._count

    def of(self, system: str) -> Floats:
        if system not in self._known:
            self._known[system] = self._mapped(system)
        return self._known[system]

    def rows(self, rows: Ints | Bools) -> "Coordinates":
        count = int(rows.sum()) if rows.dtype == bool else len(rows)
        return Coordinates(self.names, self.decay, count, lambda system: self.of(system)[rows])

    def columns(self, columns: Ints) -> "Coordinates":
        def mapped(system: str) -> Floats:
            values = self.of(system)
            return values if len(columns) == values.shape[1] else values[:, columns]

        return Coordinates(self.names, self.decay[columns], self._count, mapped)


class Points(Coordinates):
    """Points of standard normal space."""

    def __init__(self, systems: Systems, u: Floats) -> None:
        self.names, self.decay, self._count, self._known = systems.names, systems.decay, len(u), {}
        self.systems, self.u = systems, u

    @cached_property
    def physical(self) -> Floats:
        return self.systems.inputs.to_physical(self.u)

    @property
    def varied(self) -> Floats:
        """The coordinates of the numbers that a sweep or a design varies."""
        return self.u[:, self.systems.random.dimension :]

    def _mapped(self, system: str) -> Floats:  # type: ignore[override]
        inputs = self.systems.inputs
        if system == "physical":
            return self.physical
        if system == "ranked":
            values = self.physical.copy()
            for group in self.systems.ranked:
                values[:, group].sort(axis=1)
            return values
        values = inputs.correlate(self.u) if self.systems.has_scores else self.physical
        if inputs.is_discrete.any():  # the model cannot tell two scores of one value apart
            values = np.where(inputs.is_discrete, self.physical, values)
        if system == "log":
            values, positive = values.copy(), self.systems.positive
            values[:, positive] = np.log(np.maximum(self.physical[:, positive], 1e-300))
        return values


def standardised(x: Floats) -> tuple[Floats, Floats, Floats]:
    """The columns with mean 0 and standard deviation 1, then their centres and widths."""
    centre = x.mean(axis=0)
    size = np.abs(x - centre).max(axis=0)
    varies = size > 1e-13 * np.abs(centre)
    width = np.where(varies, size * ((x - centre) / np.where(varies, size, 1)).std(axis=0), 1.0)
    return np.where(varies, (x - centre) / width, 0.0), centre, width
