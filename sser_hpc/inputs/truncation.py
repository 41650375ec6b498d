"""Truncation of any marginal, done on its normal scores so that a far tail stays exact."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from sser_hpc.arrays import Floats
from sser_hpc.inputs.marginal import SCORE_LIMIT, Marginal, require, scores_at, values_at, varies

# Within this change of the base's score from a bound, differences of scores lose more digits
# than a constant density does.
_LINEAR_REACH = 1e-8
_FARTHEST_SCORE = 30.0
_NARROWEST_SCORES = 1e-6
# Above this a probability keeps every digit without logarithms, which cost three times as much.
_LEAST_PLAIN = 1e-280


def _either(condition: Any, first: Any, second: Any) -> Any:
    return np.where(condition, first, second)[()]


def log_mass(low: Floats | float, high: Floats | float) -> Any:
    """log(Phi(high) - Phi(low)), taken in the tail where it does not cancel."""
    mirrored = np.add(low, high) > 0
    log_high = log_ndtr(np.where(mirrored, np.negative(low), high))
    log_low = log_ndtr(np.where(mirrored, np.negative(high), low))
    return log_high + np.log(-np.expm1(np.minimum(log_low - log_high, 0.0)))


@dataclass(frozen=True)
class _Edge:
    """The sliver next to a bound, where the density is taken as constant."""

    value: float
    inward: float  # +1 at the lower bound, -1 at the upper
    density: float = 1.0
    mass: float = 0.0  # 0 where there is no bound
    slip: float = 0.0  # from_scores reaches the bound at this much more than the bound's to_scores
    reach: float = -np.inf  # the normal score of `mass`


@dataclass(frozen=True)
class TruncatedValues:
    """The map from scores to values. Its numbers may be arrays, to map many inputs at once."""

    base: Marginal
    least: float
    greatest: float
    log_mass: float
    log_cut_below: float
    log_cut_above: float
    low_edge: _Edge
    high_edge: _Edge

    @property
    def support(self) -> tuple[float, float]:
        return self.least, self.greatest

    def from_scores(self, z: Floats) -> Floats:
        x = values_at(self.base, self._base_scores(z))
        for edge in (self.low_edge, self.high_edge):
            if (near := edge.inward * z < edge.reach).any():
                x = np.where(
                    near, edge.value + edge.inward * ndtr(edge.inward * z) / edge.density, x
                )
        return x

    def _base_scores(self, z: Floats) -> Floats:
        mass, is_low = np.exp(self.log_mass), z < 0
        tail = mass * ndtr(-np.abs(z))
        rest = mass - tail
        below = np.exp(self.log_cut_below) + np.where(is_low, tail, rest)
        above = np.exp(self.log_cut_above) + np.where(is_low, rest, tail)
        smaller = np.minimum(below, above)
        scores = np.copysign(ndtri(smaller), below - above)
        if (tiny := smaller < _LEAST_PLAIN).any():
            scores = np.where(tiny, self._base_scores_by_logs(z), scores)
        return scores

    def _base_scores_by_logs(self, z: Floats) -> Floats:
        log_below = np.logaddexp(self.log_cut_below, self.log_mass + log_ndtr(z))
        log_above = np.logaddexp(self.log_cut_above, self.log_mass + log_ndtr(-z))
        return np.copysign(ndtri_exp(np.minimum(log_below, log_above)), log_below - log_above)


class Truncated:
    """`base`, given that lower <= x <= upper."""

    def __init__(self, base: Marginal, lower: float, upper: float) -> None:
        self.base = base
        least, greatest = base.support
        self.support = (np.maximum(lower, least), np.minimum(upper, greatest))
        low, high = (scores_at(base, np.asarray(bound)) for bound in (lower, upper))
        self._low = _either(low > -SCORE_LIMIT, low, -np.inf)
        self._high = _either(high < SCORE_LIMIT, high, np.inf)
        require_probability(low, high, lower, upper)
        self._log_mass = log_mass(np.maximum(self._low, -1e3), np.minimum(self._high, 1e3))
        self._edges = self._edge(lower, self._low, 1.0), self._edge(upper, self._high, -1.0)
        # A table's two maps are not exact inverses, and next to a bound that would show.
        log_cut_below = log_ndtr(self._low + self._edges[0].slip)
        log_cut_above = log_ndtr(-self._high - self._edges[1].slip)
        self.values = TruncatedValues(
            base, *self.support, self._log_mass, log_cut_below, log_cut_above, *self._edges
        )

    def _edge(self, value: float, score: float, inward: float) -> _Edge:
        if varies(self._log_mass) or abs(score) >= _FARTHEST_SCORE:
            return _Edge(value, inward)
        step = 1e-4
        before, at, after = values_at(self.base, score + np.array([-step, 0.0, step]))
        per_score = np.exp(-(score**2) / 2 - self._log_mass) / np.sqrt(2 * np.pi)
        if after <= before:
            return _Edge(value, inward)
        slope = 2 * step / (after - before)
        slip = (value - at) * slope
        mass = per_score * _LINEAR_REACH
        return _Edge(value, inward, per_score * slope, mass, slip, ndtri(mass))

    def from_scores(self, z: Floats) -> Floats:
        return self.values.from_scores(z)

    def to_scores(self, x: Floats) -> Floats:
        base_scores = scores_at(self.base, x)
        log_below = log_mass(self._low, base_scores) - self._log_mass
        log_above = log_mass(base_scores, self._high) - self._log_mass
        z = np.where(log_below < log_above, 1, -1) * ndtri_exp(np.minimum(log_below, log_above))
        for edge in self._edges:
            mass = np.abs(x - edge.value) * edge.density
            near = mass < edge.mass
            z = np.where(near, edge.inward * ndtri_exp(np.log(mass)), z)
        return z

    def log_density(self, x: Floats) -> Floats:
        return self.base.log_density(x) - self._log_mass


def require_probability(low: Any, high: Any, lower: float, upper: float) -> None:
    """`low` and `high` are the scores of the bounds."""
    require(
        (low <= _FARTHEST_SCORE) & (high >= -_FARTHEST_SCORE) & (high >= low + _NARROWEST_SCORES),
        "the distribution has next to no probability from {:g} to {:g}. "
        "Check the bounds and their units.",
        lower,
        upper,
    )
