"""The parameters that give a distribution the quantiles that a study states."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from sser_hpc.arrays import Floats
from sser_hpc.inputs.building import untruncated
from sser_hpc.inputs.marginal import InvalidParameters, require, values_at, varies
from sser_hpc.inputs.recipe import Recipe
from sser_hpc.inputs.unknowns import Unknowns, floor_of
from sser_hpc.inputs.written import Written, entries

_TOLERANCE = 1e-11  # relative
_MOST_STEPS = 60
_MOST_HALVINGS = 30
_DIFFERENCE = 1e-4
_LONGEST_STEP = 3.0
_LEAST_SLOPE = 1e-8


def stated_quantiles(numbers: Written) -> list[list[Any]]:
    median = [[0.5, numbers["median"]]] if "median" in numbers else []
    return sorted([*numbers.get("quantiles", []), *median], key=lambda pair: pair[0])


def fit_quantiles(recipe: Recipe, numbers: Written) -> Written:
    """The values of the recipe's unknown parameters."""
    levels, stated = zip(*stated_quantiles(numbers), strict=True)
    # Arrays throughout, so that no trial distribution is tabulated.
    shape = np.broadcast_shapes((1, 1), *(np.shape(entry) for _, entry in entries(numbers)))
    values = np.array([np.broadcast_to(value, shape) for value in stated])
    scores = ndtri(levels)[:, None, None] + np.zeros(shape)
    for k in range(1, len(levels)):
        message = f"quantiles must rise with their probability, but {levels[k]:g} has {{:g}}"
        message += f" and {levels[k - 1]:g} has {{:g}}. A probability is that of a lower value."
        rises = (values[k] > values[k - 1]) & (levels[k] > levels[k - 1])
        require(rises, message, values[k], values[k - 1])
    floor = floor_of(recipe, numbers)
    if floor is not None:
        message = "a quantile must be above {:g}, where this distribution starts, not {:g}."
        require(values[0] > floor, message, floor, values[0])
    spread = _likely_spread(numbers, values, scores)
    unknowns = Unknowns(recipe, floor, values.mean(axis=0), spread, values[0], values[-1])

    def misfit(coordinates: Floats) -> Floats:
        marginal = untruncated(recipe, numbers | unknowns.at(coordinates))
        found = np.array([values_at(marginal, z) for z in scores])
        if floor is None:
            return (found - values) / (spread + 1e-3 * np.abs(values))
        return np.log((found - floor) / (values - floor))

    with np.errstate(all="ignore"):
        coordinates, errors = _root(misfit, np.zeros(values.shape))
        message = f"found no {recipe.family.name} distribution with these quantiles and parameters."
        require(errors < 1e3 * _TOLERANCE, f"{message} Check that they can hold together.")
        if shape[0] == 1:  # at the medians, if there are parents
            slopes = _slopes(misfit, coordinates, misfit(coordinates))
            is_decided = np.linalg.svd(slopes, compute_uv=False)[..., -1] > _LEAST_SLOPE
            require(is_decided, "these quantiles and parameters leave the spread open. Give cov.")
    found = unknowns.at(coordinates)
    is_fixed = not varies(*(entry for _, entry in entries(numbers)))
    return {key: value.item() for key, value in found.items()} if is_fixed else found


def _likely_spread(numbers: Written, values: Floats, scores: Floats) -> Any:
    """A normal distribution's. Where two roots exist, this leads to the one that is less skewed."""
    if len(values) > 1:
        return (values[-1] - values[0]) / (scores[-1] - scores[0])
    spread = 0.3 * np.abs(values[0])
    if "mean" in numbers:
        spread = np.abs(values[0] - numbers["mean"]) / np.maximum(np.abs(scores[0]), 0.5)
    return np.where(spread > 0, spread, 1.0)


def _root(misfit: Callable[[Floats], Floats], point: Floats) -> tuple[Floats, Floats]:
    """Damped Newton steps for many small systems, each of which goes its own way.

    Unknowns and equations lie along the first axis. Returns the roots and what misfit remains.
    """
    residual = misfit(point)
    stuck = np.zeros(point.shape[1:], bool)
    for _ in range(_MOST_STEPS):
        error = np.linalg.norm(residual, axis=0)
        moving = (error > _TOLERANCE) & ~stuck
        if not moving.any():
            break
        step = _solved(_slopes(misfit, point, residual), -residual)
        step *= moving * np.minimum(1, _LONGEST_STEP / np.abs(step).max(axis=0))
        step = np.nan_to_num(step)
        for _ in range(_MOST_HALVINGS):
            try:
                trial = misfit(point + step)
                worse = moving & ~(np.linalg.norm(trial, axis=0) < error)
            except InvalidParameters as invalid:
                trial, worse = residual, np.broadcast_to(invalid.where, error.shape)
            if not worse.any():
                break
            step = np.where(worse, step / 2, step)
        else:
            stuck |= worse
            step = np.where(worse, 0.0, step)
            trial = misfit(point + step)
        point, residual = point + step, trial
    return point, np.linalg.norm(residual, axis=0)


def _slopes(misfit: Callable[[Floats], Floats], point: Floats, residual: Floats) -> Floats:
    """Jacobians, along the last two axes."""
    nudges = _DIFFERENCE * np.eye(len(point))[..., None, None]
    slopes = np.array([misfit(point + nudge) - residual for nudge in nudges]) / _DIFFERENCE
    return np.moveaxis(np.nan_to_num(slopes), (0, 1), (-1, -2))


def _solved(slopes: Floats, change: Floats) -> Floats:
    if len(change) == 1:
        return change / slopes[..., 0, 0]
    return np.einsum("...ij,j...->i...", np.linalg.pinv(slopes), change)
