"""Marginals with a given mean and standard deviation."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import expit, gammaln, zeta
from scipy.special import gamma as gamma_function

from sser_hpc.inputs.closed_forms import (
    Frechet,
    Gumbel,
    Lognormal,
    LogUniform,
    Triangular,
    Uniform,
    Weibull,
)
from sser_hpc.inputs.extremes import GeneralisedExtreme
from sser_hpc.inputs.marginal import Marginal, require
from sser_hpc.inputs.scipy_marginal import scipy_marginal

_ORDERS = np.arange(2, 12)
_SERIES = zeta(_ORDERS) * (2.0**_ORDERS - 2) / _ORDERS


def lognormal(mean: float, std: float, location: float = 0.0) -> Marginal:
    log_variance = np.log1p((std / _excess(mean, location)) ** 2)
    log_mean = np.log(mean - location) - log_variance / 2
    return Lognormal(log_mean, np.sqrt(log_variance), location)


def gumbel(mean: float, std: float, of_minima: bool = False) -> Marginal:
    scale = std * math.sqrt(6) / math.pi
    return Gumbel(mean + (1 if of_minima else -1) * np.euler_gamma * scale, scale, of_minima)


def uniform(mean: float, std: float) -> Marginal:
    return Uniform(mean - math.sqrt(3) * std, mean + math.sqrt(3) * std)


def triangular(mean: float, std: float) -> Marginal:
    return Triangular(mean - math.sqrt(6) * std, mean, mean + math.sqrt(6) * std)


def exponential(mean: float, location: float = 0.0) -> Marginal:
    return Weibull(1.0, _excess(mean, location), location)


def shifted_exponential(mean: float, std: float) -> Marginal:
    return Weibull(1.0, std, mean - std)


def gamma(mean: float, std: float, location: float = 0.0) -> Marginal:
    excess = _excess(mean, location)
    return scipy_marginal("gamma", (excess / std) ** 2, loc=location, scale=std**2 / excess)


def beta(mean: float, std: float, lower: float = 0.0, upper: float = 1.0) -> Marginal:
    require(
        (lower < mean) & (mean < upper),
        "mean must lie between lower = {:g} and upper = {:g}, not at {:g}. "
        "Give the range of a beta distribution as lower and upper.",
        lower,
        upper,
        mean,
    )
    widest = np.sqrt((mean - lower) * (upper - mean))
    require(std < widest, "std must be below {:g} for this mean and range, not {:g}.", widest, std)
    width = upper - lower
    total = ((widest / std) ** 2 - 1) / width
    shapes = total * (mean - lower), total * (upper - mean)
    return scipy_marginal("beta", *shapes, loc=lower, scale=width)


def weibull(mean: float, std: float, location: float = 0.0) -> Marginal:
    excess = _excess(mean, location)
    power = _solve_for_cov(_cov_of_exponential_power, std / excess, 50.0)
    return Weibull(1 / power, excess / gamma_function(1 + power), location)


def frechet(mean: float, std: float, location: float = 0.0) -> Marginal:
    excess = _excess(mean, location)
    power = _solve_for_cov(_cov_of_inverse_power, std / excess, 0.5)
    return Frechet(1 / power, excess / gamma_function(1 - power), location)


def generalised_extreme(mean: float, std: float, xi: float) -> Marginal:
    require(xi < 0.5, "xi = {:g} leaves no finite std. Give location and scale.", xi)
    xi = xi + 1e-100 * (xi == 0)
    # log Gamma(1 - xi), by its series where the subtraction of 1 below would cancel.
    series = xi * (np.euler_gamma + xi * (zeta(2) / 2 + xi * zeta(3) / 3))
    log_gamma = np.where(np.abs(xi) < 1e-4, series, gammaln(1 - xi))
    scale = std * np.abs(xi) / (np.exp(log_gamma) * _cov_of_inverse_power(xi))
    return GeneralisedExtreme(mean - scale * np.expm1(log_gamma) / xi, scale, xi)


def log_uniform(mean: float, std: float) -> Marginal:
    width = 2 * _solve_for_cov(_cov_of_log_uniform, std / _excess(mean, 0.0), 300.0)
    lower = mean * width / np.expm1(width)
    return LogUniform(lower, lower * np.exp(width))


def _excess(mean: float, location: float) -> float:
    message = "mean must be above {:g}, where this distribution starts, not {:g}."
    require(mean > location, message, location, mean)
    return mean - location


def _cov_of_log_uniform(half_width: Any) -> Any:
    series = half_width**2 * (1 / 3 - half_width**2 / 45)
    return np.sqrt(np.where(half_width < 1e-3, series, half_width / np.tanh(half_width) - 1))


def _cov_of_exponential_power(power: Any) -> Any:
    """The coefficient of variation of E^power, for a unit exponential E."""
    # Near 0 the two logarithms cancel: use their series.
    series = power**2 * np.polynomial.polynomial.polyval(-power, _SERIES)
    direct = gammaln(1 + 2 * power) - 2 * gammaln(1 + power)
    return np.sqrt(np.expm1(np.where(np.abs(power) < 1e-2, series, direct)))


def _cov_of_inverse_power(power: Any) -> Any:
    return _cov_of_exponential_power(-power)


def _solve_for_cov(cov_at: Callable[[Any], Any], cov: Any, most: float) -> Any:
    """The argument below `most` at which the rising function `cov_at` gives `cov`."""
    inverse, log_cov = _inverse(cov_at, most), np.log(cov)
    require(
        (inverse.x[0] < log_cov) & (log_cov < inverse.x[-1]),
        "this distribution cannot have std / mean = {:g}. Check the units.",
        cov,
    )
    first = inverse(log_cov)
    # The spline's error changes slowly, so that the error at its own answer can be taken off.
    return most * expit(2 * first - inverse(np.log(cov_at(most * expit(first)))))


@cache
def _inverse(cov_at: Callable[[Any], Any], most: float) -> Any:
    """From log(cov) to the logit of the argument's share of `most`."""
    from scipy.interpolate import CubicSpline

    logits = np.linspace(-36.0, 12.0, 2401)
    return CubicSpline(np.log(cov_at(most * expit(logits))), logits)
