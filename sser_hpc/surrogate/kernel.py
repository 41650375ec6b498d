"""A Gaussian process for what a sparse polynomial leaves out, which also says how sure it is.

It is written by hand because scikit-learn's has no trend, and takes many times as long to tune.
The tests compare the two.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.optimize import minimize

from sser_hpc.arrays import Floats, Ints

MOST_CENTRES = 700  # the cost is cubic in these
_ROWS_AT_ONCE = 1000
_TUNING_POINTS = 200
_TUNING_STEPS = 25
_OBLIQUE = 2  # learned directions beside the axes, for ridges that no axis follows
_LEAST_NUGGET = 1e-8


@dataclass
class KernelResidual:
    """Universal kriging with a Matérn 5/2 kernel in the coordinates `z @ metric`."""

    metric: Floats
    nugget: float
    centres: Floats  # training points, already through the metric
    trend: Floats  # the polynomial's terms at the training points
    weights: Floats
    scale: float

    @cached_property
    def _factors(self) -> tuple[Floats, Floats, Floats]:
        return _factorise(self.centres, self.nugget, self.trend)

    def predict(self, z: Floats, terms: Floats, with_spread: bool) -> tuple[Floats, Floats | float]:
        k = _matern(z @ self.metric, self.centres)
        mean = k @ self.weights
        if not with_spread:
            return mean, 0.0
        whiten, span, inverse_r = self._factors
        white = k @ whiten.T
        unexplained = terms @ inverse_r - white @ span
        variance = 1 - np.einsum("ij,ij->i", white, white)
        variance += np.einsum("ij,ij->i", unexplained, unexplained)
        return mean, self.scale * np.sqrt(np.maximum(variance, 0) + self.nugget)


def fit_kernel(
    z: Floats, y: Floats, trend: Floats
) -> tuple[Floats, KernelResidual, Floats, Floats]:
    """The trend's coefficients, the residual, and each point's error and spread without it."""
    rows = np.linspace(0, len(y) - 1, min(len(y), _TUNING_POINTS)).astype(int)
    metric, nugget = _tune(z[rows], y[rows], trend[rows])
    kept, errors, spreads = _centre_rows(y, trend), np.empty(len(y)), np.empty(len(y))
    coefficients, residual, errors[kept], spreads[kept] = _condition(
        z[kept], y[kept], trend[kept], metric, nugget
    )
    others = np.setdiff1d(np.arange(len(y)), kept)
    for start in range(0, len(others), _ROWS_AT_ONCE):
        rows = others[start : start + _ROWS_AT_ONCE]
        mean, spreads[rows] = residual.predict(z[rows], trend[rows], True)
        errors[rows] = y[rows] - trend[rows] @ coefficients - mean
    return coefficients, residual, errors, spreads


def _centre_rows(y: Floats, trend: Floats) -> Ints:
    """Of too many points: the trend's worst, those nearest the limit state, and an even spread."""
    if len(y) <= MOST_CENTRES:
        return np.arange(len(y))
    misses = np.abs(y - trend @ np.linalg.lstsq(trend, y, rcond=None)[0])
    share = MOST_CENTRES // 4
    kept = np.union1d(np.argsort(-misses)[:share], np.argsort(np.abs(y))[:share])
    others = np.setdiff1d(np.arange(len(y)), kept)
    spread = np.linspace(0, len(others) - 1, MOST_CENTRES - len(kept)).astype(int)
    return np.union1d(kept, others[spread])


def _condition(
    z: Floats, y: Floats, trend: Floats, metric: Floats, nugget: float
) -> tuple[Floats, KernelResidual, Floats, Floats]:
    """The fit through all of these points, with its leave-one-out errors and their spreads."""
    # Laid out as a checkpoint gives them back, so that a resumed run rounds alike.
    metric, trend = np.ascontiguousarray(metric), np.ascontiguousarray(trend)
    centres = z @ metric
    whiten, span, inverse_r = factors = _factorise(centres, nugget, trend)
    white = whiten @ y
    coefficients = inverse_r @ (span.T @ white)
    white -= span @ (span.T @ white)
    weights = white @ whiten
    scale = float(np.sqrt(white @ white / max(len(y) - trend.shape[1], 1)))
    precision = np.sum((whiten - span @ (span.T @ whiten)) ** 2, axis=0) + 1e-12
    residual = KernelResidual(metric, nugget, centres, trend, weights, scale)
    residual.__dict__["_factors"] = factors
    return coefficients, residual, weights / precision, scale / np.sqrt(precision)


