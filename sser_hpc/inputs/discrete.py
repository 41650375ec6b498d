"""Inputs that take separate values. Each value holds a band of normal scores."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.inputs.closed_forms import Normal, score_of_tails
from sser_hpc.inputs.histogram import checked_weights
from sser_hpc.inputs.marginal import Marginal, require, scores_at, values_at, varies
from sser_hpc.inputs.scipy_marginal import Untabulated, generator
from sser_hpc.inputs.truncation import Truncated, log_mass, require_probability

MOST_VALUES = 1_000_000

_NEGLIGIBLE = 1e-13  # of a heavy tail, beyond the values that are listed


class Steps(Protocol):
    """A distribution function that rises in steps."""

    @property
    def support(self) -> tuple[float, float]: ...

    def value_at(self, z: Floats) -> Floats: ...

    def band(self, x: Floats) -> tuple[Floats, Floats]:
        """The scores of P(X < x) and P(X <= x), which are equal unless x is one of the values."""


class Listed:
    """Values and their weights, along the last axis of two arrays of one shape."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        order = np.argsort(values, axis=-1)
        self.values, weights = (np.take_along_axis(a, order, -1) for a in (values, weights))
        shares = weights / weights.sum(axis=-1, keepdims=True)
        none = np.zeros_like(shares[..., :1])
        below = np.concatenate([none, shares.cumsum(-1)], axis=-1)
        above = np.concatenate([none, shares[..., ::-1].cumsum(-1)], axis=-1)[..., ::-1]
        self._cuts = score_of_tails(below, above)
        self.support: tuple[Any, Any] = (
            np.where(shares > 0, self.values, np.inf).min(axis=-1),
            np.where(shares > 0, self.values, -np.inf).max(axis=-1),
        )

    def value_at(self, z: Floats) -> Floats:
        return _taken(self.values, _count_below(self._cuts[..., 1:-1], z))

    def band(self, x: Floats) -> tuple[Floats, Floats]:
        ends = x, np.nextafter(x, np.inf)
        low, high = (_taken(self._cuts, _count_below(self.values, end)) for end in ends)
        return low, high


def _count_below(rising: Floats, x: Floats) -> Any:
    if rising.ndim == 1:
        return np.searchsorted(rising, x)
    return (rising < np.asarray(x)[..., None]).sum(axis=-1)


def _taken(lists: Floats, index: Any) -> Floats:
    if lists.ndim == 1:
        return lists[index]
    return np.take_along_axis(lists, index[..., None], axis=-1)[..., 0]


@dataclass(frozen=True, eq=False)
class Counted:
    """One of SciPy's distributions on whole numbers, with parameters that vary between points."""

    standard: Untabulated
    loc: float

    @property
    def support(self) -> tuple[float, float]:
        lower, upper = self.standard.support
        return self.loc + lower, self.loc + upper

    def value_at(self, z: Floats) -> Floats:
        return self.loc + self.standard.from_scores(z)

    def band(self, x: Floats) -> tuple[Floats, Floats]:
        count = np.round(x - self.loc, 9)
        return self.standard.to_scores(np.ceil(count) - 1), self.standard.to_scores(np.floor(count))


@dataclass(frozen=True, eq=False)
class Discrete:
    """`steps`, read at a score drawn from `latent`. Truncation and maxima reshape that score."""

    steps: Steps
    support: tuple[Any, Any]
    latent: Marginal = field(default=Normal(0.0, 1.0))

    def truncated(self, lower: float, upper: float) -> "Discrete":
        low, high = self.steps.band(np.asarray(lower))[0], self.steps.band(np.asarray(upper))[1]
        require_probability(low, high, lower, upper)
        ends = self.steps.value_at(low + 1e-9), self.steps.value_at(high - 1e-9)
        least = np.where(np.isfinite(low), ends[0], self.support[0])[()]
        greatest = np.where(np.isfinite(high), ends[1], self.support[1])[()]
        latent = Truncated(self.latent, low[()], high[()])  # type: ignore[arg-type]
        return replace(self, support=(least, greatest), latent=latent)

    def band(self, x: Floats) -> tuple[Floats, Floats]:
        low, high = (scores_at(self.latent, end) for end in self.steps.band(x))
        return low, high

    def from_scores(self, z: Floats) -> Floats:
        return self.steps.value_at(values_at(self.latent, z))

    def to_scores(self, x: Floats) -> Floats:
        """The score that halves the value's probability. NaN for a value that cannot occur."""
        low, high = self.band(x)
        middle = score_of_tails((ndtr(low) + ndtr(high)) / 2, (ndtr(-low) + ndtr(-high)) / 2)
        return np.where(low < high, middle, np.nan)

    def log_density(self, x: Floats) -> Floats:
        return log_mass(*self.band(x))


def by_weights(values: Sequence[Any], weights: Sequence[Any], key: str = "weights") -> Discrete:
    if len(values) != len(weights):
        raise StudyError(f"there are {len(values)} values but {len(weights)} {key}. Pair them.")
    both = [*values, *weights]
    table = np.stack(np.broadcast_arrays(*both), axis=-1) if varies(*both) else np.array(both)
    steps = Listed(table[..., : len(values)], checked_weights(table[..., len(values) :], key))
    if not varies(*both):
        require(np.diff(steps.values), "values holds {:g} twice. Keep one.", steps.values[1:])
    return Discrete(steps, steps.support)


def by_probabilities(values: Sequence[Any], probabilities: Sequence[Any]) -> Discrete:
    marginal = by_weights(values, probabilities, "probabilities")
    total = sum(probabilities)
    # 0.333 three times is rounding, but a gap as large as the rarest value is a slip.
    rarest = np.min(np.broadcast_arrays(*(np.where(p > 0, p, 1) for p in probabilities)), axis=0)
    require(
        np.abs(total - 1) <= 1e-9 + 0.01 * rarest,
        "the probabilities add up to {:.10g}, not 1. Correct them, or give counts as weights.",
        total,
    )
    return marginal


def bernoulli(p: float) -> Discrete:
    require((p >= 0) & (p <= 1), "p is a probability, from 0 to 1, not {:g}.", p)
    return by_weights([0.0, 1.0], [1 - p, p])


def scipy_discrete(name: str, *shapes: float, loc: float = 0.0) -> Discrete:
    """The distribution scipy.stats.<name>, whose shapes the caller has checked."""
    counted = Counted(Untabulated(name, shapes), loc)
    if varies(*shapes, loc):
        return Discrete(counted, counted.support)
    frozen = generator(name)(*shapes)
    counts, masses = masses_of(frozen.pmf, frozen.median(), frozen.support())
    return Discrete(Listed(loc + counts, masses), counted.support)


def masses_of(
    pmf: Callable[[Floats], Floats], median: float, support: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Every value that has a probability in floating point, with that probability.

    SciPy takes most upper tails as 1 - cdf, which is noise beyond z = 8, but its masses are exact.
    """
    for reach in (10**2, 10**3, 10**4, 10**5, MOST_VALUES // 2):
        values = median + np.arange(-reach, reach + 1.0)
        values = values[(support[0] <= values) & (values <= support[1])]
        with warnings.catch_warnings(action="ignore"):
            masses = np.nan_to_num(pmf(values))
        beyond = masses[np.abs(values - median) == reach].sum() * reach
        if beyond == 0:
            break
    if beyond > _NEGLIGIBLE or not abs(masses.sum() - 1) < 1e-6:
        raise StudyError(
            f"this distribution spreads over more than {MOST_VALUES:,} values. "
            "Use a continuous one."
        )
    return values[masses > 0], masses[masses > 0]
