"""What calls of the true model, made for the system, say of each limit state."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaincinv

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.formula import Arguments
from sser_hpc.inputs import InputModel
from sser_hpc.limit_states import Logic
from sser_hpc.reliability.protocol import Design, LimitStateExplanation
from sser_hpc.reliability.regions import EXPLAINED_FAILURES, explain_failures

_NUMBERS_AT_ONCE = 1_000_000
_FAILURES_FOR_DESIGN_POINT = 10


def several(design: Design) -> tuple[str, ...]:
    """The names of the limit states, or none if there is one alone, whose Pf is the system's."""
    names = tuple(design.system.formulas) if design.system else ()
    return names if len(names) > 1 else ()


def failing(inputs: InputModel, design: Design, rows: Ints) -> Bools:
    """An array of (rows, limit states). A call that gave no value fails them all."""
    return ~(_margins(inputs, design, rows) > 0)


def bounds_from_system(
    logic: Logic, state: int, system: tuple[float, float]
) -> tuple[float, float]:
    """What the interval of the system's Pf says of one limit state's, by logic alone."""
    low, high = system
    return (
        low if logic.needs(state) and low > 0 else 0.0,
        high if logic.fails_with(state) and high < 1 else 1.0,
    )


def weighted_interval(pf: float, variance: float, unseen: float) -> tuple[float, float]:
    """The 95% gamma interval of Fay and Feuer (1997) for a weighted count, which may be 0.

    `unseen` is the largest weight that one more failure could have had.
    """

    def quantile(level: float, mean: float, variance: float) -> float:
        return variance / mean * float(gammaincinv(mean**2 / variance, level)) if variance else mean

    low = quantile(0.025, pf, variance) if pf else 0.0
    return min(low, 1.0), min(quantile(0.975, pf + unseen, variance + unseen**2), 1.0)


def explain_limit_states(
    inputs: InputModel, design: Design, rows: Ints, weights: Floats | None = None
) -> dict[str, LimitStateExplanation]:
    """From calls that, with these weights, are a sample of where the limit states fail.

    Shares are among the calls that gave outputs: a collapse names no member.
    """
    system = design.system
    if system is None or not len(rows):
        return {}
    weights = np.ones(len(rows)) if weights is None else weights
    margins = _margins(inputs, design, rows)
    g = system.combine(margins)
    sets_g = system.in_scale(margins) == g[:, None]
    sets_g[:, [k not in system.logic.members for k in range(margins.shape[1])]] = False
    system_shares = _shares(sets_g[g <= 0].argmax(axis=1), weights[g <= 0], margins.shape[1])
    explanations = {}
    for k, (name, formula) in enumerate(system.formulas.items()):
        shown, fails = margins[:, k] <= 0, ~(margins[:, k] > 0)
        lowest = [formula(values).argmin(axis=1) for values in _values(inputs, design, rows[shown])]
        explanations[name] = LimitStateExplanation(
            _design_point(inputs, design, rows[fails], weights[fails]) if several(design) else None,
            _shares(np.concatenate([rows[:0], *lowest]), weights[shown], formula.size or 1),
            float(system_shares[k]),
        )
    return explanations


def _shares(kinds: Ints, weights: Floats, count: int) -> Floats:
    return np.bincount(kinds, weights, count) / (weights.sum() or 1.0)


def _design_point(inputs: InputModel, design: Design, rows: Ints, weights: Floats) -> Floats | None:
    if not len(rows) or weights.sum() ** 2 < _FAILURES_FOR_DESIGN_POINT * (weights @ weights):
        return None
    count, total = min(len(rows), EXPLAINED_FAILURES), np.cumsum(weights)
    evenly = np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)
    regions = explain_failures(inputs, design.u[rows[evenly]]).regions
    return regions[0].design_point if regions else None


def _margins(inputs: InputModel, design: Design, rows: Ints) -> Floats:
    assert design.system is not None
    formulas = design.system.formulas.values()
    blocks = [
        np.column_stack([formula(values).min(axis=1) for formula in formulas])
        for values in _values(inputs, design, rows)
    ]
    margins = np.vstack([np.empty((0, len(formulas))), *blocks])
    margins[np.isnan(design.g[rows])] = math.nan
    return margins


def _values(inputs: InputModel, design: Design, rows: Ints) -> Iterator[Arguments]:
    """The inputs and outputs by name, a block of rows at a time."""
    assert design.system is not None
    assert design.outputs is not None
    step = 1 + _NUMBERS_AT_ONCE // (inputs.dimension + design.outputs.shape[1])
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        arguments = inputs.arguments(inputs.to_physical(design.u[block]))
        yield arguments | design.system.layout.split(design.outputs[block])
