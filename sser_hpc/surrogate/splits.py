"""A domain's cut, and the search for one along a jump or a change of g."""

from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, standardised
from sser_hpc.surrogate.polynomial import leading_columns

_MOST_AXES = 12
_CUTS = 16


@dataclass
class Split:
    """A point belongs to the child whose plane is lowest there."""

    system: str
    normals: Floats  # (inputs, children)
    offsets: Floats
    spread: float  # how far a jump between two children may lie from the cut; 0 at a kink

    def heights(self, points: Coordinates) -> Floats:
        return points.of(self.system) @ self.normals + self.offsets

    def child(self, points: Coordinates) -> Ints:
        return np.argmin(self.heights(points), axis=1)


def find_threshold(points: Coordinates, system: str, y: Floats) -> Split | None:
    """A cut at one level of one direction, which may be a jump; None if none helps much."""
    z, centre, width = standardised(points.of(system))
    if (threshold := _best_threshold(z, y)) is None:
        return None
    direction, level, spread = threshold
    return _cut(system, direction / width, level + float(centre @ (direction / width)), spread)


def halve(points: Coordinates) -> Split:
    """Cut a crowded domain across its longest direction, so that more of its points are used."""
    z = points.of(points.names[0])
    direction = np.linalg.eigh(np.atleast_2d(np.cov(z.T)))[1][:, -1]
    return _cut(points.names[0], direction, float(np.median(z @ direction)), 0.0)


def _cut(system: str, normal: Floats, level: float, spread: float) -> Split:
    normals = np.column_stack([normal, np.zeros(len(normal))])
    return Split(system, normals, np.array([-level, 0.0]), spread)


def solve_normal_equations(gram: Floats, moments: Floats) -> Floats:
    size = gram.shape[-1]
    jitter = 1e-10 * (np.trace(gram, axis1=-2, axis2=-1)[..., None, None] + 1)
    return np.linalg.solve(gram + jitter * np.eye(size), moments[..., None])[..., 0]


def _best_threshold(z: Floats, y: Floats) -> tuple[Floats, float, float] | None:
    """The direction, level and spread of the cut that most helps two small polynomials.

    The directions are the leading axes and the first of partial least squares.
    """
    n, d = z.shape
    lead = leading_columns(z, y)[:_MOST_AXES]
    slope = z.T @ (y - y.mean()) if d > n // 3 else solve_normal_equations(z.T @ z, z.T @ y)
    slope /= np.linalg.norm(slope) + 1e-300
    design = np.column_stack([np.ones(n), z[:, lead], *([z @ slope] if d > len(lead) else [])])
    first, second = np.triu_indices(min(d, 3))
    if n >= 5 * (design.shape[1] + len(first)):
        design = np.column_stack([design, z[:, lead[first]] * z[:, lead[second]]])
    least = min(d + 3, design.shape[1] + 3)
    if n < 2 * least + 2:
        return None
    whole = y @ y - solve_normal_equations(design.T @ design, design.T @ y) @ (design.T @ y)
    directions = [*(lead[:, None] == np.arange(d)).astype(float), slope]
    cuts = np.unique(np.linspace(least, n - least, _CUTS).astype(int))
    errors = np.array([_errors_at(design, y, z @ direction, cuts) for direction in directions])
    which, nearest = divmod(int(np.argmin(errors)), len(cuts))
    along = z @ directions[which]
    cuts = np.arange(cuts[max(nearest - 1, 0)], cuts[min(nearest + 1, len(cuts) - 1)] + 1)
    errors = _errors_at(design, y, along, cuts)
    if errors.min() > 0.5 * whole:
        return None
    cut, along = cuts[np.argmin(errors)], np.sort(along)
    level = (along[cut - 1] + along[cut]) / 2
    # A slanted cut is pinned by as many points as it has parameters.
    pins = 2 if which < len(lead) else min(d + 1, n - 1)
    return (
        directions[which],
        float(level),
        float(np.sort(np.abs(along - level))[pins]) / 1.4 + 1e-12,
    )


def _errors_at(design: Floats, y: Floats, along: Floats, cuts: Ints) -> Floats:
    """The squared error of two separate fits, when the lowest `cut` points go to the first."""
    rows = np.column_stack([design, y])[np.argsort(along, kind="stable")]
    sums = np.cumsum([block.T @ block for block in np.split(rows, cuts)], axis=0)
    sides = np.stack([sums[:-1], sums[-1] - sums[:-1]])
    moments = sides[..., :-1, -1]
    explained = np.sum(solve_normal_equations(sides[..., :-1, :-1], moments) * moments, axis=-1)
    return np.sum(sides[..., -1, -1] - explained, axis=0)
