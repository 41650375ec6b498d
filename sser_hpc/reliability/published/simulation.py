"""Monte Carlo within a leaf, which goes on as subset simulation when few points fail."""

from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.reliability import levels
from sser_hpc.reliability.published.leaf import LeafModel

_LEVEL_VALUES = 200_000
_LEVEL_SIZES = (2000, 20_000)
_MOST_LEVELS = 24


@dataclass(frozen=True)
class Sample:
    """The distinct points of all levels, pooled."""

    u: Floats  # in the model's box
    independent: int  # the leading rows, which are plain Monte Carlo
    margin: Floats
    visits: Ints  # how often the chains stood on each point
    weights: Floats  # conditional probabilities, which sum to about 1
    pf: float  # conditional on the leaf
    variance: float  # of pf
    cut_short: bool  # it reached the floor before the failure domain


def level_size(columns: int) -> int:
    size = int(np.clip(_LEVEL_VALUES // max(columns, 1), *_LEVEL_SIZES))
    return size - size % levels.CHAIN_LENGTH


def simulate(model: LeafModel, floor: float, rng: np.random.Generator) -> Sample:
    """Descend by levels towards failure, but not below a conditional probability of `floor`."""
    size = level_size(len(model.box.lower))
    pool = _Pool(model, size, rng)
    states: list[Ints] = [np.arange(size)]
    thresholds, probabilities = [np.inf], [1.0]
    cut_short = False
    while (threshold := levels.next_threshold(margin := pool.margin[states[-1]])) is not None:
        probability = probabilities[-1] * float(np.mean(margin <= threshold))
        cut_short = probability < floor
        if cut_short or len(states) == _MOST_LEVELS:
            break
        starts = states[-1][levels.chain_starts(margin, threshold, rng)]
        states.append(pool.walk(starts, threshold))
        thresholds.append(threshold)
        probabilities.append(probability)

    margin, ancestors = pool.margin[: pool.count], pool.ancestors[: pool.count]
    visits = np.bincount(np.concatenate(states), minlength=pool.count)
    # A point could have come from any level that holds it, so the pool is one mixture.
    deepest = np.searchsorted(-np.array(thresholds), -margin, side="right") - 1
    weights = visits / np.cumsum(size / np.array(probabilities))[deepest]
    fails = margin <= 0
    pf = 1.0 if fails.all() else float(weights[fails].sum())
    variance = levels.lineage_variance(ancestors[fails], weights[fails], size)
    return Sample(pool.u[: pool.count], size, margin, visits, weights, pf, variance, cut_short)


class _Pool:
    """Every point that a chain has accepted. Chains move in v, which the box maps to u."""

    def __init__(self, model: LeafModel, size: int, rng: np.random.Generator) -> None:
        self._model, self._rng, self._spread = model, rng, levels.FIRST_SPREAD
        capacity, columns = size * _MOST_LEVELS, len(model.box.lower)  # untouched pages are free
        self._v, self.u = np.empty((capacity, columns)), np.empty((capacity, columns))
        self.margin, self.ancestors = np.empty(capacity), np.empty(capacity, dtype=np.int64)
        self.count = 0
        v = rng.standard_normal((size, columns))
        u = model.box.from_normal(v)
        self._add(v, u, model.margin(u), np.arange(size))

    def walk(self, starts: Ints, threshold: float) -> Ints:
        """The next level, as rows of the pool."""
        states, current = [], starts
        for _ in range(levels.CHAIN_LENGTH):
            v = levels.moved(self._v[current], self._spread, self._rng)
            u = self._model.box.from_normal(v)
            margin = self._model.margin(u)
            taken = np.flatnonzero(margin <= threshold)
            current = current.copy()
            ancestors = self.ancestors[current[taken]]
            current[taken] = self._add(v[taken], u[taken], margin[taken], ancestors)
            states.append(current)
            self._spread = levels.adapted(self._spread, len(taken) / len(current))
        return np.concatenate(states)

    def _add(self, v: Floats, u: Floats, margin: Floats, ancestors: Ints) -> Ints:
        new = slice(self.count, self.count + len(v))
        self._v[new], self.u[new], self.margin[new], self.ancestors[new] = v, u, margin, ancestors
        self.count = new.stop
        return np.arange(new.start, new.stop)
