"""A design point for each component of an event, by FORM on the surrogate.

A search by sampling loses most of a hundred members that each hold a hundredth of Pf.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Floats, Ints
from sser_hpc.formula import BadFormula, Expression
from sser_hpc.formula.kinks import branches
from sser_hpc.reliability.gradients import steepest_descent, unit_steps
from sser_hpc.reliability.verified.responses import input_sizes
from sser_hpc.reliability.verified.search import FARTHEST
from sser_hpc.reliability.verified.surrogate import Event

MOST_COMPONENTS = 1000
_MOST_NUMBERS = 2_000_000  # in their directions
_LEAST_SHARE = 1e-3  # of the sum of the components' probabilities, in all that are left out
_RADII = np.linspace(0, FARTHEST, 10)
_STEP = 1e-3
_SLOPE_POINTS = 4000
_SAME_DIRECTION = 0.95  # cosine
_GRADIENT_POINTS = 30_000  # spent in each step on turning the likeliest towards their gradients

Values = Callable[[Floats, Ints], Floats]  # of one component at each point


def design_points(event: Event, failing: Floats) -> Floats:
    """Those of the event's components, and the limit state's crossings of some likely directions.

    A single g may hide one member for each input, or one that only a few `failing` calls show.
    """
    found, dimension = [failing[:0]], failing.shape[1]
    if dimension <= MOST_COMPONENTS // 4:
        axes = np.vstack([np.eye(dimension), -np.eye(dimension), _slopes_at(event, failing)])
        radii = _crossings(lambda u, _: event.predict(u), axes, np.arange(len(axes)))
        found.append(axes[np.isfinite(radii)] * radii[np.isfinite(radii), None])
    formulas = _smooth_formulas(event)
    if event.surrogate.fits.outputs and sum(formula.size or 1 for formula in formulas) > 1:
        found.append(_by_form(event, formulas, dimension))
    points = np.concatenate(found)
    points = points[event.predict(1.05 * points) <= 0]  # a part of a parallel system does not
    return points[_likeliest(np.linalg.norm(points, axis=1))]


def _slopes_at(event: Event, u: Floats) -> Floats:
    """The distinct directions in which the prediction falls at these points."""
    u = u[: _SLOPE_POINTS // u.shape[1]]
    slopes = steepest_descent(event.predict, u) if len(u) else u
    return slopes[~np.any(np.tril(slopes @ slopes.T, -1) > _SAME_DIRECTION, axis=1)]


def _smooth_formulas(event: Event) -> list[Expression]:
    surrogate = event.surrogate
    sizes = {**input_sizes(surrogate.systems.inputs), **surrogate.system.layout.sizes}
    found = []
    for text in dict.fromkeys(b for formula in event.formulas for b in branches(formula.written)):
        with suppress(BadFormula):  # as in max(a) - max(b), for vectors of two sizes
            found.append(Expression(text, sizes))
    return found


def _by_form(event: Event, formulas: list[Expression], dimension: int) -> Floats:
    """All components are linearised at once near the origin, and the likeliest then again."""

    def values(u: Floats, components: Ints) -> Floats:
        return event.surrogate.entries(
            formulas, u, lambda entries, rows: entries[np.arange(len(rows)), components[rows]]
        )

    def steps() -> Iterator[Floats]:
        yield np.zeros((1, dimension))
        yield from (_STEP * block for block in unit_steps(np.arange(dimension), dimension))

    def values_around(u: Floats, components: Ints, block: Floats) -> Floats:
        moved = (u[:, None] + block).reshape(-1, dimension)
        return values(moved, np.repeat(components, len(block))).reshape(len(u), -1)

    start = 0.05 * np.cos(np.arange(dimension))  # off the origin, where a square has no slope
    table = np.vstack(
        [event.surrogate.entries(formulas, start + block, lambda e, _: e) for block in steps()]
    )
    directions, slopes = _downhill((table[1:] - table[0]).T)
    with np.errstate(all="ignore"):
        components = np.argsort(np.nan_to_num(table[0] / slopes, nan=np.inf), kind="stable")
    components = components[: min(2 * MOST_COMPONENTS, _MOST_NUMBERS // dimension)]
    directions = directions[components]
    radii = _crossings(values, directions, components)
    for _ in range(2):
        turned = np.argsort(radii, kind="stable")[: _GRADIENT_POINTS // (dimension + 1)]
        turned = turned[radii[turned] < radii.min() + 3]
        if not len(turned):
            break
        u = radii[turned, None] * directions[turned]
        table = np.hstack([values_around(u, components[turned], block) for block in steps()])
        trials = _downhill(table[:, 1:] - table[:, :1])[0]
        new = _crossings(values, trials, components[turned])
        nearer = new < radii[turned] - 0.01
        radii[turned[nearer]], directions[turned[nearer]] = new[nearer], trials[nearer]
        if not nearer.any():
            break
    kept = np.isfinite(radii)
    return radii[kept, None] * directions[kept]


def _downhill(differences: Floats) -> tuple[Floats, Floats]:
    differences = np.nan_to_num(differences, posinf=0, neginf=0)
    sizes = np.hypot.reduce(differences, axis=1, initial=0.0)
    return -differences / np.maximum(sizes, 1e-300)[:, None], sizes / _STEP


def _crossings(values: Values, directions: Floats, components: Ints) -> Floats:
    """How far along its direction each component first fails; infinite if it does not."""
    along = _RADII[:, None] * directions[:, None]
    table = values(along.reshape(-1, directions.shape[1]), np.repeat(components, len(_RADII)))
    first = np.argmax(table.reshape(len(directions), -1) <= 0, axis=1)
    rows = np.flatnonzero(first)
    low, high = _RADII[first[rows] - 1], _RADII[first[rows]]
    for _ in range(5 * bool(len(rows))):
        middle = (low + high) / 2
        fails = values(middle[:, None] * directions[rows], components[rows]) <= 0
        low, high = np.where(fails, low, middle), np.where(fails, middle, high)
    radii = np.full(len(directions), np.inf)
    radii[rows] = high
    return radii


def _likeliest(radii: Floats) -> Ints:
    order = np.argsort(radii, kind="stable")
    rest = np.cumsum(ndtr(-radii[order])[::-1])[::-1]
    return order[rest >= _LEAST_SHARE * rest[:1].sum()][:MOST_COMPONENTS]
