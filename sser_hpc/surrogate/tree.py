"""The domain tree of one response: each point is answered by the leaf that holds it."""

from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, Points
from sser_hpc.surrogate.leaf import Leaf
from sser_hpc.surrogate.splits import Split

_JUMP_REACH = 8.0  # standard deviations of a cut's place


@dataclass
class Branch:
    split: Split
    children: "tuple[Leaf | Branch, ...]"


Node = Leaf | Branch


@dataclass(frozen=True)
class Tree:
    root: Node
    columns: Ints  # the inputs that it reads
    level: float  # the response's critical value, near which the tree is most accurate
    level_shift: Floats | None = None  # in a sweep or design; linear in the varied coordinates

    def predict(self, points: Points, with_spread: bool) -> tuple[Floats, Floats]:
        """The response, and the standard deviation that gives its chance of passing the level."""
        shift = np.zeros(len(points))
        if with_spread and self.level_shift is not None:
            shift += self.level_shift[0] + points.varied @ self.level_shift[1:]
        excess, distance = _predict(self.root, points.columns(self.columns), shift, with_spread)
        spread = np.divide(excess - shift, distance, out=np.zeros(len(points)), where=distance != 0)
        return self.level + excess, spread

    def leaf_index(self, points: Coordinates) -> Ints:
        return _leaf_index(self.root, points.columns(self.columns))[0]


def _predict(
    node: Node, points: Coordinates, shift: Floats, with_spread: bool
) -> tuple[Floats, Floats]:
    """The excess over the level, and that over the shifted level in standard deviations."""
    if isinstance(node, Leaf):
        mean, spread = node.predict(points, with_spread)
        return node.warp.inverse(mean), (mean - node.warp(shift) if shift.any() else mean) / spread
    heights = node.split.heights(points)
    labels, (excess, distance) = np.argmin(heights, axis=1), np.empty((2, len(points)))
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        child = node.children[label]
        excess[rows], distance[rows] = _predict(child, points.rows(rows), shift[rows], with_spread)
    if with_spread and node.split.spread:
        # Where the two sides disagree, the cut is itself the limit state, and only roughly placed.
        to_cut = np.abs(heights[:, 0] - heights[:, 1]) / node.split.spread
        for label in (0, 1):
            near = np.flatnonzero((labels == label) & (to_cut < _JUMP_REACH))
            if len(near):
                other = node.children[1 - label]
                beyond = _predict(other, points.rows(near), shift[near], False)[1]
                near = near[beyond * distance[near] < 0]
                distance[near] = np.clip(distance[near], -to_cut[near], to_cut[near])
    return excess, distance


def _leaf_index(node: Node, points: Coordinates) -> tuple[Ints, int]:
    """Each point's leaf, and the number of leaves."""
    index, count = np.zeros(len(points), dtype=np.int64), 0
    if isinstance(node, Leaf):
        return index, 1
    labels = node.split.child(points)
    for label, child in enumerate(node.children):
        inner, more = _leaf_index(child, points.rows(labels == label))
        index[labels == label], count = count + inner, count + more
    return index, count
