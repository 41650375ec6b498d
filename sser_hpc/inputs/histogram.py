"""A density that is constant within each bin."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Floats, Ints
from sser_hpc.errors import StudyError
from sser_hpc.inputs.closed_forms import score_of_tails
from sser_hpc.inputs.marginal import require


class Histogram:
    """`weights` are in proportion to the bins' probabilities, whatever their widths."""

    def __init__(self, edges: Floats, weights: Floats) -> None:
        filled = weights > 0
        self.starts, self.ends = edges[:-1][filled], edges[1:][filled]
        self.shares = weights[filled] / weights.sum()
        self.support = (self.starts[0], self.ends[-1])
        self._edges, self._weights = edges, weights
        self._densities = self.shares / (self.ends - self.starts)
        # The probability beyond each bin, summed from that end so that each tail keeps its digits.
        self._below = np.append(0.0, np.cumsum(self.shares[:-1]))
        self._above = np.append(0.0, np.cumsum(self.shares[:0:-1]))[::-1]

    def truncated(self, lower: float, upper: float) -> "Histogram":
        edges = self._edges.clip(lower, upper)
        weights = self._weights * np.diff(edges) / np.diff(self._edges)
        require(weights.any(), "the histogram has no weight from {:g} to {:g}.", lower, upper)
        return Histogram(edges, weights)

    def from_scores(self, z: Floats) -> Floats:
        tail = ndtr(-np.abs(z))
        low = np.searchsorted(self._below, tail, side="right") - 1
        high = len(self.shares) - np.searchsorted(self._above[::-1], tail, side="right")
        rising = self.starts[low] + (tail - self._below[low]) / self._densities[low]
        falling = self.ends[high] - (tail - self._above[high]) / self._densities[high]
        rising, falling = np.minimum(rising, self.ends[low]), np.maximum(falling, self.starts[high])
        return np.where(z < 0, rising, falling)

    def to_scores(self, x: Floats) -> Floats:
        """NaN inside an empty bin."""
        at = self._bin(x)
        below = self._below[at] + (x - self.starts[at]) * self._densities[at]
        above = self._above[at] + (self.ends[at] - x) * self._densities[at]
        return np.where(x <= self.ends[at], score_of_tails(below, above), np.nan)

    def log_density(self, x: Floats) -> Floats:
        at = self._bin(x)
        return np.where(x <= self.ends[at], np.log(self._densities[at]), -np.inf)

    def _bin(self, x: Floats) -> Ints:
        return np.searchsorted(self.starts, x, side="right") - 1


def histogram(edges: Sequence[float], weights: Sequence[float]) -> Histogram:
    if len(edges) != len(weights) + 1:
        raise StudyError(
            f"there are {len(weights)} weights, so there must be {len(weights) + 1} edges, "
            f"not {len(edges)}. Give both ends of every bin."
        )
    return Histogram(checked_edges(edges), checked_weights(np.array(weights), "weights"))


def checked_edges(edges: Sequence[float]) -> Floats:
    require(np.diff(edges) > 0, "edges must rise, but {:g} follows {:g}.", edges[1:], edges[:-1])
    return np.array(edges)


def checked_weights(weights: Floats, key: str) -> Floats:
    """Weights lie along the last axis. They come back scaled, so that their sum is finite."""
    least, greatest = weights.min(axis=-1), weights.max(axis=-1)
    require(least >= 0, key + " cannot be negative, as {:g} is.", least)
    require(greatest > 0, f"the {key} are all 0.")
    return weights / greatest[..., None]
