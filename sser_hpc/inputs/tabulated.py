"""A marginal held as a fine table of scores against values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs.closed_forms import log_normal_density


@dataclass(frozen=True)
class Axis:
    """A coordinate y that spreads a support over the whole line.

    It is logarithmic towards each bound and each infinity, so that a table in y keeps the
    relative accuracy of the distance to a bound.
    """

    lower: float
    upper: float
    centre: float = 0.0  # these two serve a support with no bound
    spread: float = 1.0

    def value(self, y: Floats) -> Floats:
        if np.isfinite(self.upper - self.lower):
            inset = (self.upper - self.lower) * expit(-np.abs(y))
            return np.where(y < 0, self.lower + inset, self.upper - inset)
        if np.isfinite(self.lower):
            return self.lower + np.exp(y)
        if np.isfinite(self.upper):
            return self.upper - np.exp(-y)
        return self.centre + self.spread * np.sinh(y)

    def coordinate(self, x: Floats) -> Floats:
        if np.isinf(self.lower) and np.isinf(self.upper):
            return np.arcsinh((x - self.centre) / self.spread)
        above_lower = np.log(x - self.lower) if np.isfinite(self.lower) else 0.0
        below_upper = np.log(self.upper - x) if np.isfinite(self.upper) else 0.0
        return np.subtract(above_lower, below_upper)

    def log_stretch(self, y: Floats) -> Floats:
        """log(dx/dy)."""
        if np.isfinite(self.upper - self.lower):
            return np.log(self.upper - self.lower) - np.logaddexp(0, y) - np.logaddexp(0, -y)
        if np.isfinite(self.lower) or np.isfinite(self.upper):
            return y if np.isfinite(self.lower) else -y
        return np.log(self.spread / 2) + np.logaddexp(y, -y)


class RisingSpline:
    """Cubic Hermite pieces, with slopes limited so that they never fall. Flat beyond the ends."""

    def __init__(self, knots: Floats, values: Floats, slopes: Floats) -> None:
        widths, rises = np.diff(knots), np.diff(values)
        with np.errstate(all="ignore"):
            start = np.fmin(slopes[:-1] * widths, 3 * rises)
            end = np.fmin(slopes[1:] * widths, 3 * rises)
        kept = widths > 0
        self._ends = knots[0], knots[-1]
        self._starts, self._widths = knots[:-1][kept], widths[kept]
        powers = (start + end - 2 * rises, 3 * rises - 2 * start - end, start, values[:-1])
        self._coefficients = [power[kept] for power in powers]

    def __call__(self, points: Floats) -> Floats:
        piece, t = self._located(points)
        total = self._coefficients[0][piece]
        for coefficient in self._coefficients[1:]:
            total *= t
            total += coefficient[piece]
        return total

    def slope(self, points: Floats) -> Floats:
        piece, t = self._located(points)
        cubic, square, linear = (power[piece] for power in self._coefficients[:3])
        return ((3 * cubic * t + 2 * square) * t + linear) / self._widths[piece]

    def _located(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's piece, and how far along it the point lies."""
        points = np.clip(points, *self._ends)
        piece = np.searchsorted(self._starts, points, side="right") - 1
        return piece, (points - self._starts[piece]) / self._widths[piece]


@dataclass(frozen=True, eq=False)
class Tabulated:
    axis: Axis
    coordinates: Floats
    scores: Floats
    slopes: Floats  # dz/dy

    @property
    def support(self) -> tuple[float, float]:
        return self.axis.lower, self.axis.upper

    def from_scores(self, z: Floats) -> Floats:
        return self.axis.value(self._coordinate_at(z))

    def to_scores(self, x: Floats) -> Floats:
        return self._score_at(self.axis.coordinate(x))

    def log_density(self, x: Floats) -> Floats:
        y = self.axis.coordinate(x).clip(self.coordinates[0], self.coordinates[-1])
        log_slope = np.log(self._score_at.slope(y)) - self.axis.log_stretch(y)
        return log_normal_density(self._score_at(y)) + log_slope

    @cached_property
    def _coordinate_at(self) -> RisingSpline:
        return RisingSpline(self.scores, self.coordinates, 1 / self.slopes)

    @cached_property
    def _score_at(self) -> RisingSpline:
        return RisingSpline(self.coordinates, self.scores, self.slopes)
