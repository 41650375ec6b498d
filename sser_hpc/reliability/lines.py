"""Points on the limit state, weighted by the probability that crosses it when it moves.

Each failing sample gives a line, along the direction of its region and within that region's cell.
The lines are then drawn in proportion to their failing mass, so the change of that mass over the
mass itself averages to the change of ln Pf, whatever the shape of the limit state. Each line is
paired with its mirror image, which cancels the noise that is linear in the other directions.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.reliability.clusters import cluster
from sser_hpc.reliability.design_points import Predict
from sser_hpc.reliability.protocol import Region
from sser_hpc.reliability.streams import stream

Label = TypeVar("Label")

_SCAN = 12  # points on each line, to find all that it crosses
_HALVINGS, _FINE_HALVINGS = 10, 18
_REACH = 0.01  # the farthest that a small step is taken to move a crossing
_LEAST_PAIRS = 4  # of a region
_MOST_REGIONS = 16
_FAR_OUTSIDE, _MANY_OUTSIDE = 2.0, 0.2  # of every tangent plane; a share of the failures
_NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Crossings:
    u: Floats
    inward: Floats  # each line's direction, signed to point into the failure domain
    weight: Floats  # the growth of ln Pf as the crossing moves a unit outward
    g: Floats  # at u, which is very near the root
    slope: Floats  # of g, outward; NaN at a jump

    def growths(
        self, predict: Predict, moves: Iterable[tuple[Label, Floats]]
    ) -> dict[Label, float]:
        """For each u: the change of ln Pf, if g near `self.u` becomes `predict` near that u."""
        found, waiting = {}, iter(moves)
        while some := dict(islice(waiting, 1 + _NUMBERS_AT_ONCE // self.u.size)):
            values = predict(np.vstack(list(some.values()))).reshape(len(some), -1)
            for (label, u), g in zip(some.items(), values, strict=True):
                found[label] = self._growth(predict, u, g)
        return found

    def _growth(self, predict: Predict, u: Floats, g: Floats) -> float:
        shifts = (self.g - g) / self.slope
        rough = np.flatnonzero(~(np.abs(shifts) < _REACH))
        shifts[rough] = 0
        growth = float(self.weight @ shifts)
        if len(rough):
            some = rough[:: 1 + 4 * len(rough) // len(u)]  # a search is dear
            reach = _REACH * self.inward[some]
            ends = _halved(predict, u[some] - reach, u[some] + reach, _FINE_HALVINGS)
            shifts = np.sum((u[some] - (ends[0] + ends[1]) / 2) * self.inward[some], axis=1)
            shifts[np.abs(shifts) < _REACH * 2.0 ** (1 - _FINE_HALVINGS)] = 0
            shifts[np.abs(shifts) > 0.999 * _REACH] = 0  # it lost the crossing
            growth += self.weight[rough].sum() * np.average(shifts, weights=self.weight[some])
        return growth


def crossings(
    predict: Predict, failures: Floats, regions: tuple[Region, ...], held: Bools, pairs: int
) -> Crossings | None:
    """On about this many pairs of lines, which keep the `held` columns as they are."""
    regions = regions[:_MOST_REGIONS]
    betas = np.array([region.beta or 1e-300 for region in regions])
    normals = np.array([region.design_point for region in regions]) / betas[:, None]
    normals, betas = _with_outliers(normals, betas, failures)
    cells = np.argmax(failures @ normals.T - betas, axis=1)
    shares = np.bincount(cells, minlength=len(betas)) / len(cells)
    parts = []
    for k in np.flatnonzero(shares):
        count = max(_LEAST_PAIRS, round(pairs * np.sqrt(shares[k]) / np.sqrt(shares).sum()))
        own = failures[cells == k]
        own = own[np.unique(np.linspace(0, len(own) - 1, count).round().astype(int))]
        direction = np.where(held, 0.0, normals[k])
        if (length := np.linalg.norm(direction)) > 1e-9:
            walls = (normals[k] - normals, betas[k] - betas)
            safe, failing, weight = _scan(predict, own, direction / length, held, walls)
            parts.append((safe, failing, shares[k] * weight / len(own)))
    if not sum(len(part[0]) for part in parts):
        return None
    return _refined(predict, *map(np.concatenate, zip(*parts, strict=True)))


def _with_outliers(normals: Floats, betas: Floats, failures: Floats) -> tuple[Floats, Floats]:
    """More directions, for a domain that wraps around the origin, which lines would only graze."""
    outliers = failures[np.max(failures @ normals.T - betas, axis=1) < -_FAR_OUTSIDE]
    if len(outliers) < _MANY_OUTSIDE * len(failures) or betas.min() <= 0:
        return normals, betas
    labels = cluster(stream(0, "lines"), outliers, np.ones(len(outliers)), _MOST_REGIONS)
    centres = np.array([outliers[labels == label].mean(axis=0) for label in np.unique(labels)])
    centres /= np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-300)
    return np.vstack([normals, centres]), np.append(betas, [betas.max()] * len(centres))


def _scan(
    predict: Predict, samples: Floats, direction: Floats, held: Bools, walls: tuple[Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """The safe and the failing side of each crossing, and its weight within its pair."""
    along = samples @ direction
    feet = samples - along[:, None] * direction
    feet = np.vstack([feet, np.where(held, feet, -feet)])
    low, high = _within(feet, direction, *walls)
    grid = np.linspace(along.min() - 1, along.max() + 1, _SCAN - 3)
    t = np.column_stack([np.tile([grid[0] - 3, 0, *grid], (len(feet), 1)), np.tile(along, 2)])
    t = np.clip(np.sort(t, axis=1), low[:, None], high[:, None])
    blocks = np.array_split(np.arange(len(feet)), 1 + feet.size * _SCAN // _NUMBERS_AT_ONCE)
    g = [predict(_on(feet, direction, t, rows)) for rows in blocks]
    fails = (np.concatenate(g).reshape(t.shape) <= 0) & (low < high)[:, None]
    line, at = np.nonzero(fails[:, 1:] != fails[:, :-1])
    enters = fails[line, at + 1]
    safe, failing = (feet[line] + t[line, at + k, None] * direction for k in (~enters, enters))
    if len(line):
        safe, failing = _halved(predict, safe, failing, _HALVINGS)
    roots = (safe + failing) @ direction / 2
    mass = fails[:, 0] * ndtr(-low) - fails[:, -1] * ndtr(-high)
    np.add.at(mass, line, np.where(enters, 1, -1) * ndtr(-roots))
    of_pair = np.maximum(mass.reshape(2, -1).sum(axis=0), 1e-300)[line % len(samples)]
    return safe, failing, np.exp(-(roots**2) / 2) / np.sqrt(2 * np.pi) / of_pair


def _on(feet: Floats, direction: Floats, t: Floats, rows: Ints) -> Floats:
    return (feet[rows, None] + t[rows, :, None] * direction).reshape(-1, len(direction))


def _within(
    feet: Floats, direction: Floats, normals: Floats, offsets: Floats
) -> tuple[Floats, Floats]:
    """The stretch of each line on which normals @ u >= offsets."""
    rates, lacking = normals @ direction, offsets - feet @ normals.T
    with np.errstate(all="ignore"):
        limits = lacking / rates
    low = np.where(rates > 0, limits, np.where((rates == 0) & (lacking > 0), 40, -40)).max(axis=1)
    high = np.where(rates < 0, limits, 40).min(axis=1)
    return low.clip(-40, 40), high.clip(-40, 40)


def _refined(predict: Predict, safe: Floats, failing: Floats, weight: Floats) -> Crossings:
    u, width = (safe + failing) / 2, np.linalg.norm(failing - safe, axis=1)
    above, g, below = (predict(points) for points in (safe, u, failing))
    with np.errstate(all="ignore"):
        is_straight = np.abs(g - (above + below) / 2) < 0.02 * (above - below)
        slope = np.where(is_straight, (above - below) / width, np.nan)
    found = Crossings(u, (failing - safe) / np.maximum(width, 1e-300)[:, None], weight, g, slope)
    u = u + found.inward * np.nan_to_num(g / slope)[:, None]
    if (jumps := ~is_straight).any():
        u[jumps] = np.mean(_halved(predict, safe[jumps], failing[jumps], _FINE_HALVINGS), axis=0)
    return replace(found, u=u, g=predict(u))


def _halved(predict: Predict, safe: Floats, failing: Floats, times: int) -> tuple[Floats, Floats]:
    for _ in range(times):
        middle = (safe + failing) / 2
        fails = (predict(middle) <= 0)[:, None]
        safe, failing = np.where(fails, safe, middle), np.where(fails, middle, failing)
    return safe, failing
