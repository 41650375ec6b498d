"""Marginals whose maps have closed forms."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp, xlogy

from sser_hpc.arrays import Floats

_WHOLE_LINE = (-np.inf, np.inf)


def _unit_exponential(z: Floats) -> Floats:
    return -log_ndtr(-z)


def _score_of_unit_exponential(e: Floats) -> Floats:
    return -ndtri_exp(-e)


def log_normal_density(z: Floats) -> Floats:
    return -(z**2 + np.log(2 * np.pi)) / 2


def _log_power_density(ratio: Floats, power: float, scale: float) -> Floats:
    """Of x = scale * ratio, where ratio^power is a unit exponential."""
    return np.log(np.abs(power) / scale) + xlogy(power - 1, ratio) - ratio**power


def score_of_tails(below: Floats, above: Floats) -> Floats:
    """The score with these probabilities on its two sides, from the smaller one."""
    return np.copysign(ndtri(np.minimum(below, above)), below - above)


@dataclass(frozen=True)
class Normal:
    mean: float
    std: float
    support = _WHOLE_LINE

    def from_scores(self, z: Floats) -> Floats:
        return self.mean + self.std * z

    def to_scores(self, x: Floats) -> Floats:
        return (x - self.mean) / self.std

    def log_density(self, x: Floats) -> Floats:
        return log_normal_density(self.to_scores(x)) - np.log(self.std)


@dataclass(frozen=True)
class Lognormal:
    log_mean: float
    log_std: float
    location: float = 0.0

    @property
    def support(self) -> tuple[float, float]:
        return self.location, np.inf

    def from_scores(self, z: Floats) -> Floats:
        return self.location + np.exp(self.log_mean + self.log_std * z)

    def to_scores(self, x: Floats) -> Floats:
        return (np.log(x - self.location) - self.log_mean) / self.log_std

    def log_density(self, x: Floats) -> Floats:
        return log_normal_density(self.to_scores(x)) - np.log(self.log_std * (x - self.location))


@dataclass(frozen=True)
class Gumbel:
    """F(x) = exp(-exp(-(x - location) / scale)) for maxima, and its mirror image for minima."""

    location: float
    scale: float
    of_minima: bool = False
    support = _WHOLE_LINE

    def from_scores(self, z: Floats) -> Floats:
        sign = 2.0 * self.of_minima - 1
        return self.location + sign * self.scale * np.log(_unit_exponential(sign * z))

    def to_scores(self, x: Floats) -> Floats:
        sign = 2.0 * self.of_minima - 1
        return sign * _score_of_unit_exponential(np.exp(sign * (x - self.location) / self.scale))

    def log_density(self, x: Floats) -> Floats:
        reduced = (2.0 * self.of_minima - 1) * (x - self.location) / self.scale
        return reduced - np.exp(reduced) - np.log(self.scale)


@dataclass(frozen=True)
class Weibull:
    """1 - F(x) = exp(-((x - location) / scale)^shape). Shape 1 is the exponential."""

    shape: float
    scale: float
    location: float = 0.0

    @property
    def support(self) -> tuple[float, float]:
        return self.location, np.inf

    def from_scores(self, z: Floats) -> Floats:
        return self.location + self.scale * _unit_exponential(z) ** (1 / self.shape)

    def to_scores(self, x: Floats) -> Floats:
        return _score_of_unit_exponential(((x - self.location) / self.scale) ** self.shape)

    def log_density(self, x: Floats) -> Floats:
        return _log_power_density((x - self.location) / self.scale, self.shape, self.scale)


@dataclass(frozen=True)
class Frechet:
    """F(x) = exp(-((x - location) / scale)^-shape)."""

    shape: float
    scale: float
    location: float = 0.0

    @property
    def support(self) -> tuple[float, float]:
        return self.location, np.inf

    def from_scores(self, z: Floats) -> Floats:
        return self.location + self.scale * _unit_exponential(-z) ** (-1 / self.shape)

    def to_scores(self, x: Floats) -> Floats:
        return -_score_of_unit_exponential(((x - self.location) / self.scale) ** -self.shape)

    def log_density(self, x: Floats) -> Floats:
        return _log_power_density((x - self.location) / self.scale, -self.shape, self.scale)


@dataclass(frozen=True)
class Uniform:
    lower: float
    upper: float

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def from_scores(self, z: Floats) -> Floats:
        inset = (self.upper - self.lower) * ndtr(-np.abs(z))
        return np.where(z < 0, self.lower + inset, self.upper - inset)

    def to_scores(self, x: Floats) -> Floats:
        width = self.upper - self.lower
        return score_of_tails((x - self.lower) / width, (self.upper - x) / width)

    def log_density(self, x: Floats) -> Floats:
        return np.zeros_like(x) - np.log(self.upper - self.lower)


@dataclass(frozen=True)
class LogUniform:
    lower: float
    upper: float

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def from_scores(self, z: Floats) -> Floats:
        inset = np.log(self.upper / self.lower) * ndtr(-np.abs(z))
        return np.where(z < 0, self.lower * np.exp(inset), self.upper * np.exp(-inset))

    def to_scores(self, x: Floats) -> Floats:
        width = np.log(self.upper / self.lower)
        below, above = np.log1p((x - self.lower) / self.lower), np.log1p((self.upper - x) / x)
        return score_of_tails(below / width, above / width)

    def log_density(self, x: Floats) -> Floats:
        return -np.log(x * np.log(self.upper / self.lower))


@dataclass(frozen=True)
class Triangular:
    """Each side is measured from its own end, so that a mode at an end loses no digits."""

    lower: float
    mode: float
    upper: float

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def from_scores(self, z: Floats) -> Floats:
        width = self.upper - self.lower
        near = np.where(z < 0, self.mode - self.lower, self.upper - self.mode) / width
        p = ndtr(-np.abs(z))
        past_mode = (near + p * (1 - near)) / (1 + np.sqrt((1 - near) * (1 - p)))
        inset = width * np.where(p <= near, np.sqrt(p * near), past_mode)
        return np.where(z < 0, self.lower + inset, self.upper - inset)

    def to_scores(self, x: Floats) -> Floats:
        return score_of_tails(self._tail(x, self.lower), self._tail(x, self.upper))

    def log_density(self, x: Floats) -> Floats:
        rising = (x - self.lower) / (self.mode - self.lower)
        falling = (self.upper - x) / (self.upper - self.mode)
        return np.log(2 * np.fmin(rising, falling) / (self.upper - self.lower))

    def _tail(self, x: Floats, end: float) -> Floats:
        width = self.upper - self.lower
        inset, near = np.abs(x - end) / width, abs(self.mode - end) / width
        past_mode = np.where(near < 1, (inset * (2 - inset) - near) / (1 - near), 1.0)
        return np.where(inset < near, inset**2 / near, past_mode)


# Inputs of one of these kinds can be mapped at once, with their parameters stacked in arrays.
BROADCASTING = (Normal, Lognormal, Gumbel, Weibull, Frechet, Uniform, LogUniform, Triangular)
