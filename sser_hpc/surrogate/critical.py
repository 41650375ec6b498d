"""Which outputs decide failure, judged at the calls nearest each limit state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.formula import Arguments
from sser_hpc.limit_states import System
from sser_hpc.surrogate.coordinates import standardised

_MOST_CALLS = 100
_STEP = 1e-3  # of an output's spread


@dataclass(frozen=True)
class Critical:
    """Calls near a limit state, each with the output that its margin depends on most."""

    rows: Ints
    outputs: Ints
    levels: Floats  # the value of that output at which the margin would be 0
    weights: Floats  # greater where the limit state also decides for the system

    def ranked(self) -> tuple[Ints, Floats]:
        """The outputs, most important first, and their shares."""
        totals = np.bincount(self.outputs, self.weights, minlength=1)
        order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
        return order, totals[order] / max(totals.sum(), 1e-300)

    def level(self, output: int) -> float:
        """The median, on the side where most lie if the output can fail on either."""
        levels = np.sort(self.levels[self.outputs == output])
        return float(levels[len(levels) // 2])

    def level_shift(self, output: int, varied: Floats) -> Floats | None:
        """How far from `level` it fails: a constant, then a slope for each varied coordinate."""
        if not varied.shape[1]:
            return None
        level = self.level(output)
        own = (self.outputs == output) & (self.levels * level >= 0)
        at, shifts = varied[self.rows[own]], self.levels[own] - level
        ones = np.ones((len(at), 1))
        # From one of the calls, so that a number in which they all agree gets no slope.
        start, *slopes = np.linalg.lstsq(np.hstack([ones, at - at[0]]), shifts, rcond=None)[0]
        return np.append(start - at[0] @ slopes, slopes)


def critical_outputs(system: System, arguments: Arguments, y: Floats) -> Critical:
    margins = system.margins(arguments, y)
    g, steps = system.combine(margins), _STEP * standardised(y)[2]
    count = min(max(len(y) // 4, 4), _MOST_CALLS)
    nearest = margins[np.argsort(np.abs(g), kind="stable")[:count]]
    deciding = np.argmin(
        np.abs(system.in_scale(nearest) - system.combine(nearest)[:, None]), axis=1
    )
    parts = []
    for k, formula in enumerate(system.formulas.values()):
        rows = np.argsort(np.abs(margins[:, k]), kind="stable")[:count]
        known = {name: values[rows] for name, values in arguments.items()}

        def margin(changed: Floats, known: Arguments = known, formula=formula) -> Floats:  # type: ignore[no-untyped-def]
            return formula({**known, **system.layout.split(changed)}).min(axis=1)

        outputs, changes = _strongest(margin, y[rows], steps)
        with np.errstate(all="ignore"):
            levels = y[rows, outputs] - margins[rows, k] / changes * steps[outputs]
        # A level of 0, as for g itself, must not be blurred by rounding.
        levels[np.abs(levels) < 1e-6 * np.abs(y[rows, outputs])] = 0.0
        weights = np.full(len(rows), 0.1 + np.mean(deciding == k))
        parts.append([part[np.isfinite(levels)] for part in (rows, outputs, levels, weights)])
    return Critical(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _strongest(margin: Callable[[Floats], Floats], y: Floats, steps: Floats) -> tuple[Ints, Floats]:
    """By halving: the column whose step changes each row's margin most, and that change."""
    columns, before = np.arange(y.shape[1]), margin(y)

    def change(low: Ints, high: Ints) -> Floats:
        moved = (columns >= low[:, None]) & (columns < high[:, None])
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(margin(y + steps * moved) - before)

    low, high = np.zeros(len(y), dtype=np.int64), np.full(len(y), y.shape[1])
    while np.any(high - low > 1):
        middle = (low + high + 1) // 2
        left = np.abs(change(low, middle)) >= np.abs(change(middle, high))
        low, high = np.where(left, low, middle), np.where(left, middle, high)
    return low, change(low, high)


def miss_near_failure(g: Floats, forecast: Floats) -> float:
    """The mean error of a margin in the nearer half of the calls, over its typical size.

    The scale turns logarithmic for wild values, lest a few decide.
    """
    near = np.argsort(np.abs(g), kind="stable")[: max(len(g) // 2, 20)]
    size = np.median(np.abs(g)) or 1.0
    true, predicted = np.arcsinh(np.nan_to_num([g, forecast], posinf=size, neginf=-size) / size)
    return float(np.abs(predicted - true)[near].mean())
