"""A surrogate of all outputs: a cheap fit for each group, and a tree for those that decide Pf."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.limit_states import System
from sser_hpc.surrogate.coordinates import Points, Systems, standardised
from sser_hpc.surrogate.critical import Critical, critical_outputs
from sser_hpc.surrogate.growth import Map, grow_tree, sparse_leaf
from sser_hpc.surrogate.members import MEMBERS, MOST_SHARED, Members, fit_members
from sser_hpc.surrogate.polynomial import Truncation
from sser_hpc.surrogate.recursion import FEWEST_STEPS, Recursion, fit_recursion
from sser_hpc.surrogate.regression import Regression, fit_regression
from sser_hpc.surrogate.tree import Tree

_MOST_TREES = 4
_LEAST_SHARE = 0.08  # of the calls near failure, that an output must decide to get a tree
_MOST_SPARSE = 48
_ROUGH = 0.05  # of an output's spread: an error that a fit of its own may cure
_MOST_SEPARATE = 8  # single numbers; more than these share one regression
_MOST_HISTORIES = 3
_EXACT = 1e-6  # of an output's spread
_CLEARLY = 0.7  # of the error, by which a cheap fit must beat a tree

Law = Callable[[Points, Floats], tuple[Recursion | Members, Floats]]


@dataclass(frozen=True)
class Part:
    outputs: Ints
    model: Regression | Recursion | Members | Tree


@dataclass(frozen=True)
class OutputSurrogate:
    width: int
    parts: tuple[Part, ...]  # a later one overrules an earlier

    def predict(self, points: Points, with_spread: bool) -> tuple[Floats, Floats]:
        """Each output and, if asked for, its standard deviation: arrays of (points, width)."""
        y = np.empty((len(points), self.width))
        spread = np.empty_like(y) if with_spread else y
        for part in self.parts:
            mean, deviation = part.model.predict(points, with_spread)
            at = _as_slice(part.outputs)
            y[:, at] = mean.reshape(len(points), -1)
            if with_spread:
                spread[:, at] = deviation[:, None] if isinstance(part.model, Tree) else deviation
        return y, spread

    @property
    def trees(self) -> dict[int, Tree]:
        """By output, the most important first."""
        return {int(p.outputs[0]): p.model for p in self.parts if isinstance(p.model, Tree)}


def _as_slice(columns: Ints) -> Ints | slice:
    return slice(columns[0], columns[-1] + 1) if np.all(np.diff(columns) == 1) else columns


@dataclass(frozen=True)
class _Data:
    systems: Systems
    u: Floats
    choices: list[Ints]
    critical: Critical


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
    data = _Data(points.systems, points.u, _input_choices(inputs, system), critical)
    groups, held_out, size = _groups(system), np.empty_like(y), standardised(y)[2]
    parts: list[Part] = []
    reads: dict[int, Ints] = {}
    fits = run(_regress, data, [(group, y[:, group]) for group in groups]) if groups else []
    for group, (regression, predicted) in zip(groups, fits, strict=True):
        parts.append(Part(group, regression))
        held_out[:, group] = predicted
        reads |= dict.fromkeys(group.tolist(), regression.features.columns)

    def error(outputs: Ints, predicted: Floats) -> float:
        """In the tails, on a scale that is logarithmic for wild values, lest a few decide."""
        centre = np.median(true := y[:, outputs], axis=0)
        usual = np.median(np.abs(true - centre), axis=0) + _EXACT * size[outputs]
        scaled = np.arcsinh((np.array([predicted, true]) - centre) / usual)
        in_tail = np.abs(scaled).max(axis=0) >= np.quantile(np.abs(scaled[1]), 0.95)
        return float(np.mean(np.abs(scaled[0] - scaled[1]) * in_tail))

    has_law = np.zeros(y.shape[1], dtype=bool)
    laws = [(outputs, y[:, outputs], law) for outputs, law in _laws(inputs, system, data, y)]
    laws = [job for job in laws if error(job[0], held_out[:, job[0]]) > _EXACT / 10]
    for (outputs, _, _), (model, predicted) in zip(laws, run(_fit_law, data, laws), strict=True):
        if error(outputs, predicted) < _CLEARLY * error(outputs, held_out[:, outputs]):
            parts = [part for part in parts if not np.isin(part.outputs, outputs).all()]
            parts.append(Part(outputs, model))
            held_out[:, outputs], has_law[outputs] = predicted, True
    parts = [_calibrated(part, points, y - held_out, critical) for part in parts]

    ranked, shares = critical.ranked()
    inexact = ~has_law & (np.abs(held_out - y).max(axis=0) > _EXACT * size)
    rough = inexact & (np.sqrt(np.mean(((held_out - y) / size) ** 2, axis=0)) > _ROUGH)
    # Of a short vector every entry may yet matter; of a long one, only those that have so far.
    others = [group for group in groups if 1 < len(group) <= _MOST_SPARSE]
    listed = dict.fromkeys(np.concatenate([ranked, *others]).tolist())
    sparse = [k for k in listed if rough[k] and y.shape[1] > _MOST_TREES][:_MOST_SPARSE]
    tasks = [(reads[k], y[:, k], critical.level(k, y[:, k]), truncation) for k in sparse]
    own: dict[int, Tree] = {}

    def offer(output: int, tree: Tree, predicted: Floats, handicap: float) -> None:
        near = np.argsort(np.abs(y[:, output] - tree.level), kind="stable")[: max(len(y) // 2, 20)]
        misses = [np.abs(p - y[:, output])[near].mean() for p in (held_out[:, output], predicted)]
        if handicap * misses[1] < misses[0]:
            own[output], held_out[:, output] = tree, predicted

    for output, fit in zip(sparse, run(_fit_sparse, data, tasks), strict=True):
        offer(output, *fit, 1 / _CLEARLY)
    deciding = inexact[ranked] & ((shares >= _LEAST_SHARE) | (y.shape[1] <= _MOST_TREES))
    for output in ranked[deciding][:_MOST_TREES].tolist():
        level = critical.level(output, y[:, output])
        leaves = earlier[output].leaf_index(points) if output in earlier else None
        grown = grow_tree(points, reads[output], y[:, output], level, leaves, truncation, run)
        offer(output, *grown, _CLEARLY)
    parts = [part for part in parts if not set(part.outputs.tolist()) <= own.keys()]
    parts += [Part(np.array([k]), own[k]) for k in listed if k in own]
    return OutputSurrogate(y.shape[1], tuple(parts)), held_out


def _fit_sparse(data: _Data, job: tuple[Ints, Floats, float, Truncation]) -> tuple[Tree, Floats]:
    return sparse_leaf(Points(data.systems, data.u), *job)


def _groups(system: System) -> list[Ints]:
    layout = system.layout
    groups = [np.arange(group.start, group.stop) for group in layout.groups.values()]
    singles = [group for group in groups if len(group) == 1]
    if len(singles) <= _MOST_SEPARATE:
        return groups
    return [group for group in groups if len(group) > 1] + [np.concatenate(singles)]


def _input_choices(inputs: InputModel, system: System) -> list[Ints]:
    """All that the solver may read; then without those that may serve the formulas alone."""
    read = [name for name in inputs.groups if name in system.solver_inputs] or list(inputs.groups)
    in_formulas = {name for formula in system.formulas.values() for name in formula.names}
    suspects = [name for name in read if name in in_formulas]
    suspects.sort(key=lambda name: inputs.groups[name].start - inputs.groups[name].stop)
    dropped = [[], suspects, *([name] for name in suspects[:3])]
    choices = dict.fromkeys(tuple(name for name in read if name not in d) for d in dropped)
    columns = np.arange(inputs.dimension)
    return [
        np.concatenate([columns[inputs.groups[n]] for n in names]) for names in choices if names
    ]


def _histories(
    inputs: InputModel, system: System, read: Ints
) -> list[tuple[Ints, int, Ints, Ints]]:
    """Outputs of one length that the longest input could drive, their count, and the inputs."""
    driver = max(
        (read[(read >= group.start) & (read < group.stop)] for group in inputs.groups.values()),
        key=len,
    )
    by_length: dict[int, list[Ints]] = {}
    for group in system.layout.groups.values():
        steps = group.stop - group.start
        if min(steps, len(driver)) >= FEWEST_STEPS and 0.25 <= steps / len(driver) <= 4:
            by_length.setdefault(steps, []).append(np.arange(group.start, group.stop))
    alike = [found[:_MOST_HISTORIES] for found in by_length.values()]
    return [(np.concatenate(a), len(a), driver, np.setdiff1d(read, driver)) for a in alike]


def _regress(data: _Data, job: tuple[Ints, Floats]) -> tuple[Regression, Floats]:
    outputs, y = job
    ranked = data.critical.ranked()[0]
    critical = np.searchsorted(outputs, ranked[np.isin(ranked, outputs)])
    # A far probe must not bend a global polynomial.
    squares = np.sum(data.u**2, axis=1)
    weights = np.minimum(1.5 * np.median(squares) / np.maximum(squares, 1e-300), 1.0) ** 1.5
    return fit_regression(Points(data.systems, data.u), y, weights, data.choices, critical)


def _laws(inputs: InputModel, system: System, data: _Data, y: Floats) -> Iterator[tuple[Ints, Law]]:
    """Outputs whose entries may all follow one law, with the function that fits it."""
    read = data.choices[0]
    for outputs, count, driver, others in _histories(inputs, system, read):
        yield outputs, partial(fit_recursion, histories=count, driver=driver, others=others)
    for group in system.layout.groups.values():
        outputs = np.arange(group.start, group.stop)
        own = [np.r_[g] for g in inputs.groups.values() if g.stop - g.start == len(outputs)]
        own = [columns for columns in own if columns[0] in read]
        shared = np.setdiff1d(read, own)
        levels = data.critical.levels[np.isin(data.critical.outputs, outputs)]
        if own and len(outputs) in MEMBERS and len(shared) <= MOST_SHARED and len(levels):
            columns = np.column_stack([*own, np.tile(shared, (len(outputs), 1))])
            level = float(np.sort(levels)[len(levels) // 2])
            yield outputs, partial(fit_members, columns=columns, level=level)


def _fit_law(data: _Data, job: tuple[Ints, Floats, Law]) -> tuple[Recursion | Members, Floats]:
    return job[2](Points(data.systems, data.u), job[1])


def _calibrated(part: Part, points: Points, errors: Floats, critical: Critical) -> Part:
    """With its spread scaled to match the errors of the outputs that decide, near failure."""
    own = np.isin(critical.outputs, part.outputs)
    if own.sum() < 8 or isinstance(part.model, Members | Tree):
        return part
    rows, outputs = critical.rows[own], critical.outputs[own]
    mean, spread = part.model.predict(points.rows(rows), True)
    at = np.arange(len(rows)), np.searchsorted(part.outputs, outputs)
    ratios = np.abs(errors[rows, outputs]) / (np.broadcast_to(spread, mean.shape)[at] + 1e-300)
    factor = np.clip(np.mean(np.minimum(ratios, 10)) / 0.8, 0.3, 5)
    return Part(part.outputs, replace(part.model, spread=factor * part.model.spread))
