"""The surrogate within one terminal domain, with its bootstrap replications."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design
from sser_hpc.reliability.published.failed_calls import FailedCallRegion
from sser_hpc.reliability.streams import stream
from sser_hpc.surrogate.embedding.box import Box
from sser_hpc.surrogate.embedding.expansion import Expansion, products

_CHUNK_VALUES = 100_000  # small enough to stay in the processor's cache


@dataclass(frozen=True)
class FitError:
    """How far a leaf's expansion may be from g."""

    deviations: Floats  # (own terms, replications): a replication's coefficients less the fit's
    noise: float  # the standard deviation of what it leaves; 0 without `residual_noise`
    design_size: int  # when it was fitted


@dataclass(frozen=True)
class Leaf:
    """What a task needs to know of a terminal domain."""

    index: int
    box: Box
    total: Expansion
    own_terms: Ints
    error: FitError


@dataclass(frozen=True)
class Problem:
    """What all tasks share."""

    inputs: InputModel
    seed: int
    design: Design | None  # sent only when some call has failed or given -inf


class LeafModel:
    """Works on `columns` alone, since no other input changes its answers.

    If the leaf has noise, `box` and its points have one more column, the noise's standard normal.
    """

    def __init__(self, problem: Problem, leaf: Leaf) -> None:
        self._problem, self._inputs, self._leaf = problem, problem.inputs, leaf
        self._factors = leaf.total.factors
        self._own_rows = self._factors.rows(leaf.own_terms)
        self._failed_calls = _region(problem, leaf, lambda g: ~(g > -np.inf))
        self._whole = self._failed_calls is not None or not self._inputs.independent
        self.columns = np.arange(self._inputs.dimension) if self._whole else self._factors.columns
        self.box = leaf.box.select(self.columns)
        if leaf.error.noise:
            self.box = Box(np.append(self.box.lower, -np.inf), np.append(self.box.upper, np.inf))
        self.replications = leaf.error.deviations.shape[1]

    def without_noise(self, u: Floats) -> Floats:
        return u[:, : len(self.columns)]

    def margin(self, u: Floats) -> Floats:
        """The surrogate's g, made negative where a call would fail or give -inf."""
        fitted = self._polynomial(u)
        g = fitted + self._noise(u)
        if self._failed_calls is None:
            return g
        return np.where(self._failed_calls.contains(self.without_noise(u), fitted), -np.abs(g), g)

    def call_fails(self, u: Floats) -> Bools:
        """Where a call would fail, which one that gives -inf does not."""
        region = _region(self._problem, self._leaf, np.isnan)
        if region is None or not len(u):
            return np.zeros(len(u), dtype=bool)
        return region.contains(self.without_noise(u), self._polynomial(u))

    def replicated(self, u: Floats, band: float = 0.0) -> Iterator[tuple[Ints, Floats]]:
        """Rows of u, and their margins as (rows, replications), a chunk at a time.

        Points are skipped if no replication can come within `band` of zero.
        """
        deviations = self._leaf.error.deviations
        largest = np.abs(deviations).max(axis=1)
        step = max(1, _CHUNK_VALUES // self.replications)
        for start, table in self._tables(u):
            fitted, values = self._leaf.total.from_table(table), products(table, self._own_rows)
            chunk = u[start : start + len(fitted)]
            g = fitted + self._noise(chunk)
            votes, open_rows = None, np.abs(g) <= largest @ np.abs(values) + band
            if self._failed_calls is not None:
                votes = self._failed_calls.votes(self.without_noise(chunk), fitted)
                open_rows |= votes.any(axis=1)
            undecided = np.flatnonzero(open_rows)
            for first in range(0, len(undecided), step):
                rows = undecided[first : first + step]
                margins = values.T[rows] @ deviations
                margins += g[rows, None]
                if votes is not None:
                    voter = np.arange(self.replications) % votes.shape[1]
                    margins = np.where(votes[rows][:, voter], -np.abs(margins), margins)
                yield start + rows, margins

    def completed(self, u: Floats, rng: np.random.Generator) -> Floats:
        """Whole points, with the other inputs drawn from the box."""
        whole = self._leaf.box.sample(len(u), rng)
        whole[:, self.columns] = self.without_noise(u)
        return whole

    def _noise(self, u: Floats) -> Floats | float:
        noise = self._leaf.error.noise
        return noise * u[:, -1] if noise else 0.0

    def _polynomial(self, u: Floats) -> Floats:
        return np.concatenate([self._leaf.total.from_table(table) for _, table in self._tables(u)])

    def _tables(self, u: Floats) -> Iterator[tuple[int, Floats]]:
        columns = self._factors.columns
        step = max(256, _CHUNK_VALUES // len(self._factors))
        for start in range(0, len(u), step):
            chunk = self.without_noise(u[start : start + step])
            if self._whole:
                x = self._inputs.to_physical(chunk)[:, columns]
            else:
                x = self._inputs.from_scores(chunk, columns) if len(columns) else chunk
            yield start, self._factors.table(x)


def _region(
    problem: Problem, leaf: Leaf, marked: Callable[[Floats], Bools]
) -> FailedCallRegion | None:
    """Where the calls lie whose g is `marked`, among those that the leaf's fit knew."""
    if problem.design is None:
        return None
    known = leaf.error.design_size
    u, failed = problem.design.u[:known], marked(problem.design.g[:known])
    if not failed.any():
        return None
    seed = int(stream(problem.seed, "failed calls", leaf.index).integers(2**31))
    return FailedCallRegion(u, leaf.total(problem.inputs.to_physical(u)), failed, seed)
