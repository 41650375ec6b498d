"""Step 1: fit the surrogate to every call so far."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.limit_states import System
from sser_hpc.reliability.protocol import Design, Tasks
from sser_hpc.reliability.verified.responses import responses_of, tamed
from sser_hpc.reliability.verified.surrogate import Fits, SystemSurrogate, by_event
from sser_hpc.surrogate.coordinates import Points, Systems
from sser_hpc.surrogate.critical import miss_near_failure
from sser_hpc.surrogate.growth import grow_tree
from sser_hpc.surrogate.outputs import Part
from sser_hpc.surrogate.polynomial import Truncation
from sser_hpc.surrogate.selection import fit_outputs

_FEWEST_POINTS = 4
_UNFORESEEN_SHARE = 0.2  # of the collapses
_ROUGH = 0.1  # of the typical margin
_CLEARLY = 0.5  # of the outputs' error
_MOST_ENVELOPES = 4
_MOST_REUSED = 3000


def fit_surrogate(
    systems: Systems, design: Design, earlier: Fits | None, truncation: Truncation, tasks: Tasks
) -> tuple[SystemSurrogate | None, Floats]:
    """The surrogate, if there are points enough, and each g as predicted without its own call."""
    responses, rows = responses_of(design, systems.inputs), _training_rows(design)
    system, held_out = responses.system, np.full(len(design), np.nan)
    finished, collapsed = rows[~np.isnan(design.g[rows])], rows[np.isnan(design.g[rows])]
    sizes = np.ones(len(system.formulas))
    fits = Fits(None, (), None, by_event(system, sizes[None])[0] > 0, sizes)
    if len(finished) >= _FEWEST_POINTS:
        points, y = Points(systems, design.u[finished]), tamed(responses.y[finished])
        trees = earlier.outputs.trees if earlier and earlier.outputs else {}
        outputs, predicted = fit_outputs(points, y, system, trees, truncation, tasks.map)
        arguments = systems.inputs.arguments(points.physical)
        margins = tamed(system.margins(arguments, y))
        envelopes, forecast = _envelopes(
            points, system, margins, system.margins(arguments, predicted), truncation, tasks
        )
        held_out[finished], sizes = system.combine(forecast), np.abs(margins).mean(axis=0)
        fits = replace(fits, outputs=outputs, envelopes=envelopes, sizes=np.where(sizes, sizes, 1))
    surrogate = SystemSurrogate(systems, system, fits, systems.written)
    if len(collapsed) and len(rows) >= _FEWEST_POINTS:
        fits = _with_collapse(surrogate, design.u[finished], design.u[collapsed], truncation, tasks)
    return replace(surrogate, fits=fits) if fits.outputs or fits.collapse else None, held_out


def _envelopes(
    points: Points,
    system: System,
    margins: Floats,
    forecast: Floats,
    truncation: Truncation,
    tasks: Tasks,
) -> tuple[tuple[Part, ...], Floats]:
    """Trees of limit states' own margins, where those clearly beat the outputs' `forecast`.

    A resonance's peak is smooth in the inputs, while the response at any one frequency is not.
    """
    misses = list(map(miss_near_failure, margins.T, forecast.T))
    nearest = np.argsort(system.in_scale(margins).min(axis=0), kind="stable")
    rough = [k for k in nearest if misses[k] > _ROUGH and system.layout.width > 1]
    formulas, envelopes, forecast = list(system.formulas.values()), [], forecast.copy()
    for k in rough[:_MOST_ENVELOPES]:
        columns = _columns(points.systems, system.solver_inputs | formulas[k].names)
        tree, held_out = grow_tree(points, columns, margins[:, k], 0.0, None, truncation, tasks.map)
        if miss_near_failure(margins[:, k], held_out) < _CLEARLY * misses[k]:
            envelopes.append(Part(np.array([k]), tree))
            forecast[:, k] = held_out
    return tuple(envelopes), forecast


def _columns(systems: Systems, names: Collection[str]) -> Ints:
    groups = tuple(group for name, group in systems.inputs.groups.items() if name in names)
    return np.r_[groups or slice(systems.inputs.dimension)]


def _with_collapse(
    surrogate: SystemSurrogate, stood: Floats, fell: Floats, truncation: Truncation, tasks: Tasks
) -> Fits:
    """With a tree for the collapses, unless the outputs foresee them, as they mostly do."""
    unforeseen = surrogate.margins(fell) > 0
    # A few narrow misses are the outputs' errors. As labels they would blur the whole limit state.
    unforeseen &= (surrogate.just_beyond(fell) > 0) | (unforeseen.mean(axis=0) > _UNFORESEEN_SHARE)
    if not unforeseen.any():
        return surrogate.fits
    u = np.concatenate([stood, fell[unforeseen.any(axis=1)]])
    labels = np.where(np.arange(len(u)) < len(stood), 1.0, -1.0)
    columns = _columns(surrogate.systems, surrogate.system.solver_inputs)
    points = Points(surrogate.systems, u)
    tree = grow_tree(points, columns, labels, 0.0, None, truncation, tasks.map)[0]
    return replace(surrogate.fits, collapse=tree, collapse_events=unforeseen.sum(axis=0) > 0)


def _training_rows(design: Design) -> Ints:
    """Of very many reused points, keep those nearest the limit state and an even spread."""
    if design.reused <= _MOST_REUSED:
        return np.arange(len(design))
    nearest = np.argsort(np.nan_to_num(np.abs(design.g[: design.reused])), kind="stable")
    spread = np.linspace(0, design.reused - 1, _MOST_REUSED // 2).astype(int)
    reused = np.union1d(nearest[: _MOST_REUSED // 2], spread)
    return np.concatenate([reused, np.arange(design.reused, len(design))])
