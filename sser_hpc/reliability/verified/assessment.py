"""Take in a round's values: correct Pf, rescale the surrogate's errors, and note surprises."""

from dataclasses import replace

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design
from sser_hpc.reliability.verified.responses import responses_of
from sser_hpc.reliability.verified.state import State
from sser_hpc.reliability.verified.surprises import (
    Forecast,
    Surprises,
    beside_known_failure,
    scattered_rate,
    surprising,
)
from sser_hpc.reliability.verified.surrogate import SystemSurrogate, by_event

_MOST_NEAR_MISS_ROUNDS = 2


def assess(
    state: State, design: Design, inputs: InputModel, surrogate: SystemSurrogate | None
) -> State:
    """`surrogate` is the one that chose the round's points."""
    simulation, before = state.simulation, state.evidence
    new = np.arange(max(before.rows, design.reused), len(design))
    system = responses_of(design, inputs).system
    learns_limit_states = design.system and list(design.system.formulas) == list(system.formulas)
    evidence = replace(
        before,
        rows=len(design),
        least_g=(*before.least_g, float(np.where(np.isnan(design.g), -np.inf, design.g).min())),
        surprises=Surprises.of_first_round(new, design.g[new]),
        scattered=scattered_rate(design),
        limit_states=tuple(system.formulas) if learns_limit_states else (),
        has_outputs=system.layout.width > 1,
    )
    if surrogate is None:
        return replace(state, evidence=evidence)
    u, check = design.u[new], simulation.under_way
    true = _true_margins(design, inputs, new, surrogate.events)
    forecast = Forecast(true, surrogate.margins(u), surrogate.distances(u))
    place = new - (design.reused + state.counts.calls - state.counts.last_round)
    checked = (place >= 0) & (place < (len(check.stands_for) if check else 0))
    if check:
        correction = check.correction(true[checked], forecast.typical_errors(checked))
        checks, standing = (*simulation.checks, correction), simulation.standing + 1
        simulation = replace(simulation, checks=checks, standing=standing, under_way=None)
    scale = forecast.error_scale(checked, before.error_scale)
    with_near_misses = state.exploration.near_misses_followed < _MOST_NEAR_MISS_ROUNDS
    found = surprising(forecast, scale, with_near_misses)
    # Just short of a known limit state, a checked point shows no new region, and Pf already counts
    # it. A wide round always has a few, and would never be the last.
    found &= ~(checked & beside_known_failure(surrogate, u))
    surprises = Surprises(new[found], forecast.predicted[found, 0])
    evidence = replace(evidence, error_scale=scale, surprises=surprises)
    return replace(state, evidence=evidence, simulation=simulation)


def _true_margins(design: Design, inputs: InputModel, rows: Ints, events: int) -> Floats:
    """(rows, events), with NaN throughout for a call that collapsed."""
    g = design.g[rows, None]
    if events == 1 or design.system is None or design.outputs is None:
        return g
    arguments = inputs.arguments(inputs.to_physical(design.u[rows]))
    margins = by_event(design.system, design.system.margins(arguments, design.outputs[rows]))
    return np.where(np.isnan(g), np.nan, np.column_stack([g, margins[:, 1:]]))
