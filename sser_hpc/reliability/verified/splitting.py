"""Subset simulation on the surrogate: for a search, and for a pool where no mixture will do.

A pilot run chooses the levels. Later runs keep them fixed, which makes them unbiased.
"""

from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.reliability.levels import FIRST_SPREAD, adapted, moved
from sser_hpc.reliability.verified.sampling import BLOCK, Block, inclusion_of, systematic
from sser_hpc.reliability.verified.surrogate import Margin

_CHAIN = 5  # so each level holds a fifth of the one before
_MOST_LEVELS = 30
_MOST_NUMBERS = 4_000_000  # in a level
_THINNING = 0.5  # a block keeps this share as many points of a level as of the next


@dataclass(frozen=True)
class Levels:
    event: Margin
    dimension: int
    thresholds: tuple[float, ...]
    steps: tuple[float, ...]

    @property
    def _size(self) -> int:
        return int(np.clip(_MOST_NUMBERS // self.dimension, BLOCK, 4 * BLOCK))

    @property
    def probability(self) -> float:
        """Of the last level, as the pilot run saw it."""
        return _CHAIN ** -float(len(self.steps))

    @property
    def cost(self) -> float:
        return (1 + len(self.steps)) * self._size / BLOCK

    def points(self, rng: np.random.Generator) -> Floats:
        return self.block(rng).u

    def block(self, rng: np.random.Generator) -> Block:
        """One run, thinned to a block. Each level gives its points above the next threshold."""
        size = self._size
        u: Floats = rng.standard_normal((size, self.dimension))
        g, probability = self.event.predict(u), 1.0
        family: Ints = np.arange(size) % BLOCK
        counts = _THINNING ** np.arange(len(self.steps), -1, -1) + 0.02
        counts = np.diff(np.round(np.cumsum(counts) * BLOCK / counts.sum()), prepend=0).astype(int)
        parts = []
        for level, count in enumerate(counts):
            below = g <= self.thresholds[level] if level < len(self.steps) else np.zeros(size, bool)
            # So that a block always has its size, points with no mass may fill it.
            chance = inclusion_of(~below + 1e-9, count)
            rows = systematic(rng, chance, count)
            ratio = ~below[rows] * probability * BLOCK / size / chance[rows]
            parts.append((u[rows], ratio, np.full(count, level), family[rows]))
            probability *= below.mean()
            if below.any():
                seeds = np.resize(rng.permutation(np.flatnonzero(below)), size // _CHAIN)
                bar, step = self.thresholds[level], self.steps[level]
                u, g, _ = _chains(rng, self.event, u[seeds], g[seeds], bar, step)
                family, size = np.tile(family[seeds], _CHAIN), len(u)
        return Block(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def pilot_run(
    rng: np.random.Generator, event: Margin, dimension: int, size: int
) -> tuple[Levels, Floats]:
    """The levels, and the last one's points: a fifth or more fail, unless the search stalled."""
    u: Floats = rng.standard_normal((size, dimension))
    g, thresholds, steps = event.predict(u), [np.inf], [FIRST_SPREAD]
    for _ in range(_MOST_LEVELS):
        seeds = np.argsort(g, kind="stable")[: size // _CHAIN]
        if not 0 < (bar := float(g[seeds[-1]])) < thresholds[-1]:
            break
        u, g, acceptance = _chains(rng, event, u[seeds], g[seeds], bar, steps[-1])
        thresholds.append(bar)
        steps.append(adapted(adapted(steps[-1], acceptance), acceptance))
    return Levels(event, dimension, tuple(thresholds[1:]), tuple(steps[1:])), u


def _chains(
    rng: np.random.Generator, event: Margin, u: Floats, g: Floats, bar: float, step: float
) -> tuple[Floats, Floats, float]:
    """The states of Crank-Nicolson chains that stay at or below the bar, and the share accepted."""
    states, acceptance = [(u, g)], 0.0
    for _ in range(_CHAIN - 1):
        trial = moved(u, step, rng)
        values = event.predict(trial)
        accepted = values <= bar
        u, g = np.where(accepted[:, None], trial, u), np.where(accepted, values, g)
        states.append((u, g))
        acceptance += accepted.mean() / (_CHAIN - 1)
    points, values = (np.concatenate(parts) for parts in zip(*states, strict=True))
    return points, values, acceptance
