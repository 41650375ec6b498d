"""The cases that a sweep and a design add to the study as written, and their answers."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sser_hpc.arrays import Floats
from sser_hpc.inputs.varied import VariedInputs
from sser_hpc.reliability.protocol import DesignEstimate, Estimate, LimitStateEstimate, Questions
from sser_hpc.reliability.verified.design import CLOSE_ENOUGH, scanned_values
from sser_hpc.reliability.verified.estimate import estimate_of
from sser_hpc.reliability.verified.state import Case, State


def cases_of(inputs: VariedInputs, questions: Questions) -> tuple[Case, ...]:
    """The study as written, the other points of the sweep, and last the design."""
    fixed = dict.fromkeys(map(tuple, [inputs.written, *_swept(inputs, questions)]))
    cases = tuple(Case(np.array(at)) for at in fixed)
    return cases if questions.design_column is None else (*cases, Case(inputs.written))


def values_to_learn(inputs: VariedInputs, questions: Questions) -> Floats:
    """The varied coordinates that the first round spreads its calls over."""
    values = [inputs.written, *_swept(inputs, questions)]
    if questions.design_column is not None:
        values += list(scanned_values(inputs, questions))
    return np.unique(values, axis=0)


def _swept(inputs: VariedInputs, questions: Questions) -> Floats:
    values = np.tile(inputs.values(inputs.written), (len(questions.sweep_values), 1))
    if questions.sweep_column is not None:
        values[:, questions.sweep_column] = questions.sweep_values
    return inputs.coordinates(values)


def with_answers(
    estimate: Estimate, state: State, inputs: VariedInputs, questions: Questions, target_cov: float
) -> Estimate:
    points, unknown, warnings = [], [], []
    for value, at in zip(questions.sweep_values, _swept(inputs, questions), strict=True):
        case = next(case for case in state.cases if np.array_equal(case.at, at))
        own = estimate_of(state, case, target_cov)
        points.append(LimitStateEstimate(own.pf, own.interval))
        unknown += [f"{value:g}"] * (not own.cov <= target_cov)
    if unknown:
        warnings.append(
            f"The sweep's Pf is unknown, or less precise than target_cov, at {', '.join(unknown)}."
        )
    design = None
    if (column := questions.design_column) is not None:
        case = state.cases[-1]
        design, notes = _design(
            estimate_of(state, case, target_cov), case, inputs, column, questions
        )
        warnings += notes
    told = estimate.warnings + tuple(warnings) * (state.status != "running")
    return replace(estimate, sweep=tuple(points), design=design, warnings=told)


def _design(
    checked: Estimate, case: Case, inputs: VariedInputs, column: int, questions: Questions
) -> tuple[DesignEstimate, list[str]]:
    """From beta as checked at the trial value, along the surrogate's slope to the target."""
    name, (low, high) = inputs.varied[column], questions.between
    nothing, trial = DesignEstimate(math.nan, (math.nan, math.nan)), inputs.values(case.at)[column]
    warnings = []
    if case.trend and not case.trend.is_monotone:
        warnings.append(
            f"beta is not monotone in {name} between {low:g} and {high:g}, so other values may "
            "meet the target too. A [sweep] shows the curve."
        )
    betas = -ndtri(np.array([checked.pf, *checked.interval]))
    if case.trend and case.trend.slope and np.isfinite(betas[0]):
        shortfalls = questions.target_beta - betas
        shortfalls[1:] += 0.1 * abs(shortfalls[0]) * np.array([-1, 1])  # for the slope's error
        moved = np.tile(case.at, (3, 1))
        moved[:, column] += np.clip(shortfalls / case.trend.slope, -10, 10)
        value, *ends = inputs.values(moved)[:, column].tolist()
        if low <= value <= high and abs(shortfalls[0]) < 3 * CLOSE_ENOUGH:
            return DesignEstimate(value, (min(ends), max(ends))), warnings
    if checked.status == "budget-exhausted":
        return nothing, [*warnings, f"The budget ended before the design's {name} was found."]
    found = f"is {betas[0]:.2f}" if np.isfinite(betas[0]) else "is too large to measure"
    warnings.append(
        f"The target beta of {questions.target_beta:g} lies outside what {name} gives between "
        f"{low:g} and {high:g}. It comes nearest at {trial:.4g}, where beta {found}."
    )
    return nothing, warnings
