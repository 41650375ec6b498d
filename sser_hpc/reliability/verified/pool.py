"""A large importance sample on the surrogate, from which the checks are drawn.

Blocks are made from seeds on any rank, and only a few numbers a point come back.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.reliability.protocol import Tasks
from sser_hpc.reliability.streams import Key, stream
from sser_hpc.reliability.verified.sampling import BLOCK, Block, Sampler, systematic

_MOST_BLOCKS = 50_000


class Events(Protocol):
    """Arrays of (points, events)."""

    def margins(self, u: Floats) -> Floats: ...

    def distances(self, u: Floats) -> Floats: ...


@dataclass(frozen=True)
class Source:
    events: Events
    sampler: Sampler
    key: Key

    def block(self, number: int) -> Block:
        return self.sampler.block(stream(*self.key, "pool", number))

    def points(self, number: int) -> Floats:
        return self.sampler.points(stream(*self.key, "pool", number))


@dataclass(frozen=True)
class Pool:
    source: Source
    distance: Floats  # (points, events)
    ratio: Floats  # the inputs' density over the sampler's
    stratum: Ints
    u: Floats  # with no columns where the points are cheap to make again
    counted: int  # these points, and any more that were drawn only to be counted
    sums: Floats  # of the families' ratios: (failing or safe, first or second power, events)

    @cached_property
    def mass(self) -> Floats:
        """The probability that each point stands for."""
        return self.ratio / len(self.ratio)

    @cached_property
    def fails(self) -> Bools:
        return self.distance <= 0

    @cached_property
    def _estimate(self) -> tuple[Floats, Floats]:
        failing, safe = self.sums / self.counted
        likely = failing[0] > 0.7  # the safe set's probability is then the precise one
        mean, square = np.where(likely, safe, failing)
        pf = np.clip(np.where(likely, 1 - mean, mean), 0, 1)
        return pf, np.maximum(square - mean**2, 0) / self.counted

    @property
    def pf(self) -> Floats:
        """The surrogate's probability of each event."""
        return self._estimate[0]

    @property
    def variance(self) -> Floats:
        return self._estimate[1]

    @property
    def point_variance(self) -> float:
        """The relative variance of one point's estimate, for the first event."""
        return float(self.variance[0] * self.counted / max(self.pf[0] ** 2, 1e-300))

    def points(self, rows: Ints, tasks: Tasks) -> Floats:
        if self.u.size:
            return self.u[rows]
        blocks = [(int(block), rows // BLOCK == block) for block in np.unique(rows // BLOCK)]
        jobs = [(block, rows[inside] % BLOCK) for block, inside in blocks]
        u = np.concatenate(tasks.map(_remake, self.source, jobs))
        return u[np.argsort(np.concatenate([np.flatnonzero(inside) for _, inside in blocks]))]

    def failures(self, rng: np.random.Generator, size: int, tasks: Tasks, event: int = 0) -> Floats:
        """An equally weighted sample of an event's predicted failure domain."""
        return self.points(systematic(rng, self.mass * self.fails[:, event], size), tasks)

    def grown(self, size: float, tasks: Tasks) -> "Pool":
        """With this many points to choose from, if they are cheap. Any sharpening is undone."""
        blocks = range(
            len(self.ratio) // BLOCK, int(np.ceil(size / BLOCK / self.source.sampler.cost))
        )
        if not blocks:
            return self
        sums = self.sums * len(self.ratio) / self.counted
        parts = [(self.distance, self.ratio, self.stratum, self.u, sums)]
        return _joined(self.source, parts + tasks.map(_simulate, self.source, blocks))

    def sharpened(self, cov: float, tasks: Tasks, dearest: float) -> "Pool":
        """With points enough counted that its own Pf has about that coefficient of variation.

        It takes no more predictions than a `point_variance` of `dearest` would.
        """
        wanted = min(self.point_variance, dearest / self.source.sampler.cost) / cov**2 / BLOCK
        blocks = range(self.counted // BLOCK, int(np.ceil(min(wanted, _MOST_BLOCKS))))
        if not blocks:
            return self
        more = np.sum(tasks.map(_count, self.source, blocks), axis=0)
        return replace(self, counted=blocks.stop * BLOCK, sums=self.sums + more)


def chance_wrong(distance: Floats) -> Floats:
    """The chance of a wrong sign, that many standard deviations from g = 0.

    The far tail is cut: times the bulk's probability, even 1e-10 would draw every check there.
    """
    return np.where(distance < 4, ndtr(-distance), 0.0)


def draw_pool(source: Source, tasks: Tasks, size: int) -> Pool:
    return _joined(source, tasks.map(_simulate, source, range(-(-size // BLOCK))))


def _joined(source: Source, parts: list[tuple[Floats, Floats, Ints, Floats, Floats]]) -> Pool:
    *columns, sums = zip(*parts, strict=True)
    distance, ratio, stratum, u = map(np.concatenate, columns)
    return Pool(source, distance, ratio, stratum, u, len(ratio), np.sum(sums, axis=0))


def _remake(source: Source, job: tuple[int, Ints]) -> Floats:
    return source.points(job[0])[job[1]]


def _simulate(source: Source, number: int) -> tuple[Floats, Floats, Ints, Floats, Floats]:
    block = source.block(number)
    distance = source.events.distances(block.u)
    kept = block.u if source.sampler.cost > 1 else block.u[:, :0]
    return distance, block.ratio, block.stratum, kept, _sums(block, distance <= 0)


def _count(source: Source, number: int) -> Floats:
    block = source.block(number)
    return _sums(block, source.events.margins(block.u) <= 0)


def _sums(block: Block, fails: Bools) -> Floats:
    families = np.zeros((BLOCK, 2, fails.shape[1]))
    np.add.at(families, block.family, block.ratio[:, None, None] * np.stack([fails, ~fails], 1))
    return np.stack([families.sum(axis=0), np.sum(families**2, axis=0)], axis=1)
