"""Take in a round's values: correct Pf, rescale the surrogate's errors, and note surprises."""

from dataclasses import replace

import numpy as np

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design
from sser_hpc.reliability.verified.responses import responses_of
from sser_hpc.reliability.verified.state import Case, State, Surprises
from sser_hpc.reliability.verified.surprises import (
    Forecast,
    first_failures,
    scattered_rate,
    surprising,
)
from sser_hpc.reliability.verified.surrogate import SystemSurrogate, by_event

_MOST_NEAR_MISS_ROUNDS = 2


def assess(
    state: State, design: Design, inputs: InputModel, surrogate: SystemSurrogate | None
) -> State:
    """`surrogate` is the one that chose the round's points."""
    before = state.evidence
    new = np.arange(max(before.rows, design.reused), len(design))
    system = responses_of(design, inputs).system
    learns_limit_states = design.system and list(design.system.formulas) == list(system.formulas)
    evidence = replace(
        before,
        rows=len(design),
        least_g=(*before.least_g, float(np.where(np.isnan(design.g), -np.inf, design.g).min())),
        surprises=first_failures(new, design.g[new]),
        scattered=scattered_rate(design),
        limit_states=tuple(system.formulas) if learns_limit_states else (),
        has_outputs=system.layout.width > 1,
    )
    if surrogate is None:
        return replace(state, evidence=evidence)
    u = design.u[new]
    true = _true_margins(design, inputs, new, surrogate.events)
    forecast = Forecast(true, surrogate.margins(u), surrogate.distances(u))
    # The round began with each case's check, in their order.
    place = new - (design.reused + state.counts.calls - state.counts.last_round)
    sizes = [len(case.under_way.stands_for) if case.under_way else 0 for case in state.cases]
    owner = np.searchsorted(np.cumsum([0, *sizes]), place, "right") - 1
    checked = (owner >= 0) & (owner < len(sizes))
    scale = forecast.error_scale(checked, max(case.error_scale for case in state.cases))
    with_near_misses = state.exploration.near_misses_followed < _MOST_NEAR_MISS_ROUNDS
    found = surprising(forecast, scale, with_near_misses)
    # Just short of a known limit state, a checked point shows no new region, and Pf already counts
    # it. A wide round always has a few, and would never be the last.
    found &= ~(checked & (surrogate.just_beyond(u)[:, 0] <= 0))
    surprises = Surprises(new[found], forecast.predicted[found, 0])
    cases = tuple(
        _corrected(case, forecast, owner == k, bool(found.any()))
        for k, case in enumerate(state.cases)
    )
    return replace(state, evidence=replace(evidence, surprises=surprises), cases=cases)


def _corrected(case: Case, forecast: Forecast, own: Bools, surprised: bool) -> Case:
    """`own` marks the calls of its check."""
    if not (check := case.under_way):
        return replace(case, is_settled=case.is_settled and not surprised)
    events = check.predicted_to_fail.shape[1]
    errors, scale = forecast.typical_errors(own), forecast.error_scale(own, case.error_scale)
    latest = check.correction(forecast.true[own, :events], errors[:events])
    return replace(
        case,
        checks=(*case.checks, latest),
        standing=case.standing + 1,
        is_settled=False,
        under_way=None,
        error_scale=scale,
        misclassified=case.misclassified * max(float(errors[0]), scale) / case.error_scale,
    )


def _true_margins(design: Design, inputs: InputModel, rows: Ints, events: int) -> Floats:
    """(rows, events), with NaN throughout for a call that collapsed."""
    g = design.g[rows, None]
    if events == 1 or design.system is None or design.outputs is None:
        return g
    arguments = inputs.arguments(inputs.to_physical(design.u[rows]))
    margins = by_event(design.system, design.system.margins(arguments, design.outputs[rows]))
    return np.where(np.isnan(g), np.nan, np.column_stack([g, margins[:, 1:]]))
