"""Sparse polynomial expansions: their values, their sums and a change of basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.embedding.basis import Basis
from sser_hpc.surrogate.embedding.terms import RADIX, canonical


class Factors:
    """Evaluates just the one-dimensional polynomials that some terms need."""

    def __init__(self, basis: Basis, terms: Ints) -> None:
        highest = np.zeros(basis.centres.shape[1], dtype=np.int64)
        np.maximum.at(highest, terms // RADIX, terms % RADIX)
        # Highest degree first, so that each step of the recurrence works on a leading slice.
        self.columns = np.argsort(-highest, kind="stable")[: np.count_nonzero(highest)]
        self._counts = [int(np.sum(highest > k)) for k in range(highest.max())]
        self._starts = np.cumsum([0, 1, *self._counts])
        self._place = np.zeros_like(highest)
        self._place[self.columns] = np.arange(len(self.columns))
        self._centres = basis.centres[:, self.columns, None]
        self._scales = basis.scales[:, self.columns, None]

    def __len__(self) -> int:
        return int(self._starts[-1])

    def rows(self, terms: Ints) -> Ints:
        """Where each factor stands in `table`."""
        return np.where(terms, self._starts[terms % RADIX] + self._place[terms // RADIX], 0)

    def table(self, x: Floats) -> Floats:
        """Shape (factors, points), from physical values of `columns` alone. Row 0 is ones."""
        table = np.empty((len(self), len(x)))
        table[0] = 1
        x = np.ascontiguousarray(x.T)
        previous = current = table[:1]
        for k, count in enumerate(self._counts):
            following = table[self._starts[k + 1] : self._starts[k + 2]]
            np.subtract(x[:count], self._centres[k, :count], out=following)
            if k:
                following *= current[:count]
                following -= self._scales[k - 1, :count] * previous[:count]
            following *= 1 / self._scales[k, :count]
            previous, current = current, following
        return table


def products(table: Floats, rows: Ints) -> Floats:
    """The terms' values, of shape (terms, points)."""
    values = table[rows[:, 0]]
    for slot in rows.T[1:]:
        if slot.any():
            values *= table[slot]
    return values


def term_values(basis: Basis, terms: Ints, x: Floats) -> Floats:
    """Shape (terms, points), from whole physical points."""
    factors = Factors(basis, terms)
    return products(factors.table(x[:, factors.columns]), factors.rows(terms))


@dataclass(frozen=True)
class Expansion:
    basis: Basis
    terms: Ints
    coefficients: Floats

    @cached_property
    def factors(self) -> Factors:
        return Factors(self.basis, self.terms)

    def __call__(self, x: Floats) -> Floats:
        """Values at whole physical points."""
        return self.from_table(self.factors.table(x[:, self.factors.columns]))

    def from_table(self, table: Floats) -> Floats:
        additive, mixed_rows, mixed = self._parts
        return additive @ table + mixed @ products(table, mixed_rows)

    @cached_property
    def _parts(self) -> tuple[Floats, Ints, Floats]:
        """Terms in one input are rows of the table already, and need no product."""
        rows = self.factors.rows(self.terms)
        is_mixed = rows[:, 1:].any(axis=1)
        additive = np.zeros(len(self.factors))
        additive[rows[~is_mixed, 0]] = self.coefficients[~is_mixed]
        return additive, rows[is_mixed], self.coefficients[is_mixed]

    def plus(self, other: "Expansion") -> "Expansion":
        """The exact sum, in this expansion's basis. It keeps all of this expansion's terms."""
        change = other.basis.written_in(self.basis)
        used = other.coefficients != 0
        terms, coefficients = other.terms[used], other.coefficients[used]
        for slot in range(terms.shape[1]):
            column, degree = np.divmod(terms[:, slot], RADIX)
            source, lower = np.nonzero(np.arange(change.shape[1]) <= degree[:, None])
            coefficients = coefficients[source] * change[column[source], degree[source], lower]
            terms = terms[source]
            terms[:, slot] = column[source] * RADIX + lower
        terms = np.concatenate([self.terms, canonical(terms)])
        distinct, place = np.unique(terms, axis=0, return_inverse=True)
        sums = np.bincount(place.ravel(), np.concatenate([self.coefficients, coefficients]))
        return Expansion(self.basis, distinct, np.asarray(sums, dtype=float))
