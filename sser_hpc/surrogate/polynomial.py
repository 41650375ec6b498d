"""Sparse Hermite polynomials: their terms, and the choice of terms from data."""

import itertools
from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np

from sser_hpc.arrays import Floats, Ints

EXACT = 1e-9  # a residual this small, relative to the values, is rounding
_MOST_CANDIDATES = 400
_MOST_NONLINEAR = 40
_PATIENCE = 8


@dataclass(frozen=True)
class Truncation:
    max_degree: int
    max_interaction: int
    q_norm: float


def basis(z: Floats, terms: Ints) -> Floats:
    """Each term's value. `terms[k, j]` is the (column, degree) of the k-th term's j-th factor."""
    columns, position = np.unique(terms[..., 0], return_inverse=True)
    position, degrees = position.reshape(terms.shape[:2]), terms[..., 1]
    x = z[:, columns].T
    table = np.empty((max(degrees.max(), 1) + 1, *x.shape))
    table[0], table[1] = 1.0, x
    for k in range(1, len(table) - 1):
        table[k + 1] = (x * table[k] - np.sqrt(k) * table[k - 1]) / np.sqrt(k + 1)
    values = table[degrees[:, 0], position[:, 0]]
    for j in range(1, terms.shape[1]):
        rows = np.flatnonzero(degrees[:, j])
        values[rows] *= table[degrees[rows, j], position[rows, j]]
    return values.T


def leading_columns(z: Floats, y: Floats) -> Ints:
    """Columns in order of their first- and second-order correlation with y."""
    centred = y - y.mean()
    squares = z**2 - np.mean(z**2, axis=0)
    strength = (centred @ z) ** 2 + (centred @ squares) ** 2 / (squares.var(axis=0) + 1e-12)
    return np.argsort(-strength, kind="stable")


def select_terms(z: Floats, y: Floats, truncation: Truncation) -> tuple[Ints, float]:
    """Forward selection, linear terms first. Returns the terms and their cost in nats."""
    n, dimension = z.shape
    path = _Path(y)
    linear = np.zeros((dimension + 1, truncation.max_interaction, 2), dtype=np.int64)
    linear[1:, 0, 0], linear[1:, 0, 1] = np.arange(dimension), 1
    order = path.extend(
        z, min(dimension, 50), np.log(n) if dimension <= 50 else np.log(n * dimension)
    )
    terms = linear[[0, *(column + 1 for column in order)]]
    if not path.exact:
        ranked = list(dict.fromkeys([*order[:4], *leading_columns(z, path.residual)[:4], *order]))
        ranked += [column for column in leading_columns(z, y)[:50] if column not in ranked]
        candidates = _candidates(min(len(ranked), 50), truncation).copy()
        candidates[..., 0] = np.array(ranked)[candidates[..., 0]]
        penalty = np.log(n) + np.log(len(candidates))
        chosen = path.extend(basis(z, candidates), _MOST_NONLINEAR, penalty)
        terms = np.concatenate([terms, candidates[chosen]])
    return terms, path.cost


@lru_cache(maxsize=64)
def _candidates(count: int, truncation: Truncation) -> Ints:
    """Powers of `count` ranked columns, and products among as many leading ones as fit."""
    width, top = truncation.max_interaction, truncation.max_degree
    found = [[(column, degree)] for column in range(count) for degree in range(1, top + 1)]
    for total in range(2, top + 1):
        for factors in range(2, min(width, total) + 1):
            shapes = [
                shape
                for cuts in itertools.combinations(range(1, total), factors - 1)
                for shape in [np.diff([0, *cuts, total])]
                if np.sum(shape**truncation.q_norm) <= top**truncation.q_norm + 1e-9
            ]
            room, leading = _MOST_CANDIDATES // 2 ** (total - 1), count
            while leading and comb(leading, factors) * len(shapes) > room:
                leading -= 1
            for columns in itertools.combinations(range(leading), factors) if shapes else ():
                found += [list(zip(columns, shape, strict=True)) for shape in shapes]
    return np.array([term + [(0, 0)] * (width - len(term)) for term in found], dtype=np.int64)


class _Path:
    """A least-squares fit that grows by the column which most reduces the residual."""

    def __init__(self, y: Floats) -> None:
        self._n = len(y)
        self._floor = (EXACT**2) * float(y @ y) + 1e-300
        self._span = np.full((self._n, 1), self._n**-0.5)
        self._paid = 0.0
        self.residual = y - y.mean()
        self.cost = self._cost(self.residual, 0.0, 1)

    @property
    def exact(self) -> bool:
        return float(self.residual @ self.residual) <= self._floor

    def _cost(self, residual: Floats, paid: float, size: int) -> float:
        # The last factor keeps a fit with few degrees of freedom left from looking good.
        squares = max(float(residual @ residual), self._floor)
        return 0.5 * self._n * (np.log(squares / self._n) + paid / max(self._n - size, 1))

    def extend(self, columns: Floats, most: int, penalty: float) -> list[int]:
        """Add the prefix of the greedy order that has the least penalised cost."""
        smallest = 1e-10 * np.einsum("ij,ij->j", columns, columns) + 1e-300
        start = self._span.shape[1]
        steps = max(min(most, self._n - 2 - self._n // 8 - start), 0)
        span = np.column_stack([self._span, np.empty((self._n, steps))])
        left = columns - self._span @ (self._span.T @ columns)
        norms = np.einsum("ij,ij->j", left, left)
        residual, order, kept = self.residual, [], 0
        # A dense plane shows no gain until its last term is in.
        patience = _PATIENCE if start > 1 else most
        for step in range(steps):
            gain = np.where(
                norms > smallest, (residual @ left) ** 2 / np.maximum(norms, smallest), 0
            )
            best = int(np.argmax(gain))
            if self.exact or gain[best] <= 0 or step - kept >= patience:
                break
            done = span[:, : start + step]
            new = left[:, best] - done @ (left[:, best] @ done)
            new /= np.linalg.norm(new)
            span[:, start + step] = new
            norms = norms - (new @ left) ** 2
            residual = residual - new * (new @ residual)
            order.append(best)
            cost = self._cost(residual, self._paid + penalty * len(order), start + len(order))
            if cost < self.cost:
                self.cost, self.residual, kept = cost, residual, len(order)
        self._span, self._paid = span[:, : start + kept], self._paid + penalty * kept
        return order[:kept]
