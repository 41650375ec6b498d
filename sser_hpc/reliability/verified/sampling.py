"""Weighted points, and samples of them with unequal chances."""

from typing import NamedTuple, Protocol

import numpy as np

from sser_hpc.arrays import Floats, Ints

BLOCK = 1000


class Block(NamedTuple):
    u: Floats
    ratio: Floats  # the inputs' density over the sampler's
    stratum: Ints
    family: Ints  # below BLOCK; points of different families are independent


class Sampler(Protocol):
    @property
    def cost(self) -> float:
        """Predictions for each point of a block."""

    def block(self, rng: np.random.Generator) -> Block: ...

    def points(self, rng: np.random.Generator) -> Floats:
        """Those of the block, without the work of weighing them."""


def systematic(rng: np.random.Generator, weights: Floats, size: int) -> Ints:
    """Rows at equal steps of the cumulative weight, from a random start."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(size) + rng.random()) * (total[-1] / size), "right")


def inclusion_of(chance: Floats, size: int) -> Floats:
    """Probabilities in proportion to `chance` that sum to `size`, with none above 1."""
    inclusion = chance * (size / chance.sum())
    while inclusion.max() > 1 + 1e-12:
        full = inclusion >= 1
        inclusion = np.where(full, 1.0, chance * (size - full.sum()) / chance[~full].sum())
    return inclusion
