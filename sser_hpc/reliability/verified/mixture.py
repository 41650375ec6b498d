"""A Gaussian mixture over standard normal space, for importance sampling on the surrogate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.reliability.clusters import cluster
from sser_hpc.reliability.gradients import steepest_descent
from sser_hpc.reliability.verified.sampling import BLOCK, Block

_MANY_INPUTS = 50
_FEWEST_CLUSTERS = 8
_MOST_CLUSTERS = 32
_NARROWEST = 1e-4
_CLEARLY = 4.5  # standard errors, which few of thousands of coordinates pass by chance
_CACHED_NUMBERS = 200_000


@dataclass(frozen=True)
class Mixture:
    """Clusters come first, then wide components, and then those of unit variance."""

    centres: Floats  # (components, dimension)
    scales: Floats  # standard deviations along the axes, of the clusters and the wide components
    shares: Floats
    clusters: int
    cost = 1.0

    @property
    def cluster_centres(self) -> Floats:
        return self.centres[: self.clusters]

    def block(self, rng: np.random.Generator) -> Block:
        u = self.points(rng)
        return Block(u, *self.weigh(u), np.arange(BLOCK))

    def points(self, rng: np.random.Generator) -> Floats:
        components = np.repeat(np.arange(len(self.shares)), rng.multinomial(BLOCK, self.shares))
        u = np.empty((BLOCK, self.centres.shape[1]))
        for rows in _cached_rows(u):
            part, own = rng.standard_normal(out=u[rows]), components[rows]
            shaped = np.searchsorted(own, len(self.scales))
            part[:shaped] *= self.scales[own[:shaped]]
            part += self.centres[own]
        return u

    def weigh(self, u: Floats) -> tuple[Floats, Ints]:
        """The inputs' density over the mixture's, and the cluster that each point is nearest."""
        logs = self._logs(u)
        nearest, top = np.argmax(logs[:, : self.clusters or None], axis=1), logs.max(axis=1)
        logs -= top[:, None]
        return np.exp(-top) / np.exp(logs, out=logs).sum(axis=1), nearest

    def _logs(self, u: Floats) -> Floats:
        shaped, precision = len(self.scales), self.scales**-2.0
        pulls = np.vstack([self.centres[:shaped] * precision, self.centres[shaped:]])
        logs = u @ pulls.T
        logs += np.log(self.shares) - 0.5 * np.sum(self.centres * pulls, axis=1)
        logs[:, :shaped] -= np.log(self.scales).sum(axis=1)
        narrowing = 0.5 * (precision - 1).T
        for rows in _cached_rows(u):
            logs[rows, :shaped] -= u[rows] ** 2 @ narrowing
        return logs


def _cached_rows(u: Floats) -> list[slice]:
    """Parts that fit in the processor's cache, which a block of thousands of inputs does not."""
    size = _CACHED_NUMBERS // u.shape[1] + 1
    return [slice(start, start + size) for start in range(0, len(u), size)]


def shifted_normals(centres: Floats, shares: Floats) -> Mixture:
    return Mixture(centres, centres[:0], shares / shares.sum(), 0)


def merged(mixtures: Sequence[Mixture], shares: Sequence[float]) -> Mixture:
    kinds = np.concatenate(
        [np.digitize(np.arange(len(m.shares)), [m.clusters, len(m.scales)]) for m in mixtures]
    )
    order = np.argsort(kinds, kind="stable")
    all_shares = np.concatenate([m.shares * s for m, s in zip(mixtures, shares, strict=True)])
    return Mixture(
        np.concatenate([m.centres for m in mixtures])[order],
        np.concatenate([m.scales for m in mixtures])[np.argsort(kinds[kinds < 2], kind="stable")],
        all_shares[order] / all_shares.sum(),
        int(np.sum(kinds == 0)),
    )


