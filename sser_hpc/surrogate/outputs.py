"""A surrogate of all outputs, in parts."""

from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.coordinates import Points
from sser_hpc.surrogate.members import Members
from sser_hpc.surrogate.recursion import Recursion
from sser_hpc.surrogate.regression import Regression
from sser_hpc.surrogate.tree import Tree


@dataclass(frozen=True)
class Part:
    outputs: Ints
    model: Regression | Recursion | Members | Tree


@dataclass(frozen=True)
class OutputSurrogate:
    width: int
    parts: tuple[Part, ...]  # a later one overrules an earlier

    def predict(self, points: Points, with_spread: bool) -> tuple[Floats, Floats]:
        """Each output and, if asked for, its standard deviation: arrays of (points, width)."""
        y = np.empty((len(points), self.width))
        spread = np.empty_like(y) if with_spread else y
        for part in self.parts:
            mean, deviation = part.model.predict(points, with_spread)
            at = _as_slice(part.outputs)
            y[:, at] = mean.reshape(len(points), -1)
            if with_spread:
                spread[:, at] = deviation[:, None] if isinstance(part.model, Tree) else deviation
        return y, spread

    @property
    def trees(self) -> dict[int, Tree]:
        """By output, the most important first."""
        return {int(p.outputs[0]): p.model for p in self.parts if isinstance(p.model, Tree)}


def _as_slice(columns: Ints) -> Ints | slice:
    return slice(columns[0], columns[-1] + 1) if np.all(np.diff(columns) == 1) else columns
