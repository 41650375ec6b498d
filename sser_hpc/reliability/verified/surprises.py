"""What a round's true values say about the surrogate that chose them."""

from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.reliability.protocol import Design
from sser_hpc.reliability.verified.simulation import Simulation
from sser_hpc.reliability.verified.state import Surprises
from sser_hpc.surrogate.ridge import Ridge

_SURE = 4.0  # standard deviations
_EXPLAINED = 0.3  # of a surprise, that the refit may still miss without the call itself
_WORST_SCALE = 4.0
_MOST_FOLLOWED = 3
_APART = 1.5
_NEIGHBOURS = 4
_TREND = 0.7  # the chance that it ranks a failed call above a finished one


@dataclass(frozen=True)
class Forecast:
    """Some calls' true margins beside their predictions, as (calls, events)."""

    true: Floats
    predicted: Floats
    distance: Floats

    @property
    def errors(self) -> Floats:
        """In the surrogate's standard deviations; NaN for a call that gave no value."""
        with np.errstate(all="ignore"):
            errors = (self.true - self.predicted) * (self.distance / self.predicted)
        return np.where(np.isfinite(errors), errors, np.nan)

    def near_errors(self, checked: Bools, event: int) -> Floats:
        """The sizes of those of the checked calls that lie nearest an event's limit state."""
        rows = np.flatnonzero(checked & ~np.isnan(self.errors[:, event]))
        rows = rows[np.argsort(np.abs(self.distance[rows, event]))[: int(0.7 * len(rows))]]
        return np.abs(self.errors[rows, event])

    def typical_errors(self, checked: Bools) -> Floats:
        """A robust standard deviation of those errors, for each event."""
        near = [self.near_errors(checked, event) for event in range(self.true.shape[1])]
        return np.array([np.median(errors) / 0.6745 if len(errors) else 0.0 for errors in near])

    def error_scale(self, checked: Bools, before: float) -> float:
        """By how much the surrogate's standard deviations should be scaled."""
        errors = np.minimum(self.near_errors(checked, 0), 2 * _WORST_SCALE)
        return (
            float(np.clip(np.sqrt(np.mean(errors**2)), 0.8, _WORST_SCALE))
            if len(errors) >= 8
            else before
        )


def first_failures(rows: Ints, g: Floats) -> Surprises:
    """With no surrogate yet, every failure is a surprise."""
    usual = np.median(g[g > 0]) if np.any(g > 0) else np.nan
    return Surprises(rows[g <= 0], np.full(np.count_nonzero(g <= 0), usual))


def surprising(forecast: Forecast, error_scale: float, with_near_misses: bool) -> Bools:
    distance, sure = forecast.distance[:, 0], _SURE * error_scale
    # Still safe, but by under half of what was foreseen: another mode may be taking over.
    near_miss = (forecast.errors[:, 0] < -np.maximum(0.5 * distance, sure)) & (distance > sure)
    return np.where(forecast.true[:, 0] > 0, near_miss & with_near_misses, distance > sure / 2)


def unexplained(
    surprises: Surprises, design: Design, held_out: Floats, simulations: list[Simulation]
) -> Ints:
    """The few surprises to follow up: those that the refitted surrogate does not account for.

    A flexible fit absorbs any lone point. So a failing one must also lie behind a failure region
    that has been found.
    """
    u, g = design.u[surprises.rows], design.g[surprises.rows]
    with np.errstate(invalid="ignore"):
        error = held_out[surprises.rows] - g
        missed = ~(error < _EXPLAINED * (surprises.expected - g))
    behind = np.zeros(len(u), dtype=bool)
    for simulation in simulations:
        centres = simulation.centres
        random, varied = np.hsplit(u, [centres.shape[1]])
        past = np.any(random @ centres.T >= 0.9 * np.sum(centres**2, axis=1), axis=1)
        behind |= past & np.all(np.abs(varied - simulation.case.at) < 0.1, axis=1)
    missed |= ~behind & ~(g > 0)
    order = np.lexsort((-np.nan_to_num(error), behind, g > 0))
    kept: list[int] = []
    for row in order[missed[order]]:
        if len(kept) < _MOST_FOLLOWED and np.all(np.linalg.norm(u[kept] - u[row], axis=1) > _APART):
            kept.append(row)
    return surprises.rows[kept]


def scattered_rate(design: Design) -> float:
    """The share of calls that failed, if most did so alone among finished ones; else 0.

    Such failures, as from a lost licence, form no region that a surrogate could measure.
    """
    u, failed = design.u[design.reused :], np.isnan(design.g[design.reused :])
    rows = np.flatnonzero(failed)[:200]
    if not len(rows) or len(u) < 10 * _NEIGHBOURS:
        return 0.0
    distances = np.sum(u**2, axis=1) - 2 * u[rows] @ u.T
    nearest = np.argpartition(distances, _NEIGHBOURS, axis=1)[:, : _NEIGHBOURS + 1]
    alone = failed[nearest].sum(axis=1) == 1
    if alone.mean() <= 0.5:
        return 0.0
    # Among many inputs every point is alone, but a region still shows as a trend.
    labels = 1.0 * failed[-1000:, None]
    trend = labels - Ridge(u[-1000:], np.ones_like(labels)).cross_validate(labels)[1]
    above = trend[labels > 0][:, None] > trend[labels == 0]
    return 0.0 if above.size and above.mean() > _TREND else float(failed.mean())
