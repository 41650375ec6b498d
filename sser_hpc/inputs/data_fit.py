"""Maximum likelihood fits to measured values."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.inputs.building import truncated, truncation, untruncated
from sser_hpc.inputs.discrete import Discrete
from sser_hpc.inputs.histogram import checked_edges
from sser_hpc.inputs.marginal import Marginal, log_density_at, require, scores_at
from sser_hpc.inputs.recipe import Recipe
from sser_hpc.inputs.sample import Fit, Sample
from sser_hpc.inputs.unknowns import Unknowns, floor_of
from sser_hpc.inputs.written import Written

_FEWEST_VALUES = 3


def fit_data(recipe: Recipe, numbers: Written, sample: Sample) -> Fit:
    """The data are taken as values of one period, after any truncation."""
    values, repeats = np.unique(sample.values, return_counts=True)
    counts = repeats.astype(float)
    fewest = max(_FEWEST_VALUES, len(recipe.unknown) + 1)
    if len(sample.values) < fewest or len(values) < 2:
        raise StudyError(
            f"data: a fit needs at least {fewest} values, not all equal, "
            f"but there are {len(sample.values)}{sample.source}."
        )
    lower, upper = truncation(recipe, numbers)
    message = "data: {:g} lies outside the truncation, which is from {:g} to {:g}."
    require((lower <= values) & (values <= upper), message, values, lower, upper)

    def marginal(found: Written) -> Marginal:
        return truncated(untruncated(recipe, numbers | found), lower, upper)

    if recipe.family.name in ("discrete", "histogram"):
        found = _counted(recipe, numbers, values, counts)
    else:
        found = _most_likely(recipe, numbers, values, counts, marginal)
    fitted = marginal(found)
    log_likelihood = float(np.nan_to_num(counts @ log_density_at(fitted, values)))
    distance = _distance(fitted, values, counts)
    return Fit(sample.source, int(counts.sum()), sample.digest(), distance, log_likelihood, found)


def _counted(recipe: Recipe, numbers: Written, values: Floats, counts: Floats) -> Written:
    if recipe.unknown == ("values", "probabilities"):
        return {"values": values.tolist(), "probabilities": (counts / counts.sum()).tolist()}
    if recipe.family.name == "discrete":
        raise StudyError("data gives a discrete input its values and probabilities. Remove them.")
    if recipe.unknown != ("weights",):
        raise StudyError("a histogram of data needs edges, and no weights.")
    edges = checked_edges(numbers["edges"])
    inside = (edges[0] <= values) & (values <= edges[-1])
    require(inside, "data: {:g} lies outside the histogram's edges.", values)
    return {"weights": np.histogram(values, edges, weights=counts)[0].tolist()}


def _most_likely(
    recipe: Recipe,
    numbers: Written,
    values: Floats,
    counts: Floats,
    marginal: Callable[[Written], Marginal],
) -> Written:
    from scipy.optimize import minimize

    floor, name = floor_of(recipe, numbers), recipe.family.name
    if floor is not None:
        may_touch = name in ("exponential", "scipy.expon", "scipy.genpareto", "scipy.halfnorm")
        message = f"data: {{:g}} is not above {{:g}}, where this {name} distribution starts."
        require(values >= floor if may_touch else values > floor, message, values, floor)
    mean = np.average(values, weights=counts)
    std = np.sqrt(np.average((values - mean) ** 2, weights=counts))
    unknowns = Unknowns(recipe, floor, mean, std, values[0], values[-1])

    def cost(coordinates: Floats) -> float:
        # Given as arrays, the parameters are not tabulated.
        try:
            logs = log_density_at(marginal(unknowns.at(coordinates[:, None, None])), values[None])
        except StudyError:
            return np.inf
        total = -float(logs[0] @ counts / counts.sum())
        return total if np.isfinite(total) else np.inf

    size = len(recipe.unknown)
    with np.errstate(all="ignore"):
        best = np.array(
            min(product((0.0, -3.0, 3.0), repeat=size), key=lambda t: cost(np.array(t)))
        )
        # The simplex can collapse short of the optimum, so it is started afresh from there.
        for width in (0.5, 0.01) * bool(np.isfinite(cost(best))):
            simplex = best + width * np.eye(size + 1, size, -1)
            options = {"initial_simplex": simplex, "xatol": 1e-9, "fatol": 1e-12, "maxfev": 1500}
            search = minimize(cost, best, method="Nelder-Mead", options=options)
            best, has_moved = search.x, np.abs(search.x - best).max() > 1e-3
        is_found = np.isfinite(cost(best)) and not (has_moved and not search.success)
    if not is_found:
        raise StudyError(
            f"data: found no {name} distribution that fits these values, which run from "
            f"{values[0]:g} to {values[-1]:g}. Give some of its parameters, or choose another."
        )
    return {key: float(value) for key, value in unknowns.at(best).items()}


def _distance(marginal: Marginal, values: Floats, counts: Floats) -> float:
    """The widest gap between the fitted distribution function and that of the data."""
    if isinstance(marginal, Discrete):
        before, after = marginal.band(values)
    else:
        before = after = scores_at(marginal, values)
    steps = np.append(0, np.cumsum(counts)) / counts.sum()
    return float(np.nanmax(np.abs([ndtr(before) - steps[:-1], ndtr(after) - steps[1:]])))
