"""Step 1: fit the surrogate to every call so far."""

from dataclasses import replace

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.reliability.protocol import Design, Tasks
from sser_hpc.reliability.verified.responses import responses_of, tamed
from sser_hpc.reliability.verified.surrogate import Fits, SystemSurrogate, by_event
from sser_hpc.surrogate.coordinates import Points, Systems
from sser_hpc.surrogate.growth import grow_tree
from sser_hpc.surrogate.outputs import fit_outputs
from sser_hpc.surrogate.polynomial import Truncation

_FEWEST_POINTS = 4
_UNFORESEEN_SHARE = 0.2  # of the collapses; fewer are put down to the outputs' errors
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
        systems, system, Fits(None, None, every_event, sizes), systems.written
    )
    if len(finished) >= _FEWEST_POINTS:
        points, y = Points(systems, design.u[finished]), tamed(responses.y[finished])
        trees = earlier.outputs.trees if earlier and earlier.outputs else {}
        outputs, predicted = fit_outputs(points, y, system, trees, truncation, tasks.map)
        arguments = systems.inputs.arguments(points.physical)
        held_out[finished] = system.combine(system.margins(arguments, predicted))
        sizes = np.abs(tamed(system.margins(arguments, y))).mean(axis=0)
        fits = Fits(outputs, None, every_event, np.where(sizes > 0, sizes, 1.0))
        surrogate = replace(surrogate, fits=fits)
    if len(collapsed) and len(rows) >= _FEWEST_POINTS:
        fits = _with_collapse(surrogate, design.u[finished], design.u[collapsed], truncation, tasks)
        surrogate = replace(surrogate, fits=fits)
    return surrogate if surrogate.fits.outputs or surrogate.fits.collapse else None, held_out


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
    inputs, read = surrogate.systems.inputs, surrogate.system.solver_inputs
    groups = tuple(group for name, group in inputs.groups.items() if name in read)
    columns, points = np.r_[groups or slice(inputs.dimension)], Points(surrogate.systems, u)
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
