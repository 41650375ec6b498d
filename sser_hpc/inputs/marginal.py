"""A marginal distribution, seen as the rising map between a normal score z and a value x.

z = Phi^-1(F(x)). Working with z rather than F keeps both tails exact: 1 - F is never formed.
"""

from typing import Any, Protocol

import numpy as np

from sser_hpc.arrays import Bools, Floats
from sser_hpc.errors import StudyError

# Phi(-37.5) is about the smallest normal double.
SCORE_LIMIT = 37.5
_LARGEST = np.finfo(float).max


class Marginal(Protocol):
    """Each method works entry by entry on an array of any shape.

    A parameter that is a formula of random inputs is an array, with a row for each point.
    """

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""

    def from_scores(self, z: Floats) -> Floats:
        """Values, for scores within SCORE_LIMIT."""

    def to_scores(self, x: Floats) -> Floats:
        """Scores, for values within the support."""

    def log_density(self, x: Floats) -> Floats:
        """For values within the support. Of a discrete distribution, the log of the mass."""


class InvalidParameters(StudyError):
    """`where` marks the entries of the parameters' arrays that give no distribution."""

    where: Bools


def require(holds: Any, message: str, *numbers: Any) -> None:
    """Raise InvalidParameters, with the numbers of the first entry at fault in the message."""
    if not np.all(holds):
        where, *arrays = np.broadcast_arrays(np.logical_not(holds), *numbers)
        error = InvalidParameters(message.format(*(array[where][0] for array in arrays)))
        error.where = where
        raise error


def varies(*parameters: Any) -> bool:
    """Whether any of these numbers differs from point to point."""
    return any(np.ndim(parameter) for parameter in parameters)


def values_at(marginal: Marginal, z: Floats) -> Floats:
    """`from_scores` for any z. The values are finite and within the support."""
    lower, upper = marginal.support
    with np.errstate(all="ignore"):
        x = marginal.from_scores(z.clip(-SCORE_LIMIT, SCORE_LIMIT))
    return x.clip(np.maximum(lower, -_LARGEST), np.minimum(upper, _LARGEST), out=x)


def scores_at(marginal: Marginal, x: Floats) -> Floats:
    """`to_scores` for any x: at most SCORE_LIMIT within the support, and infinite outside."""
    lower, upper = marginal.support
    with np.errstate(all="ignore"):
        z = np.clip(marginal.to_scores(np.clip(x, lower, upper)), -SCORE_LIMIT, SCORE_LIMIT)
    return np.where(x < lower, -np.inf, np.where(x > upper, np.inf, z))


def log_density_at(marginal: Marginal, x: Floats) -> Floats:
    """`log_density` for any x: -inf outside the support."""
    lower, upper = marginal.support
    with np.errstate(all="ignore"):
        logs = marginal.log_density(np.clip(x, lower, upper))
    return np.where((x >= lower) & (x <= upper) & ~np.isnan(logs), logs, -np.inf)
