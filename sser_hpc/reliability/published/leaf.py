"""The surrogate within one terminal domain, with its bootstrap replications."""

from collections.abc import Iterator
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
class Leaf:
    """What a task needs to know of a terminal domain."""

    index: int
    box: Box
    total: Expansion
    own_terms: Ints
    deviations: Floats  # (own terms, replications): a replication's coefficients less the fit's
    design_size: int  # when it was fitted


@dataclass(frozen=True)
class Problem:
    """What all tasks share."""

    inputs: InputModel
    seed: int
    design: Design | None  # sent only when some call has failed


class LeafModel:
    """Works on `columns` alone, since no other input changes its answers."""

    def __init__(self, problem: Problem, leaf: Leaf) -> None:
        self._inputs, self._leaf = problem.inputs, leaf
        self._factors = leaf.total.factors
        self._own_rows = self._factors.rows(leaf.own_terms)
        self._failed_calls = _failed_call_region(problem, leaf)
        self._whole = self._failed_calls is not None or not self._inputs.independent
        self.columns = np.arange(self._inputs.dimension) if self._whole else self._factors.columns
        self.box = leaf.box.select(self.columns)
        self.replications = leaf.deviations.shape[1]

    def margin(self, u: Floats) -> Floats:
        """The surrogate's g, made negative where a call would fail."""
        g = self._polynomial(u)
        if self._failed_calls is None:
            return g
        return np.where(self._failed_calls.contains(u, g), -np.abs(g), g)

    def call_fails(self, u: Floats) -> Bools:
        if self._failed_calls is None or not len(u):
            return np.zeros(len(u), dtype=bool)
        return self._failed_calls.contains(u, self._polynomial(u))

    def replicated(self, u: Floats, band: float = 0.0) -> Iterator[tuple[Ints, Floats]]:
        """Rows of u, and their margins as (rows, replications), a chunk at a time.

        Points are skipped if no replication can come within `band` of zero.
        """
        deviations = self._leaf.deviations
        largest = np.abs(deviations).max(axis=1)
        step = max(1, _CHUNK_VALUES // self.replications)
        for start, table in self._tables(u):
            g, values = self._leaf.total.from_table(table), products(table, self._own_rows)
            if self._failed_calls is None:
                votes, open_rows = None, np.abs(g) <= largest @ np.abs(values) + band
            else:
                votes = self._failed_calls.votes(u[start : start + len(g)], g)
                open_rows = votes.any(axis=1) | (np.abs(g) <= largest @ np.abs(values) + band)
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
        whole[:, self.columns] = u
        return whole

    def _polynomial(self, u: Floats) -> Floats:
        return np.concatenate([self._leaf.total.from_table(table) for _, table in self._tables(u)])

    def _tables(self, u: Floats) -> Iterator[tuple[int, Floats]]:
        columns = self._factors.columns
        step = max(256, _CHUNK_VALUES // len(self._factors))
        for start in range(0, len(u), step):
            chunk = u[start : start + step]
            if self._whole:
                x = self._inputs.to_physical(chunk)[:, columns]
            else:
                x = self._inputs.from_scores(chunk, columns) if len(columns) else chunk
            yield start, self._factors.table(x)


def _failed_call_region(problem: Problem, leaf: Leaf) -> FailedCallRegion | None:
    if problem.design is None:
        return None
    u, failed = problem.design.u[: leaf.design_size], np.isnan(problem.design.g[: leaf.design_size])
    if not failed.any():
        return None
    seed = int(stream(problem.seed, "failed calls", leaf.index).integers(2**31))
    return FailedCallRegion(u, leaf.total(problem.inputs.to_physical(u)), failed, seed)
