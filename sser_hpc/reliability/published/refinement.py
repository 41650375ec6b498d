"""How a chosen leaf is split, and where its two children get their new points."""

from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.reliability.published.conditional import sample_leaf
from sser_hpc.reliability.published.leaf import Leaf, LeafModel, Problem
from sser_hpc.reliability.published.simulation import Sample
from sser_hpc.reliability.streams import stream
from sser_hpc.surrogate.embedding.box import Box

_BAND = 0.01  # the share of points nearest to g = 0 that stands in for misclassified ones
_SPLIT_POINTS = 4000  # of each kind


@dataclass(frozen=True)
class Request:
    leaf: Leaf
    floor: float
    existing: Floats  # the design's points in the leaf
    points_per_child: int


@dataclass(frozen=True)
class Refinement:
    column: int
    position: float
    u: Floats  # the lower child's new points, then the upper child's


def refine(problem: Problem, request: Request) -> Refinement:
    leaf, budget = request.leaf, request.points_per_child
    model, sample = sample_leaf(problem, leaf, request.floor, "assess")
    rng = stream(problem.seed, leaf.index, "refine")
    misclassified = _misclassified(model, sample)
    unsure = misclassified if misclassified.any() else _near_limit_state(model, sample)
    column, position = _choose_split(model, sample, unsure, rng) or _halving(leaf.box)

    points = []
    for child in leaf.box.split(column, position):
        uniform = max(0, budget - int(child.contains(request.existing).sum())) // 2
        inside = np.flatnonzero(child.select(model.columns).contains(sample.u))
        rows = _enrichment(sample, inside, misclassified, budget - uniform, rng)
        new = child.sample(budget, rng)
        new[: len(rows), model.columns] = model.without_noise(sample.u[rows])
        points.append(new)
    return Refinement(column, position, np.concatenate(points))


def _misclassified(model: LeafModel, sample: Sample) -> Bools:
    """Where some replication disagrees with the surrogate about failure."""
    found = np.zeros(len(sample.u), dtype=bool)
    for rows, margins in model.replicated(sample.u):
        fails = sample.margin[rows] <= 0
        found[rows] = np.where(fails, margins.max(axis=1) > 0, margins.min(axis=1) <= 0)
    return found


def _near_limit_state(model: LeafModel, sample: Sample) -> Bools:
    """Where some replication lies in the band of smallest |g|."""
    band = float(np.quantile(np.repeat(np.abs(sample.margin), sample.visits), _BAND))
    found = np.zeros(len(sample.u), dtype=bool)
    for rows, margins in model.replicated(sample.u, band):
        found[rows] = np.abs(margins).min(axis=1) <= band
    return found


def _choose_split(
    model: LeafModel, sample: Sample, unsure: Bools, rng: np.random.Generator
) -> tuple[int, float] | None:
    """The levels count alike, whatever their probability, which leans the split towards failure."""
    if unsure.all() or not unsure.any() or not len(model.columns):
        return None
    kinds = [np.repeat(np.flatnonzero(kind), sample.visits[kind]) for kind in (unsure, ~unsure)]
    u = model.without_noise(sample.u)
    first, second = (u[rng.permutation(rows)[:_SPLIT_POINTS]] for rows in kinds)
    place, position = best_separation(first, second)
    inside = model.box.lower[place] < position < model.box.upper[place]
    return (int(model.columns[place]), position) if inside else None


def best_separation(first: Floats, second: Floats) -> tuple[int, float]:
    """The column and position at which two samples' distribution functions differ most."""
    steps = np.repeat([1 / len(first), -1 / len(second)], [len(first), len(second)])
    best = (-1.0, 0, np.nan)
    for column in range(first.shape[1]):
        values = np.concatenate([first[:, column], second[:, column]])
        order = np.argsort(values)
        values = values[order]
        gaps = np.where(values[1:] > values[:-1], np.abs(np.cumsum(steps[order])[:-1]), -1)
        k = int(np.argmax(gaps))
        if gaps[k] > best[0]:
            best = (gaps[k], column, float(values[k] + values[k + 1]) / 2)
    return best[1], best[2]


def _halving(box: Box) -> tuple[int, float]:
    """For a flat surrogate: the median of the widest side."""
    column = int(np.argmax(box.widths()))
    return column, float(box.from_normal(np.zeros((1, len(box.lower))))[0, column])


def _enrichment(
    sample: Sample, inside: Ints, misclassified: Bools, count: int, rng: np.random.Generator
) -> Ints:
    """Misclassified points of a child, then points of its own band of smallest |g|.

    Those of plain Monte Carlo come first, since they lie where misclassification is likeliest.
    Deeper levels, which lean towards failure, make up for an event too rare for it.
    """
    candidates = inside[misclassified[inside]]
    rows = candidates[candidates < sample.independent][:count]
    deeper = _draw(sample, candidates[candidates >= sample.independent], count - len(rows), rng)
    rows = np.concatenate([rows, deeper])
    others, missing = inside[~misclassified[inside]], count - len(rows)
    size = max(missing, int(_BAND * len(others)))
    band = others[np.argsort(np.abs(sample.margin[others]), kind="stable")[:size]]
    return np.concatenate([rows, _draw(sample, band, missing, rng)])


def _draw(sample: Sample, rows: Ints, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` distinct rows, each as likely as it was often visited."""
    return rows[np.argsort(rng.exponential(size=len(rows)) / sample.visits[rows])[:count]]
