"""Adapt an importance density to wherever the surrogate fails or might, and sample it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Floats, Ints
from sser_hpc.limit_states import Logic
from sser_hpc.reliability.protocol import InProcess, Tasks
from sser_hpc.reliability.streams import Key, stream
from sser_hpc.reliability.verified.components import design_points
from sser_hpc.reliability.verified.mixture import Mixture, fit_mixture, merged, shifted_normals
from sser_hpc.reliability.verified.pool import (
    Events,
    Pool,
    Source,
    chance_wrong,
    draw_pool,
)
from sser_hpc.reliability.verified.sampling import inclusion_of, systematic
from sser_hpc.reliability.verified.search import find_failures
from sser_hpc.reliability.verified.splitting import Levels, pilot_run
from sser_hpc.reliability.verified.surrogate import Event, SystemSurrogate

_SIZES = (1000, 1000, 4000, 8000)  # of the cross-entropy steps
_GOOD_VARIANCE = 20  # relative, of one point
_HEAVY = 500  # times Pf: a failing point with such a weight is in a part that the mixture lacks
_UNCOVERED = 0.1  # of the failures
_REMOTE = 1e-9  # a first guess below this is not worth a dear pool
_MOST_APART = 8  # limit states of a series system that get a mixture each
_PILOT_SIZE = 600
_LIMIT_STATES_SHARE = 0.3  # of the mixture, for them all
_EFFECTIVE_POOL = 400
_MOST_POOL = 30_000
_MOST_NUMBERS = 10_000_000  # in the points that a mixture is fitted to


@dataclass(frozen=True)
class Clues:
    surrogate: SystemSurrogate
    with_limit_states: bool  # whether each is an event of its own
    failing: Floats  # calls that failed
    anchors: Floats  # the clusters of the last round, so that no region is dropped
    key: Key


def importance_sample(clues: Clues, size: int, tasks: Tasks) -> tuple[Pool, Mixture] | None:
    """One pool for every event, and the mixture that shows where they occur.

    None if the surrogate shows no way for the system to fail.
    """
    events: Events = clues.surrogate if clues.with_limit_states else Event(clues.surrogate)
    count = clues.surrogate.events - 1
    # In a series system the system's own mixture covers each limit state that matters.
    is_covered = count > _MOST_APART and clues.surrogate.system.logic == Logic.series(count)
    parts = range(1, count + 1 if clues.with_limit_states and not is_covered else 1)
    jobs = [(0, False), (0, True), *((event, False) for event in parts)]
    mixtures = tasks.map(_adapt, clues, jobs)
    own, others = ([m for m in part if m] for part in (mixtures[:2], mixtures[2:]))
    if not own:
        return None
    shares = [(1 - _LIMIT_STATES_SHARE) / len(own)] * len(own)
    shares += [_LIMIT_STATES_SHARE / max(len(others), 1)] * len(others)
    mixture = merged(own + others, shares)
    pool = draw_pool(Source(events, mixture, clues.key), tasks, size)
    if levels := _levels_if_uncovered(clues, mixture, pool.pf[0]):
        return draw_pool(Source(events, levels, clues.key), tasks, size), mixture
    return pool.grown(min(_EFFECTIVE_POOL * pool.point_variance, _MOST_POOL), tasks), mixture


def _levels_if_uncovered(clues: Clues, mixture: Mixture, pf: float) -> Levels | None:
    """Test the mixture on failures that were found without it.

    Where it is thin, its estimate is too low and looks precise. Subset simulation costs far more
    predictions, but follows a failure domain of any shape.
    """
    event, dimension = Event(clues.surrogate), clues.failing.shape[1]
    levels, u = pilot_run(stream(*clues.key, "pilot"), event, dimension, _PILOT_SIZE)
    failures = u[event.predict(u) <= 0]
    is_remote = levels.probability < _REMOTE and not len(clues.failing)
    if is_remote or len(failures) < 0.1 * len(u):
        return None
    return levels if np.mean(mixture.weigh(failures)[0] > _HEAVY * pf) > _UNCOVERED else None


def _adapt(clues: Clues, job: tuple[int, bool]) -> Mixture | None:
    """For one event's predicted, or plausible, failure."""
    (number, plausible), event = job, Event(clues.surrogate, job[0])
    key = (*clues.key, "adapt", number, int(plausible))
    rng, dimension = stream(*key), clues.failing.shape[1]
    centres = clues.failing[:0] if plausible else design_points(event, clues.failing)
    u = find_failures(rng, event, np.concatenate([clues.failing, 1.05 * centres[:20]]), plausible)
    if not len(u):
        return None
    earlier = clues.anchors[: 0 if number else None]
    mixture = fit_mixture(rng, u, np.ones(len(u)), event.predict, earlier, independence=0.4)
    anchors = np.concatenate([mixture.cluster_centres, earlier[int(plausible) :: 2]])
    for step, size in enumerate(_SIZES):
        pool = draw_pool(Source(event, mixture, (*key, step)), InProcess(), size)
        rows, weights = _target(pool, _MOST_NUMBERS // dimension, rng)
        if not len(rows):
            break
        mixture = fit_mixture(rng, pool.points(rows, InProcess()), weights, event.predict, anchors)
        if step and pool.pf[0] and pool.point_variance < _GOOD_VARIANCE:
            break
    return _with_components(mixture, centres, pool.pf[0], rng)


def _target(pool: Pool, most: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """At most so many of the points that fail or may be misclassified, and their weights."""
    failing = pool.mass * pool.fails[:, 0]
    doubtful = pool.mass * np.sqrt(chance_wrong(np.abs(pool.distance[:, 0])))
    total = max(failing.sum(), 1e-300)
    target = failing / total + doubtful / max(doubtful.sum(), total)
    # Truncated weights (Ionides 2008) keep one lucky point from taking every cluster.
    target = np.minimum(target, target.sum() / np.sqrt(len(target)))
    rows = np.flatnonzero(target > 1e-8 * target.max())
    if len(rows) <= most:
        return rows, target[rows]
    chance = inclusion_of(target[rows], most)
    kept = systematic(rng, chance, most)
    return rows[kept], target[rows[kept]] / chance[kept]


def _with_components(
    mixture: Mixture, centres: Floats, pf: float, rng: np.random.Generator
) -> Mixture:
    """With a normal at each design point, if the clusters cover some of them badly."""
    radii = np.linalg.norm(centres, axis=1)
    noise, units = rng.standard_normal(centres.shape), centres / radii[:, None]
    typical = centres + noise - units * np.sum(noise * units, axis=1, keepdims=True)
    chances = ndtr(-radii)
    badly = mixture.weigh(typical)[0] > _GOOD_VARIANCE * pf
    if chances[badly].sum() <= 0.01 * pf:
        return mixture
    return merged([mixture, shifted_normals(centres, chances)], [0.3, 0.7])
