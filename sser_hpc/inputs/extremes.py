"""The generalised extreme value distribution, and the largest or least of many periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel, log_ndtr, ndtri_exp

from sser_hpc.arrays import Floats
from sser_hpc.inputs.marginal import Marginal, scores_at, values_at


@dataclass(frozen=True)
class GeneralisedExtreme:
    """F(x) = exp(-(1 + xi (x - location) / scale)^(-1 / xi)), which is Gumbel's at xi = 0."""

    location: float
    scale: float
    xi: float

    @property
    def support(self) -> tuple[Any, Any]:
        end = self.location - self.scale / (self.xi + (self.xi == 0))
        return np.where(self.xi > 0, end, -np.inf)[()], np.where(self.xi < 0, end, np.inf)[()]

    def from_scores(self, z: Floats) -> Floats:
        gumbel = -np.log(-log_ndtr(z))
        return self.location + self.scale * gumbel * exprel(self.xi * gumbel)

    def to_scores(self, x: Floats) -> Floats:
        return ndtri_exp(-np.exp(-self._gumbel_variate(x)))

    def log_density(self, x: Floats) -> Floats:
        gumbel = self._gumbel_variate(x)
        return -(1 + self.xi) * gumbel - np.exp(-gumbel) - np.log(self.scale)

    def _gumbel_variate(self, x: Floats) -> Floats:
        reduced = (x - self.location) / self.scale
        stretched = np.log1p(np.maximum(self.xi * reduced, -1.0)) / self.xi
        return np.where(self.xi == 0, reduced, stretched)


@dataclass(frozen=True)
class OverPeriods:
    """The largest of independent values of `base`, with F^periods; or the least, for sign -1."""

    base: Marginal
    periods: float
    sign: float

    @property
    def support(self) -> tuple[float, float]:
        return self.base.support

    def from_scores(self, z: Floats) -> Floats:
        return values_at(self.base, self._raised(z, 1 / self.periods))

    def to_scores(self, x: Floats) -> Floats:
        return self._raised(scores_at(self.base, x), self.periods)

    def log_density(self, x: Floats) -> Floats:
        others = (self.periods - 1) * log_ndtr(self.sign * scores_at(self.base, x))
        return np.log(self.periods) + others + self.base.log_density(x)

    def _raised(self, z: Floats, power: float) -> Floats:
        return self.sign * ndtri_exp(power * log_ndtr(self.sign * z))
