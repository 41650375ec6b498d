"""Ridge regression, for many inputs whose small coefficients together carry much of a response.

It is written by hand so that one factorisation serves every column, warp and penalty, beside an
unpenalised trend. The tests compare it with scikit-learn's.
"""

from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats

_PENALTIES = np.logspace(-10, 2, 25)  # relative to the mean eigenvalue


class Ridge:
    """One factorisation of the features, after the trend is taken out."""

    def __init__(self, features: Floats, trend: Floats) -> None:
        self._features, self._trend = features, trend
        span, singular, _ = np.linalg.svd(trend, full_matrices=False)
        self._span = span[:, singular > 1e-10 * singular[0]]
        self._left = left = self._detrended(features)
        if len(left) <= left.shape[1]:
            values, vectors = np.linalg.eigh(left @ left.T)
        else:
            values, right = np.linalg.eigh(left.T @ left)
            vectors = left @ (right / np.sqrt(np.maximum(values, 1e-10 * values[-1] + 1e-300)))
        kept = values > 1e-10 * values[-1]
        self._values, self._vectors = values[kept], vectors[:, kept]

    def _detrended(self, columns: Floats) -> Floats:
        return columns - self._span @ (self._span.T @ columns)

    def cross_validate(self, ys: Floats) -> tuple[Floats, Floats]:
        """For each column, the best penalty and the leave-one-out errors under it."""
        values, vectors, left = self._values, self._vectors, self._detrended(ys)
        loads, squares = vectors.T @ left, vectors**2
        unfitted = 1 - np.sum(self._span**2, axis=1)
        least, penalties = np.full(ys.shape[1], np.inf), np.ones(ys.shape[1])
        errors = left.copy()
        for penalty in _PENALTIES * (values.mean() if len(values) else 1.0):
            shrink = values / (values + penalty)
            trial = left - vectors @ (shrink[:, None] * loads)
            trial /= np.maximum(unfitted - squares @ shrink, 1e-12)[:, None]
            size = np.einsum("ij,ij->j", trial, trial)
            better = size < least
            least[better], penalties[better] = size[better], penalty
            errors[:, better] = trial[:, better]
        return penalties, errors

    def solve(self, ys: Floats, penalties: Floats) -> tuple[Floats, Floats]:
        """The trend's coefficients and the features', with a column for each of `ys`."""
        loads = self._vectors.T @ self._detrended(ys) / (self._values[:, None] + penalties)
        dense = self._left.T @ (self._vectors @ loads)
        return np.linalg.lstsq(self._trend, ys - self._features @ dense, rcond=None)[0], dense


@dataclass
class RidgeResidual:
    """Among many inputs all points are about equally far from the data, so one spread serves."""

    linear: Floats
    quadratic: Floats  # empty when the squares did not pay
    scale: float

    def predict(self, z: Floats, terms: Floats, with_spread: bool) -> tuple[Floats, Floats | float]:
        mean = z @ self.linear
        if len(self.quadratic):
            mean += (z * z) @ self.quadratic
        return mean, self.scale


def fit_ridge(
    z: Floats, ys: Floats, log_slopes: Floats, trend: Floats, squares: bool, prior: Floats | float
) -> tuple[int, Floats, RidgeResidual, Floats]:
    """Fit the column of `ys` (one for each warp) that cross-validates best.

    `prior` is the size expected of each input's effect, beside the others'.
    Returns that column's number, the trend's coefficients, the residual and leave-one-out errors.
    """
    z = z * prior
    ridge, d = Ridge(np.column_stack([z, z * z]) if squares else z, trend), z.shape[1]
    penalties, errors = ridge.cross_validate(ys)
    scales = np.sqrt(np.mean(errors**2, axis=0))
    best = int(np.argmin(np.log(scales + 1e-150) - log_slopes))
    coefficients, dense = (part[:, 0] for part in ridge.solve(ys[:, [best]], penalties[[best]]))
    quadratic = dense[d:] * prior**2 if squares else dense[d:]
    residual = RidgeResidual(dense[:d] * prior, quadratic, float(scales[best]))
    return best, coefficients, residual, errors[:, best]
