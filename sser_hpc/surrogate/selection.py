"""Choose each output's fit by cross-validation. Effort follows an output's part in failure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.limit_states import System
from sser_hpc.surrogate.coordinates import Points, Systems, standardised
from sser_hpc.surrogate.critical import Critical, critical_outputs, miss_near_failure
from sser_hpc.surrogate.growth import Map, grow_tree
from sser_hpc.surrogate.laws import Law, possible_laws
from sser_hpc.surrogate.members import Members
from sser_hpc.surrogate.outputs import OutputSurrogate, Part
from sser_hpc.surrogate.polynomial import Truncation
from sser_hpc.surrogate.recursion import Recursion
from sser_hpc.surrogate.regression import Regression, fit_regression
from sser_hpc.surrogate.tree import Tree

_MOST_TREES = 4
_LEAST_SHARE = 0.08  # of the calls near failure, that an output must decide to get a tree
_MOST_SEPARATE = 8  # single numbers; more than these share one regression
_EXACT = 1e-6  # of an output's spread
_CLEARLY = 0.7  # of a rival's error


@dataclass(frozen=True)
class _Calls:
    """What every fit shares, on whichever rank it runs."""

    systems: Systems
    u: Floats
    choices: list[Ints]  # sets of inputs that may be all that matter, the widest first
    critical: Critical
    truncation: Truncation

    def points(self) -> Points:
        return Points(self.systems, self.u)


@dataclass(frozen=True)
class _Fitted:
    parts: list[Part]
    held_out: Floats

    def with_part(self, part: Part, predicted: Floats) -> "_Fitted":
        held_out = self.held_out.copy()
        held_out[:, part.outputs] = predicted.reshape(len(held_out), -1)
        kept = [old for old in self.parts if not np.isin(old.outputs, part.outputs).all()]
        return _Fitted([*kept, part], held_out)


def fit_outputs(
    points: Points,
    y: Floats,
    system: System,
    earlier: Mapping[int, Tree],
    truncation: Truncation,
    run: Map,
) -> tuple[OutputSurrogate, Floats]:
    """The surrogate, and each row of `y` as predicted without it.

    The search for kinks starts from the `earlier` trees.
    """
    inputs = points.systems.inputs
    critical = critical_outputs(system, inputs.arguments(points.physical), y)
    calls = _Calls(points.systems, points.u, _input_choices(inputs, system), critical, truncation)
    fitted = _regressions(calls, y, system, run)
    fitted = _with_laws(fitted, calls, y, system, run)
    parts = [_calibrated(part, points, y - fitted.held_out, critical) for part in fitted.parts]
    fitted = _with_trees(_Fitted(parts, fitted.held_out), calls, y, earlier, run)
    return OutputSurrogate(y.shape[1], tuple(fitted.parts)), fitted.held_out


def _input_choices(inputs: InputModel, system: System) -> list[Ints]:
    """All that the solver may read; then without those that may serve the formulas alone."""
    groups = {name: np.r_[group] for name, group in inputs.groups.items()}
    read = [name for name in groups if name in system.solver_inputs] or list(groups)
    in_formulas = {name for formula in system.formulas.values() for name in formula.names}
    suspects = sorted((name for name in read if name in in_formulas), key=lambda n: -len(groups[n]))
    dropped = [[], suspects, *([name] for name in suspects[:3])]
    choices = dict.fromkeys(tuple(name for name in read if name not in d) for d in dropped)
    return [np.concatenate([groups[name] for name in names]) for names in choices if names]


def _regressions(calls: _Calls, y: Floats, system: System, run: Map) -> _Fitted:
    groups = [np.r_[group] for group in system.layout.groups.values()]
    if len(singles := [group for group in groups if len(group) == 1]) > _MOST_SEPARATE:
        groups = [group for group in groups if len(group) > 1] + [np.concatenate(singles)]
    fits = run(_regress, calls, [(group, y[:, group]) for group in groups])
    held_out = np.empty_like(y)
    held_out[:, np.concatenate(groups)] = np.hstack([predicted for _, predicted in fits])
    return _Fitted([Part(group, fit[0]) for group, fit in zip(groups, fits, strict=True)], held_out)


def _with_laws(fitted: _Fitted, calls: _Calls, y: Floats, system: System, run: Map) -> _Fitted:
    """Where one law for a whole vector foresees the margins clearly better."""
    inputs, inexact = calls.systems.inputs, _errors(fitted, y) > _EXACT
    laws = possible_laws(inputs, calls.choices[0], system.layout, calls.critical)
    jobs = [(outputs, law) for outputs, law in laws if inexact[outputs].any()]
    if not jobs:
        return fitted
    arguments = inputs.arguments(calls.points().physical)
    true = system.margins(arguments, y).T

    def miss(outputs: Ints, predicted: Floats) -> float:
        others_true = y.copy()
        others_true[:, outputs] = predicted
        return sum(map(miss_near_failure, true, system.margins(arguments, others_true).T))

    fits = run(_fit_law, calls, [(y[:, outputs], law) for outputs, law in jobs])
    for (outputs, _), (model, predicted) in zip(jobs, fits, strict=True):
        if miss(outputs, predicted) < _CLEARLY * miss(outputs, fitted.held_out[:, outputs]):
            fitted = fitted.with_part(Part(outputs, model), predicted)
    return fitted


def _with_trees(
    fitted: _Fitted, calls: _Calls, y: Floats, earlier: Mapping[int, Tree], run: Map
) -> _Fitted:
    """A tree for each of the few outputs that decide most calls near failure."""
    regressed = [(p.outputs, p.model) for p in fitted.parts if isinstance(p.model, Regression)]
    reads = {int(k): model.features.columns for outputs, model in regressed for k in outputs}
    (ranked, shares), points = calls.critical.ranked(), calls.points()
    matters = (shares >= _LEAST_SHARE) | (y.shape[1] <= _MOST_TREES)
    deciding = ranked[matters & (_errors(fitted, y)[ranked] > _EXACT)].tolist()
    for k in [k for k in deciding if k in reads][:_MOST_TREES]:
        level = calls.critical.level(k)
        leaves = earlier[k].leaf_index(points) if k in earlier else None
        tree, predicted = grow_tree(points, reads[k], y[:, k], level, leaves, calls.truncation, run)
        near = np.argsort(np.abs(y[:, k] - level), kind="stable")[: max(len(y) // 2, 20)]
        old, new = (np.abs(p - y[:, k])[near].mean() for p in (fitted.held_out[:, k], predicted))
        # Only a tree knows where it is unsure, so it need not be the more accurate.
        if old > _CLEARLY * new:
            tree = replace(tree, level_shift=calls.critical.level_shift(k, points.varied))
            fitted = fitted.with_part(Part(np.array([k]), tree), predicted)
    return fitted


def _errors(fitted: _Fitted, y: Floats) -> Floats:
    """Of each output, over its spread."""
    relative = np.clip((fitted.held_out - y) / standardised(y)[2], -1e6, 1e6)
    return np.sqrt(np.mean(relative**2, axis=0))


def _calibrated(part: Part, points: Points, errors: Floats, critical: Critical) -> Part:
    """With its spread scaled to match the errors of the outputs that decide, near failure."""
    own = np.isin(critical.outputs, part.outputs)
    if own.sum() < 8 or not isinstance(part.model, Regression | Recursion):
        return part
    rows, outputs = critical.rows[own], critical.outputs[own]
    mean, spread = part.model.predict(points.rows(rows), True)
    at = np.arange(len(rows)), np.searchsorted(part.outputs, outputs)
    ratios = np.abs(errors[rows, outputs]) / (np.broadcast_to(spread, mean.shape)[at] + 1e-300)
    factor = np.clip(np.mean(np.minimum(ratios, 10)) / np.sqrt(2 / np.pi), 0.3, 5)
    return Part(part.outputs, replace(part.model, spread=factor * part.model.spread))


def _regress(calls: _Calls, job: tuple[Ints, Floats]) -> tuple[Regression, Floats]:
    (outputs, y), ranked = job, calls.critical.ranked()[0]
    critical = np.searchsorted(outputs, ranked[np.isin(ranked, outputs)])
    # A far probe must not bend a global polynomial.
    squares = np.sum(calls.u**2, axis=1)
    weights = np.minimum(1.5 * np.median(squares) / np.maximum(squares, 1e-300), 1.0) ** 1.5
    return fit_regression(calls.points(), y, weights, calls.choices, critical)


def _fit_law(calls: _Calls, job: tuple[Floats, Law]) -> tuple[Recursion | Members, Floats]:
    return job[1](calls.points(), job[0])
