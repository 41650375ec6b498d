"""Degree-adaptive sparse fits, for several domains at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.embedding.basis import Basis
from sser_hpc.surrogate.embedding.expansion import Expansion, term_values
from sser_hpc.surrogate.embedding.lars import select_terms
from sser_hpc.surrogate.embedding.terms import candidate_terms

# Gives [function(shared, job) for job in jobs], perhaps from other ranks.
Map = Callable[[Callable[[Any, Any], Any], Any, Sequence[Any]], list[Any]]

_MOST_VALUES = 15_000_000  # in a matrix of candidate terms by points
_RUNNERS_UP = 10
_POINTS_PER_TERM = 3  # a resample holds 63% of the points, so about two for each term


@dataclass(frozen=True)
class Regression:
    """One domain's data, and the limits on its terms."""

    basis: Basis
    x: Floats
    y: Floats
    max_interaction: int
    q_norm: float
    strict: bool = False  # a term must explain more than the luckiest idle candidate would


@dataclass(frozen=True)
class Fit:
    expansion: Expansion  # its terms are in their order of entry
    error: float
    path: Ints  # every term that entered, kept or not
    penalty: float  # what each term multiplied the error by


def fit_expansions(regressions: Sequence[Regression], run: Map) -> list[Fit]:
    """Raise each degree from 0 until two in a row are no better, and keep the best.

    Its terms are followed by the runners-up, with coefficients of 0, for the bootstrap to take up.
    """
    tried: list[list[Fit]] = [[] for _ in regressions]
    while jobs := [
        (index, degree)
        for index, regression in enumerate(regressions)
        for degree in _degrees_due(tried[index], len(regression.basis.centres))
    ]:
        for (index, _), fit in zip(jobs, run(_fit_degree, regressions, jobs), strict=True):
            tried[index].append(fit)
    return [_with_runners_up(data, fits) for data, fits in zip(regressions, tried, strict=True)]


def _best(fits: Sequence[Fit]) -> int:
    """The lowest degree with the least error, but for rounding."""
    errors = np.array([fit.error for fit in fits])
    return int(np.argmax(errors <= errors.min() * (1 + 1e-9)))


def _degrees_due(fits: Sequence[Fit], max_degree: int) -> range:
    """The degrees that must be tried whatever their outcome, and so can run side by side."""
    return range(len(fits), min((_best(fits) if fits else 0) + 2, max_degree) + 1)


def _fit_degree(regressions: Sequence[Regression], job: tuple[int, int]) -> Fit:
    data, degree = regressions[job[0]], job[1]
    most = _MOST_VALUES // max(len(data.y), 100)
    terms = candidate_terms(data.x.shape[1], degree, data.max_interaction, data.q_norm, most)
    size = np.max(np.abs(data.y), initial=0.0)
    if not size:
        return Fit(Expansion(data.basis, terms[:1], np.zeros(1)), 0.0, terms[:1], 1.0)
    # The best of p idle terms lowers the log of the error by about 2 log(p) / n.
    penalty = len(terms) ** (2 / len(data.y)) if data.strict else 1.0
    values = term_values(data.basis, terms, data.x)
    path, kept, error = select_terms(values, data.y / size, penalty)
    q, r = np.linalg.qr(values[path[:kept]].T)
    expansion = Expansion(data.basis, terms[path[:kept]], np.linalg.solve(r, data.y @ q))
    return Fit(expansion, error, terms[path], penalty)


def _with_runners_up(data: Regression, fits: Sequence[Fit]) -> Fit:
    """The best fit, with the first terms that it lacks from the path of the next degree."""
    degree = _best(fits)
    best, rival = fits[degree], fits[min(degree + 1, len(fits) - 1)]
    kept = best.expansion.terms
    room = min(_RUNNERS_UP, len(data.y) // _POINTS_PER_TERM - len(kept))
    if room <= 0:
        return best
    others = rival.path[~(rival.path[:, None] == kept).all(axis=2).any(axis=1)][:room]
    values = term_values(data.basis, np.concatenate([kept, others]), data.x)
    unspanned = np.abs(np.diag(np.linalg.qr(values.T, mode="r"))) / np.linalg.norm(values, axis=1)
    others = others[unspanned[len(kept) :] > 1e-9]
    coefficients = np.pad(best.expansion.coefficients, (0, len(others)))
    expansion = Expansion(data.basis, np.concatenate([kept, others]), coefficients)
    return replace(best, expansion=expansion, penalty=rival.penalty)


def unexplained(data: Regression, expansion: Expansion) -> float:
    """The root mean square of what a fit leaves.

    It is not corrected for the terms fitted, since the fit's own scatter makes up that difference.
    """
    return math.hypot(*(data.y - expansion(data.x))) / math.sqrt(max(len(data.y), 1))
