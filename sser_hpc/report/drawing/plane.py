"""Which slice of the input space to show.

It is laid out in normal scores z, where every input has the same scale, and labelled in physical
units.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.keys import suggestion
from sser_hpc.reliability.gradients import unit_steps
from sser_hpc.report.drawing.canvas import short_name, some_rows
from sser_hpc.report.quantities import call_scores, scores_of, unit_of_column
from sser_hpc.result import Result
from sser_hpc.result.result import stored_run

# A vector is shown by its entries if two of them carry this much of it, and else as a whole.
_FEW_ENTRIES_SHARE = 0.8


@dataclass(frozen=True)
class Direction:
    """One input, or a unit combination of a vector's entries."""

    name: str
    columns: Ints
    weights: Floats
    as_score: bool = False  # a discrete or conditional input has no one value for each score
    unit: str = ""

    @property
    def is_combination(self) -> bool:
        return len(self.columns) > 1

    @property
    def label(self) -> str:
        if self.is_combination:
            return f"{short_name(self.name)} towards failure (standard deviations)"
        unit = "normal score" if self.as_score else short_name(self.unit)
        return short_name(self.name) + f" ({unit})" * bool(unit)

    def score(self, z: Floats) -> Floats:
        return z[..., self.columns] @ self.weights

    def shown(self, inputs: InputModel, scores: Floats) -> Floats:
        if self.is_combination or self.as_score:
            return scores
        return inputs.from_scores(scores[:, None], self.columns)[:, 0]


@dataclass(frozen=True)
class Plane:
    """Two directions through a centre; only one if there is only one input."""

    inputs: InputModel
    centre: Floats  # normal scores
    directions: tuple[Direction, ...]

    def scores(self, z: Floats) -> Floats:
        """(points, directions)"""
        return np.stack([direction.score(z) for direction in self.directions], axis=-1)

    def points(self, scores: Floats) -> Floats:
        """u for these scores. Correlated inputs follow the two shown, and the others stay put."""
        inputs = self.inputs
        if inputs.independent:
            z = np.tile(self.centre, (len(scores), 1))
        else:
            start = inputs.decorrelate(self.centre[None])
            shift = (scores - self.scores(self.centre)) @ np.linalg.pinv(self._slopes(start))
            z = inputs.correlate(start + shift)
        for direction, wanted in zip(self.directions, scores.T, strict=True):
            z[:, direction.columns] += np.outer(wanted - direction.score(z), direction.weights)
        return inputs.decorrelate(z)

    def _slopes(self, start: Floats) -> Floats:
        """(dimension, directions) the derivative of the scores by u."""
        size, step = self.inputs.dimension, 1e-4
        blocks = unit_steps(np.arange(size), size)
        moved = [self.scores(self.inputs.correlate(start + step * units)) for units in blocks]
        return (np.vstack(moved) - self.scores(self.inputs.correlate(start))) / step


def plane_of(result: Result, names: Sequence[str] | None = None) -> Plane:
    """Through the main design point, or else through the calls that came closest to failure."""
    inputs = result.inputs
    if regions := result.failure_regions:
        z = np.array([scores_of(inputs, region.design_point) for region in regions])
        centre, pull = z[0], np.array([region.share or 0 for region in regions]) @ z**2
    else:
        z = call_scores(result, _worst_calls(result))
        centre, pull = z.mean(axis=0), (z**2).mean(axis=0) - 1
    if names is not None:
        return Plane(inputs, centre, _named(inputs, centre, names))

    ranked: list[tuple[float, Direction]] = []
    for name, group in inputs.groups.items():
        columns = np.arange(group.start, group.stop)
        weight = result.importance.get(name, max(pull[group].sum(), 0)) or 0
        parts = np.maximum(pull[group], 1e-12)
        parts /= parts.sum()
        leading = np.argsort(-parts, kind="stable")[:2]
        if parts[leading].sum() >= _FEW_ENTRIES_SHARE:
            ranked += [(weight * parts[at], _entry(inputs, columns[at])) for at in leading]
        elif len(inputs.groups) > 1:
            ranked.append((weight, _combination(name, columns, centre)))
        else:
            rest = _combination(f"rest of {name}", np.delete(columns, leading[0]), centre)
            ranked += [(2, rest), (1, _entry(inputs, columns[leading[0]]))]
    best = [direction for _, direction in sorted(ranked, key=lambda pair: -pair[0])[:2]]
    if inputs.dimension == 2:
        best.sort(key=lambda direction: direction.columns[0])
    return Plane(inputs, centre, tuple(best))


def _worst_calls(result: Result) -> Ints:
    calls = result.calls
    finished = np.flatnonzero(calls.state != "pending")
    g = np.nan_to_num(stored_run(result).scaled_g()[finished], nan=-np.inf)
    count = max(min(len(g), 5), min(len(g) // 20, 500))
    worst = g <= np.partition(g, count - 1)[count - 1]
    return finished[some_rows(worst, 500)]


def _entry(inputs: InputModel, column: int) -> Direction:
    as_score = bool(inputs.is_discrete[column] or inputs.is_conditional[column])
    unit = unit_of_column(inputs, column)
    return Direction(inputs.labels[column], np.array([column]), np.ones(1), as_score, unit)


def _combination(name: str, columns: Ints, centre: Floats) -> Direction:
    weights = centre[columns] if centre[columns].any() else np.ones(len(columns))
    return Direction(name, columns, weights / np.linalg.norm(weights))


def _named(inputs: InputModel, centre: Floats, names: Sequence[str]) -> tuple[Direction, ...]:
    directions = []
    for name in [names] if isinstance(names, str) else names:
        if name in inputs.labels:
            directions.append(_entry(inputs, inputs.labels.index(name)))
        elif name in inputs.groups:
            columns = np.arange(inputs.dimension)[inputs.groups[name]]
            whole = _combination(name, columns, centre)
            directions.append(whole if whole.is_combination else _entry(inputs, columns[0]))
        else:
            hint = suggestion(str(name), list(inputs.groups))
            raise StudyError(f"plot_limit_state(): '{name}' is not a random input. {hint}")
    columns = np.concatenate([[], *(direction.columns for direction in directions)])
    if len(directions) not in (1, 2) or len(set(columns)) < len(columns):
        raise StudyError(f"plot_limit_state() takes one input or two different ones, not {names}.")
    return tuple(directions)