def _distances(a: Floats, b: Floats) -> Floats:
    squares = a @ (-2 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def _matern(a: Floats, b: Floats) -> Floats:
    r = _distances(a, b)
    k = r / 3
    k += 1
    k *= r
    k += 1
    k *= np.exp(np.negative(r, out=r), out=r)
    return k


def _whitener(k: Floats, nugget: float) -> Floats:
    lower = cholesky(k + nugget * np.eye(len(k)), lower=True, check_finite=False)
    return lapack.dtrtri(lower, lower=1)[0]


def _factorise(centres: Floats, nugget: float, trend: Floats) -> tuple[Floats, Floats, Floats]:
    whiten = _whitener(_matern(centres, centres), nugget)
    span, singular, rotation = np.linalg.svd(whiten @ trend, full_matrices=False)
    kept = singular > 1e-10 * singular[0]
    return whiten, span[:, kept], rotation[kept].T / singular[kept]


def _tune(z: Floats, y: Floats, trend: Floats) -> tuple[Floats, float]:
    """The metric and nugget of greatest restricted likelihood, under weak priors."""
    n, d = z.shape
    oblique = _OBLIQUE if d > 1 else 0
    usual = np.log(1.2 / np.sqrt(d))
    freedom = max(n - trend.shape[1], 1)

    def unpack(theta: Floats) -> tuple[Floats, float]:
        metric = np.column_stack([np.diag(np.exp(theta[:d])), theta[d:-1].reshape(d, oblique)])
        return metric, float(np.exp(3 * theta[-1]))

    def cost(theta: Floats) -> tuple[float, Floats]:
        metric, nugget = unpack(theta)
        centres = z @ metric
        r = _distances(centres, centres)
        decay = np.exp(-r)
        whiten = _whitener((1 + r + r * r / 3) * decay, nugget)
        white_trend = whiten @ trend
        gram = white_trend.T @ white_trend
        inverse = _whitener(gram, 1e-11 * np.trace(gram))
        projected = (inverse @ white_trend.T) @ whiten
        precision = whiten.T @ whiten - projected.T @ projected
        weights = precision @ y
        squares = max(float(weights @ y), 1e-300)
        value = 0.5 * freedom * np.log(squares)
        value -= np.log(np.diag(whiten)).sum() + np.log(np.diag(inverse)).sum()
        by_kernel = 0.5 * (precision - np.outer(weights, weights * (freedom / squares)))
        by_distance = by_kernel * (1 + r) * decay / -3
        by_metric = 2 * z.T @ (by_distance.sum(axis=1)[:, None] * centres - by_distance @ centres)
        gradient = np.concatenate(
            [
                np.diag(by_metric[:, :d]) * np.exp(theta[:d]),
                by_metric[:, d:].ravel(),
                [3 * nugget * np.trace(by_kernel)],
            ]
        )
        pull = (theta - centre) * stiffness
        return float(value + 0.5 * pull @ (theta - centre)), gradient + pull

    centre = np.concatenate([np.full(d, usual), np.zeros(d * oblique), [-4.0]])
    stiffness = np.concatenate([np.full(d, 0.7), np.full(d * oblique, float(d)), [0.2]])
    start = centre.copy()
    start[d:-1] = _curved_directions(z, y, trend)[:, :oblique].ravel() * 0.3
    start[-1] = -2.5
    bounds = [(usual - 6, usual + 4)] * d + [(-30, 30)] * (d * oblique)
    bounds.append((np.log(_LEAST_NUGGET) / 3, 0.5))
    options = {"maxiter": _TUNING_STEPS, "maxfun": _TUNING_STEPS + 5, "ftol": 1e-4}
    return unpack(minimize(cost, start, jac=True, bounds=bounds, options=options).x)


def _curved_directions(z: Floats, y: Floats, trend: Floats) -> Floats:
    """The principal Hessian directions (Li 1992) of what the trend leaves."""
    left = y - trend @ np.linalg.lstsq(trend, y, rcond=None)[0]
    values, vectors = np.linalg.eigh((z.T * left) @ z)
    return vectors[:, np.argsort(-np.abs(values))]