def fit_mixture(
    rng: np.random.Generator,
    u: Floats,
    weights: Floats,
    predict: Callable[[Floats], Floats],
    anchors: Floats,
    independence: float = 1.0,
) -> Mixture:
    """Cover weighted points with clusters, and add heavy tails that bound every weight.

    `anchors` keep a small share, lest a region that the points happen to miss be lost for good.
    `independence` is the share of the points that count as independent draws.
    """
    dimension = u.shape[1]
    weights = weights / weights.sum()
    effective = 1 / (weights @ weights)
    count = int(np.clip(effective / (dimension + 2), _FEWEST_CLUSTERS, _MOST_CLUSTERS))
    count = 3 if dimension > _MANY_INPUTS else count
    # Flattened weights leave a minor region a cluster of its own.
    labels = cluster(rng, u, np.sqrt(weights), count)
    centres, scales, masses = [], [], []
    for label in np.unique(labels):
        inside = labels == label
        centre, scale = _moments(u[inside], weights[inside], predict, independence)
        centres.append(centre)
        scales.append(scale)
        masses.append(weights[inside].sum())
    shares = 0.85 * np.array(masses) + 0.15 / len(masses)
    reach = max(np.linalg.norm(centres, axis=1).min(), 2.0)
    wide = np.sqrt(1 + reach**2 / dimension)
    origin = np.zeros(dimension)
    anchored = np.full(len(anchors), 0.12 / max(len(anchors), 1))
    shares = np.concatenate([0.58 * shares, [0.06, 0.02], 0.22 * shares, anchored])
    return Mixture(
        np.array([*centres, origin, origin, *centres, *anchors]),
        np.array([*scales, origin + wide]),
        shares / shares.sum(),
        len(centres),
    )


def _moments(
    u: Floats, weights: Floats, predict: Callable[[Floats], Floats], independence: float
) -> tuple[Floats, Floats]:
    """A cluster's centre and scales, without the detail that its few points cannot support."""
    weights = weights / weights.sum()
    effective = max(independence / (weights @ weights), 1.0)
    centre = weights @ u
    if u.shape[1] > _MANY_INPUTS:
        centre, effective = _without_noise(centre, effective, predict)
        variance = _few_apart(weights @ (u - centre) ** 2, effective)
    else:
        variance = _shrunk(weights @ (u - centre) ** 2, effective)
    widen = 1 + 1 / np.sqrt(u.shape[1]) / 4
    return centre, np.sqrt(variance * widen)


def _shrunk(variance: Floats, effective: float) -> Floats:
    """Towards 1, and among five inputs or more towards their median."""
    variance = (variance + (effective < 3) + _NARROWEST**2) ** (effective / (effective + 5))
    if len(variance) <= 4:
        return variance
    usual = np.median(variance)
    signal = (variance - usual) ** 4
    return usual + (variance - usual) * signal / (signal + (8 * usual**2 / effective) ** 2)


def _without_noise(
    centre: Floats, effective: float, predict: Callable[[Floats], Floats]
) -> tuple[Floats, float]:
    """A little noise in each of many coordinates would ruin the weights; the gradient has none.

    Also gives the number of independent points that the noise stands for.
    """
    downhill = steepest_descent(predict, centre[None])[0]
    rest = centre - (centre @ downhill) * downhill
    noise = max(effective**-0.5, float(np.median(np.abs(rest - np.median(rest)))) / 0.6745)
    common = np.median(rest) * (abs(np.median(rest)) * np.sqrt(len(rest)) > _CLEARLY * noise)
    rest -= common
    return centre - np.where(np.abs(rest) < _CLEARLY * noise, rest, 0), noise**-2


def _few_apart(variance: Floats, effective: float) -> Floats:
    """One variance for all but those that clearly differ. Its cube root is nearly normal."""
    apart = np.abs(np.cbrt(variance / variance.mean()) - 1) > _CLEARLY * np.sqrt(2 / 9 / effective)
    usual = variance[~apart].mean() if not apart.all() else 1.0
    return np.where(apart, variance ** (effective / (effective + 5)), usual) + _NARROWEST**2
