"""Sparse regression: least angle regression, scored at each step by a least-squares refit.

After Efron et al. (2004) and Blatman and Sudret (2011). One growing QR factorisation gives both
the path and the leave-one-out errors, so the path can end as soon as the error stops falling.
It is written by hand for speed: scikit-learn's `lars_path` cannot end there, and takes up to six
times as long. The tests compare the two.
"""

from collections.abc import Iterator

import numpy as np

from sser_hpc.arrays import Floats, Ints

_MOST_TERMS = 500
_LEAST_PATIENCE = 10


def select_terms(values: Floats, y: Floats, penalty: float = 1.0) -> tuple[Ints, int, float]:
    """Rows of `values` (terms, points) in their order of entry, how many to keep, and their error.

    Row 0 is ones, and each further term multiplies the error by `penalty`. The path ends when a
    tenth of its possible length has brought no smaller error.
    """
    patience = max(_LEAST_PATIENCE, min(values.shape) // 10)
    exact = 1e-24 * float(np.mean(y**2))
    path: list[int] = []
    best_size, best_error = 1, np.inf
    for term, left_out in lars_path(values, y):
        error = left_out * penalty ** len(path)
        path.append(term)
        if error < best_error:
            best_size, best_error = len(path), max(error, exact)
        if error <= exact or len(path) - best_size >= patience:
            break
    return np.array(path), best_size, best_error


def lars_path(values: Floats, y: Floats) -> Iterator[tuple[int, float]]:
    """Each term as it enters, with the corrected leave-one-out error of the terms so far."""
    longest = max(1, min(len(values), len(y) - 1, _MOST_TERMS))
    fit = _GrowingFit(y, longest)
    fit.add(values[0])
    yield 0, fit.error()

    centred = values - values.mean(axis=1, keepdims=True)
    norms = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    waiting = norms > 1e-10 * np.sqrt(np.einsum("ij,ij->i", values, values))
    norms[~waiting] = np.inf
    correlations = centred @ fit.residual / norms
    slopes = np.zeros(len(values))  # how fast each correlation falls along the equiangular line
    term = int(np.argmax(np.where(waiting, np.abs(correlations), -1)))
    level = abs(correlations[term])
    while fit.size < longest and waiting[term]:
        waiting[term] = False
        if (direction := fit.add(values[term])) is not None:
            yield term, fit.error()
            overlaps = centred @ direction / norms
            slopes += overlaps * (np.sign(correlations[term]) - slopes[term]) / overlaps[term]
        with np.errstate(divide="ignore", invalid="ignore"):
            rising = np.where(slopes < 1, (level - correlations) / (1 - slopes), np.inf)
            falling = np.where(slopes > -1, (level + correlations) / (1 + slopes), np.inf)
        steps = np.where(waiting, np.minimum(rising, falling), np.inf)
        term = int(np.argmin(steps))
        if not steps[term] < level:
            return
        correlations -= steps[term] * slopes
        level -= steps[term]


class _GrowingFit:
    """Least squares on a growing set of terms, by Gram-Schmidt."""

    def __init__(self, y: Floats, capacity: int) -> None:
        self.size = 0
        self.residual = y.copy()
        self._q = np.empty((capacity, len(y)))
        self._inverse_r = np.zeros((capacity, capacity))
        self._leverage = np.zeros(len(y))
        self._trace = 0.0  # of the inverse Gram matrix

    def add(self, values: Floats) -> Floats | None:
        """The term's new unit direction, or None if the earlier terms span it."""
        k, q = self.size, self._q[: self.size]
        overlap = q @ values
        direction = values - overlap @ q
        direction -= (q @ direction) @ q
        norm = np.sqrt(direction @ direction)
        if not norm > 1e-9 * np.sqrt(values @ values):
            return None
        direction /= norm
        self._q[k] = direction
        column = self._inverse_r[: k + 1, k]
        column[:k], column[k] = self._inverse_r[:k, :k] @ overlap / -norm, 1 / norm
        self._trace += float(column @ column)
        self._leverage += direction**2
        self.residual -= (direction @ self.residual) * direction
        self.size += 1
        return direction

    def error(self) -> float:
        """Mean squared leave-one-out error, times Chapelle's correction for small designs."""
        points = len(self.residual)
        if self.size >= points or self._leverage.max() > 1 - 1e-12:
            return np.inf
        left_out = self.residual / (1 - self._leverage)
        return float(left_out @ left_out / (points - self.size) * (1 + self._trace))
