"""Moments of a marginal, by the trapezoidal rule over its normal score."""

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.inputs.discrete import Discrete, Listed
from sser_hpc.inputs.histogram import Histogram
from sser_hpc.inputs.marginal import Marginal, log_density_at, values_at

SCORES = np.linspace(-36.0, 36.0, 3601)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


def mean_and_std(marginal: Marginal) -> tuple[float, float]:
    """NaN for a moment that a heavy tail makes infinite."""
    if isinstance(marginal, Histogram):
        return _of_pieces(marginal.starts, marginal.ends, marginal.shares)
    if isinstance(marginal, Discrete) and isinstance(marginal.steps, Listed):
        values = marginal.steps.values
        return _of_pieces(values, values, np.exp(log_density_at(marginal, values)))
    x = values_at(marginal, SCORES)
    median = x[len(x) // 2]
    with np.errstate(all="ignore"):
        mean = median + _converged_sum(WEIGHTS * (x - median))
        return mean, float(np.sqrt(_converged_sum((np.sqrt(WEIGHTS) * (x - mean)) ** 2)))


@np.errstate(all="ignore")
def _of_pieces(starts: Floats, ends: Floats, shares: Floats) -> tuple[float, float]:
    """Exactly, since the trapezoidal rule is poor at a jump."""
    middles = (starts + ends) / 2
    mean = float(shares @ middles)
    return mean, float(np.sqrt(shares @ ((middles - mean) ** 2 + (ends - starts) ** 2 / 12)))


def _converged_sum(terms: Floats) -> float:
    sizes = np.abs(terms)
    far = sizes[np.abs(SCORES) > 20].sum()
    return float(terms.sum()) if np.isfinite(far) and far <= 1e-4 * sizes.sum() else np.nan
