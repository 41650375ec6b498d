"""From a form's numbers to a marginal. Any number may be an array, with a row for each point."""

from typing import Any

import numpy as np

from sser_hpc.errors import StudyError
from sser_hpc.inputs.discrete import Discrete
from sser_hpc.inputs.extremes import OverPeriods
from sser_hpc.inputs.histogram import Histogram
from sser_hpc.inputs.marginal import Marginal, require, values_at, varies
from sser_hpc.inputs.recipe import PERIODS, Recipe
from sser_hpc.inputs.truncation import Truncated
from sser_hpc.inputs.written import Written

_ORDER = "lower = {:g} must be below upper = {:g}."


def form_parameters(recipe: Recipe, numbers: Written) -> Written:
    """Those that the form takes, with any coefficient of variation turned into a std."""
    if "cov" in numbers:
        mean, cov = numbers["mean"], numbers["cov"]
        require(mean != 0, "cov is std / mean, so it needs a mean other than 0. Give mean and std.")
        require(cov > 0, "cov must be above 0, not {:g}.", cov)
        numbers = numbers | {"std": cov * abs(mean)}
    given = {k: numbers[k] for k in recipe.form.required + recipe.form.optional if k in numbers}
    for key in ("std", *recipe.family.positive):
        if key in given:
            cure = " For a constant, give the input as a plain number."
            cure *= key == "std" and not varies(given[key])
            require(given[key] > 0, key + " must be above 0, not {:g}." + cure, given[key])
    if "lower" in given and "upper" in given:
        require(given["lower"] < given["upper"], _ORDER, given["lower"], given["upper"])
    return given


def untruncated(recipe: Recipe, numbers: Written) -> Marginal:
    try:
        with np.errstate(all="ignore"):
            return recipe.form.build(**form_parameters(recipe, numbers))
    except ArithmeticError:
        raise _out_of_range() from None


def check_spread(marginal: Marginal) -> None:
    if not isinstance(marginal, Discrete):
        try:
            low, high = values_at(marginal, np.array([[-1.0, 1.0]]).T[:, None])
        except ArithmeticError:
            raise _out_of_range() from None
        if not np.all((low > -1e300) & (low < high) & (high < 1e300)):
            raise _out_of_range()


def _out_of_range() -> StudyError:
    return StudyError(
        "these parameters give values too large or too close together for floating point. "
        "Check their units, and that no value stands where its logarithm belongs."
    )


def truncation(recipe: Recipe, numbers: Written) -> tuple[Any, Any]:
    bounds = {} if "lower" in recipe.family.parameters else numbers
    return numbers.get("truncate", (bounds.get("lower", -np.inf), bounds.get("upper", np.inf)))


def truncated(marginal: Marginal, lower: Any, upper: Any) -> Marginal:
    require(lower < upper, _ORDER, lower, upper)
    if not varies(lower, upper):
        if (lower, upper) == (-np.inf, np.inf):
            return marginal
        least, greatest = marginal.support
        if not varies(least, greatest) and lower <= least and upper >= greatest:
            return marginal
    with np.errstate(all="ignore"):
        if isinstance(marginal, Discrete | Histogram):
            return marginal.truncated(lower, upper)
        return Truncated(marginal, lower, upper)


def over_periods(marginal: Marginal, numbers: Written) -> Marginal:
    for key in PERIODS.keys() & numbers.keys():
        periods = numbers[key]
        message = key + " counts periods, so it must be above 0 and at most 1e15, not {:g}."
        require((periods > 1e-15) & (periods <= 1e15), message, periods)
        if isinstance(marginal, Discrete):
            latent = OverPeriods(marginal.latent, periods, PERIODS[key])
            return Discrete(marginal.steps, marginal.support, latent)
        return OverPeriods(marginal, periods, PERIODS[key])
    return marginal
