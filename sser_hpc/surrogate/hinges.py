"""Cuts along the kinks of a series or parallel system, in several directions at once."""

from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, standardised
from sser_hpc.surrogate.splits import Split, solve_normal_equations

_MOST_PIECES = 32
_MOST_ADDED = 6
_MOST_INPUTS = 200


@dataclass(frozen=True)
class Hinges:
    split: Split
    cost: float  # penalised for the number of planes


def can_hinge(points: int, dimension: int) -> bool:
    return points >= 2 * (dimension + 4) and dimension <= _MOST_INPUTS


def find_hinges(points: Coordinates, system: str, y: Floats, guess: Ints) -> Hinges | None:
    """Fit y as the least of several planes, one guess at which is given; None if one will do."""
    z, centre, width = standardised(points.of(system))
    y = y / (np.abs(y).max() or 1.0)
    cost, planes = _lowest_planes(z, y, guess)
    if planes.shape[1] == 1:
        return None
    normals = np.ascontiguousarray(planes[1:] / width[:, None])
    return Hinges(Split(system, normals, planes[0] - centre @ normals, 0.0), cost)


def _lowest_planes(z: Floats, y: Floats, guess: Ints) -> tuple[float, Floats]:
    """Fit y by the least of several planes (Magnani and Boyd 2009), then add one at a time."""
    n, d = z.shape
    design, rows = np.column_stack([np.ones(n), z]), np.arange(n)
    table = np.column_stack([design, y])

    def refit(labels: Ints) -> tuple[float, Floats]:
        """Alternate between fitting planes and assigning points; starved planes are dropped."""
        best = (np.inf, np.zeros((d + 1, 1)))
        for _ in range(12):
            parts = [table[labels == k] for k in np.flatnonzero(np.bincount(labels) >= d + 2)]
            if not parts:
                break
            sums = np.array([part.T @ part for part in parts])
            planes = solve_normal_equations(sums[:, :-1, :-1], sums[:, :-1, -1]).T
            heights = design @ planes
            before, labels = labels, np.argmin(heights, axis=1)
            error = np.mean(np.abs(y - heights.min(axis=1)))
            cost = n * np.log(error + 1e-9) + 0.7 * planes.size * np.log(n)
            if cost < best[0] and np.bincount(labels, minlength=len(parts)).min() >= d + 3:
                best = (cost, planes)
            if np.array_equal(before, labels):
                break
        return best

    guesses = (np.zeros(n, dtype=int), _directions_of_lowest(z, y), guess)
    best = current = min(map(refit, guesses), key=itemgetter(0))
    for _ in range(_MOST_ADDED):
        heights, count = design @ current[1], current[1].shape[1]
        if (count + 1) * (d + 4) > n or current[0] < n * np.log(1e-8):
            break
        labels, shortfall = np.argmin(heights, axis=1), y - heights.min(axis=1)
        worst = np.argsort(shortfall)[:2]
        directions = [*z[worst], np.linalg.eigh((z.T * shortfall) @ z)[1][:, 0]]
        starts = [np.argsort(z @ direction)[-(n // (count + 1)) :] for direction in directions]
        starts += [np.argsort(np.sum((z - z[row]) ** 2, axis=1))[: d + 3] for row in worst]
        trials = [refit(np.where(np.isin(rows, new), count, labels)) for new in starts]
        previous, current = current, min(trials, key=itemgetter(0))
        best = min(best, current, key=itemgetter(0))
        if not np.isfinite(current[0]) or min(previous[0], current[0]) > best[0]:
            break
    return best


def _directions_of_lowest(z: Floats, y: Floats) -> Ints:
    """Label the points by the directions in which y is low: a first guess at many members."""
    units = z / (np.linalg.norm(z, axis=1, keepdims=True) + 1e-300)
    low = units[np.argsort(y)[: len(y) // 2]]
    seeds = low[:1]
    for _ in range(min(_MOST_PIECES, len(y) // (z.shape[1] + 4)) - 1):
        nearest = np.max(low @ seeds.T, axis=1)
        if nearest.min() > 0.6:
            break
        seeds = np.vstack([seeds, low[np.argmin(nearest)]])
    for _ in range(4):
        members = np.argmax(low @ seeds.T, axis=1) == np.arange(len(seeds))[:, None]
        seeds = members @ low
        seeds /= np.linalg.norm(seeds, axis=1, keepdims=True) + 1e-300
    return np.argmax(z @ seeds.T, axis=1)
