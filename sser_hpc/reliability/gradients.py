"""Directions on a surrogate, by finite differences."""

from collections.abc import Callable, Iterator

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.reliability.streams import stream

_STEP = 1e-4
_COLUMNS_AT_ONCE = 500
_MOST_UNSCREENED = 1000
_GROUP = 64  # inputs that are screened together
_TRIALS = 3  # random directions in each group
_NEGLIGIBLE = 1e-4  # of the squared slope, in all groups that are left out


def steepest_descent(predict: Callable[[Floats], Floats], u: Floats) -> Floats:
    """The unit vector along which the prediction falls fastest at each point; 0 where flat."""
    count, dimension = u.shape
    here, slopes = predict(u)[:, None], np.zeros_like(u)

    def fall(steps: Floats) -> Floats:
        moved = (u[:, None] + _STEP * steps).reshape(-1, dimension)
        return here - predict(moved).reshape(count, -1)

    columns = _screened(fall, dimension) if dimension > _MOST_UNSCREENED else np.arange(dimension)
    slopes[:, columns] = np.hstack([fall(steps) for steps in unit_steps(columns, dimension)])
    slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300)
    return slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)


def unit_steps(columns: Ints, dimension: int) -> Iterator[Floats]:
    """Those rows of the identity matrix, in blocks, since the whole may not fit in memory."""
    for start in range(0, len(columns), _COLUMNS_AT_ONCE):
        yield 1.0 * (columns[start : start + _COLUMNS_AT_ONCE, None] == np.arange(dimension))


def _screened(fall: Callable[[Floats], Floats], dimension: int) -> Ints:
    """The inputs in groups that have a slope. A step in each input costs their number squared."""
    groups, rng = np.arange(dimension) // _GROUP, stream(0, "screening")
    members = groups == np.arange(groups[-1] + 1)[:, None]
    falls = np.array([fall(members * rng.standard_normal(dimension)) for _ in range(_TRIALS)])
    falls /= np.maximum(np.abs(falls).max(axis=(0, 2), keepdims=True), 1e-300)
    squares = np.sum(falls**2, axis=(0, 1))
    order = np.argsort(squares, kind="stable")
    kept = order[~(np.cumsum(squares[order]) < _NEGLIGIBLE * squares.sum())]
    return np.flatnonzero(np.isin(groups, kept))
