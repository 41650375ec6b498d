"""Step 1: fit the surrogate to every call so far."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.reliability.protocol import Design, Tasks
from sser_hpc.reliability.verified.responses import responses_of, tamed
from sser_hpc.reliability.verified.surrogate import Fits, SystemSurrogate, by_event
from sser_hpc.surrogate.coordinates import Points, Systems
from sser_hpc.surrogate.critical import miss_near_failure
from sser_hpc.surrogate.growth import grow_tree
from sser_hpc.surrogate.outputs import Part
from sser_hpc.surrogate.polynomial import Truncation
from sser_hpc.surrogate.selection import fit_outputs
from sser_hpc.surrogate.tree import Tree

_FEWEST_POINTS = 4
_UNFORESEEN_SHARE = 0.2  # of the collapses; fewer are put down to the outputs' errors
_ROUGH = 0.1  # of the typical margin
_CLEARLY = 0.5
_MOST_REUSED = 3000


def fit_surrogate(
    systems: Systems, design: Design, earlier: Fits | None, truncation: Truncation, tasks: Tasks
) -> tuple[SystemSurrogate | None, Floats]:
    """The surrogate, if there are points enough, and each g as predicted without its own call."""
    responses, rows = responses_of(design, systems.inputs), _training_rows(design)
    system, held_out = responses.system, np.full(len(design), np.nan)
    finished, collapsed = rows[~np.isnan(design.g[rows])], rows[np.isnan(design.g[rows])]
    sizes = np.ones(len(system.formulas))
    every_event = by_event(system, sizes[None])[0] > 0
    surrogate = SystemSurrogate(
        systems, system, Fits(None, (), None, every_event, sizes), systems.written
    )
    if len(finished) >= _FEWEST_POINTS:
        points, y = Points(systems, design.u[finished]), tamed(responses.y[finished])
        trees = earlier.outputs.trees if earlier and earlier.outputs else {}
        outputs, predicted = fit_outputs(points, y, system, trees, truncation, tasks.map)
        arguments = systems.inputs.arguments(points.physical)
        margins, forecast = (
            tamed(system.margins(arguments, y)),
            system.margins(arguments, predicted),
        )
        envelopes = []
        for k, formula in enumerate(system.formulas.values()):
            columns = _columns(systems, system.solver_inputs | formula.names)
            if (
                found := _envelope(
                    points, columns, margins[:, k], forecast[:, k], truncation, tasks
                )
                if y.shape[1] > 1
                else None
            ):
                envelopes.append(Part(np.array([k]), found[0]))
                forecast[:, k] = found[1]
        held_out[finished], sizes = system.combine(forecast), np.abs(margins).mean(axis=0)
        fits = Fits(outputs, tuple(envelopes), None, every_event, np.where(sizes > 0, sizes, 1.0))
        surrogate = replace(surrogate, fits=fits)
    if len(collapsed) and len(rows) >= _FEWEST_POINTS:
        fits = _with_collapse(surrogate, design.u[finished], design.u[collapsed], truncation, tasks)
        surrogate = replace(surrogate, fits=fits)
    return surrogate if surrogate.fits.outputs or surrogate.fits.collapse else None, held_out


def _envelope(
    points: Points, columns: Ints, g: Floats, forecast: Floats, truncation: Truncation, tasks: Tasks
) -> tuple[Tree, Floats] | None:
    """A tree of a limit state's own margin, if that clearly beats the `forecast` from the outputs.

    A resonance's peak is smooth in the inputs, while the response at any one frequency is not.
    """
    if (miss := miss_near_failure(g, forecast)) < _ROUGH:
        return None
    tree, held_out = grow_tree(points, columns, g, 0.0, None, truncation, tasks.map)
    return (tree, held_out) if miss_near_failure(g, held_out) < _CLEARLY * miss else None


def _columns(systems: Systems, names: Collection[str]) -> Ints:
    groups = tuple(group for name, group in systems.inputs.groups.items() if name in names)
    return np.r_[groups or slice(systems.inputs.dimension)]


def _with_collapse(
    surrogate: SystemSurrogate, stood: Floats, fell: Floats, truncation: Truncation, tasks: Tasks
) -> Fits:
    """With a tree for the collapses, unless the outputs foresee them, as they mostly do."""
    unforeseen = surrogate.margins(fell) > 0
    far = unforeseen & (surrogate.just_beyond(fell) > 0)
    events = far.any(axis=0) | (unforeseen.mean(axis=0) > _UNFORESEEN_SHARE)
    if not events.any():
        return surrogate.fits
    u = np.concatenate([stood, fell[unforeseen[:, events].any(axis=1)]])
    labels = np.where(np.arange(len(u)) < len(stood), 1.0, -1.0)
    columns = _columns(surrogate.systems, surrogate.system.solver_inputs)
    points = Points(surrogate.systems, u)
    tree = grow_tree(points, columns, labels, 0.0, None, truncation, tasks.map)[0]
    return replace(surrogate.fits, collapse=tree, collapse_events=events)


def _training_rows(design: Design) -> Ints:
    """Of very many reused points, keep those nearest the limit state and an even spread."""
    if design.reused <= _MOST_REUSED:
        return np.arange(len(design))
    nearest = np.argsort(np.nan_to_num(np.abs(design.g[: design.reused])), kind="stable")
    spread = np.linspace(0, design.reused - 1, _MOST_REUSED // 2).astype(int)
    reused = np.union1d(nearest[: _MOST_REUSED // 2], spread)
    return np.concatenate([reused, np.arange(design.reused, len(design))])
