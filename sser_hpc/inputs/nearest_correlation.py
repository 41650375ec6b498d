"""Factor a correlation matrix, after mending one that only rounding has made invalid."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpotrf

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError

_LEAST_PIVOT = 1e-7
_LEAST_EIGENVALUE = 1e-9
_MOST_DECIMALS = 6  # more than these may have passed through single precision
_FEWEST_PRINTED_PAIRS = 6  # fewer, with one decimal each, were chosen by hand and not rounded
_CONVERSION_SLACK = 0.002  # a valid Spearman or Pearson matrix may convert to a slightly bad one
# The nearest matrix is no farther than the true one on the whole, but one entry of it may be.
_MOST_ROUNDINGS_MOVED = 2.5


def valid_factor(
    matrix: Floats, given: Floats, labels: Sequence[str], measure: str
) -> tuple[Floats, Floats]:
    """The Cholesky factor and its matrix: `matrix`, converted from `given`, or one close to it."""
    factor, failed_at = dpotrf(matrix, lower=True)
    if not failed_at and np.diag(factor).min() >= _LEAST_PIVOT:
        return factor, matrix
    rounding = max(_rounding(given), _CONVERSION_SLACK * (measure != "copula"))
    values, vectors = np.linalg.eigh(matrix)
    weakest = np.abs(vectors[:, 0])
    # Changing each entry by `rounding` cannot raise the variance along `weakest` by more than this.
    if -values[0] <= rounding * (weakest.sum() ** 2 - 1):
        nearest = nearest_correlation(matrix)
        if np.abs(nearest - matrix).max() <= _MOST_ROUNDINGS_MOVED * rounding:
            return np.linalg.cholesky(nearest), nearest
    culprits = sorted(i for i in np.argsort(-weakest)[:8] if weakest[i] > 0.05 * weakest.max())
    converted = f" once converted from {measure.title()}'s" * (measure != "copula")
    raise StudyError(
        f"the matrix is not positive definite{converted}: the correlations among "
        f"{', '.join(labels[i] for i in culprits)} cannot all hold at once. Its least eigenvalue "
        f"is {values[0]:.2g}, which rounding does not explain. Check their values and signs, and "
        "remember that pairs not named are 0."
    )


def nearest_correlation(matrix: Floats) -> Floats:
    """In the Frobenius norm, through the dual problem of Malick (2004); then made definite."""
    from scipy.optimize import minimize

    def positive_part(shifts: Floats) -> Floats:
        values, vectors = np.linalg.eigh(matrix + np.diag(shifts))
        return (vectors * np.maximum(values, 0)) @ vectors.T

    def dual(shifts: Floats) -> tuple[float, Floats]:
        part = positive_part(shifts)
        return float(np.sum(part**2) / 2 - shifts.sum()), np.diag(part) - 1

    options = {"gtol": 1e-8, "ftol": 0, "maxfun": 200}
    best = minimize(dual, np.zeros(len(matrix)), jac=True, method="L-BFGS-B", options=options)
    nearest = positive_part(best.x) + _LEAST_EIGENVALUE * np.eye(len(matrix))
    scales = np.sqrt(np.diag(nearest))
    return nearest / np.outer(scales, scales)


def _rounding(given: Floats) -> float:
    """Half a unit of the last printed digit. Small entries may have more, so they do not count."""
    sizes = np.abs(given[np.triu_indices(len(given), 1)])
    sizes = sizes[sizes >= min(0.1, sizes.max())]
    fewest = 1 if len(sizes) >= _FEWEST_PRINTED_PAIRS and np.ptp(sizes) else 2
    for decimals in range(fewest, _MOST_DECIMALS):
        if np.abs(sizes - sizes.round(decimals)).max() < 1e-12:
            return 0.5 * 10.0**-decimals
    return 0.5 * 10.0**-_MOST_DECIMALS
