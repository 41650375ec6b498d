"""Like members, each with its own entries of some vector inputs: one law for them all.

Every member of every call is a row to learn from, so a crack that ran at one joint tells of all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, standardised
from sser_hpc.surrogate.network import Network, fit_linear, fit_network
from sser_hpc.surrogate.ridge import Ridge
from sser_hpc.surrogate.warp import Warp, candidate_warps

_ROWS = 2500
_TESTED = 6  # one call in this many is left out, to test the fit
_BAND = 40  # rows, in the narrowest
_EXPLAINS = 0.9  # of the error without a vector


@dataclass(frozen=True)
class Summary:
    """A long vector that all members share, as its largest entry and a weighted sum."""

    columns: Ints
    weights: Floats

    def __call__(self, x: Floats) -> Floats:
        return np.column_stack([x[:, self.columns].max(axis=1), x[:, self.columns] @ self.weights])


@dataclass(frozen=True)
class Members:
    system: str
    columns: Ints  # (members, inputs): each member's own inputs, then the shared ones
    summaries: tuple[Summary, ...]
    centre: Floats
    width: Floats
    level: float
    warp: Warp
    network: Network
    means: Floats  # warped predictions, in rising order
    spreads: Floats  # at each, since a crack that has hardly grown is known best

    def predict(self, points: Coordinates, with_spread: bool) -> tuple[Floats, Floats]:
        z = _by_member(points.of(self.system), self.columns, self.summaries) - self.centre
        z /= self.width
        mean = self.network(_variables(z, len(self.columns))).reshape(len(points), -1)
        excess = self.warp.inverse(mean)
        spread = excess * np.interp(mean, self.means, self.spreads)
        spread = np.divide(spread, mean, out=np.zeros_like(mean), where=mean != 0)
        return self.level + excess, spread


def _by_member(x: Floats, columns: Ints, summaries: Sequence[Summary] = ()) -> Floats:
    shared = [np.repeat(summary(x), len(columns), axis=0) for summary in summaries]
    return np.hstack([x[:, columns].reshape(-1, columns.shape[1]), *shared])


def _variables(z: Floats, members: int) -> Floats:
    """A row's inputs, which member it is, and 1."""
    return np.vstack([z.T, np.tile(np.eye(members)[1:], len(z) // members), np.ones(len(z))])


def fit_members(
    points: Coordinates, y: Floats, columns: Ints, long: list[Ints], level: float
) -> tuple[Members, Floats]:
    """The fit, and `y` as it would predict it in new calls. All share the `long` vectors."""
    g, tested = y.ravel() - level, np.arange(y.size) // y.shape[1] % _TESTED == 0
    # The rows nearest the level, and an ever thinner spread of the others.
    nearest = _by_nearness(g)
    order = nearest[~tested[nearest]]
    rows = order[np.unique((np.linspace(0, 1, _ROWS) ** 3 * (len(order) - 1)).astype(int))]
    fits = []
    for system in (name for name in points.names if name != "ranked"):
        summaries = _summaries(points.of(system), y, columns, long)
        z, centre, width = standardised(_by_member(points.of(system), columns, summaries))
        x = _variables(z, y.shape[1])[:, rows]
        warp = _straightest(np.linalg.qr(x.T)[0], g[rows], candidate_warps(np.unique(g)))
        network = fit_network(x, warp(g[rows])[None])
        fit = Members(
            system, columns, summaries, centre, width, level, warp, network, *np.zeros((2, 1))
        )
        fits.append(_tested(fit, points, y, tested))
    return min(fits, key=lambda fit: np.median(np.abs(fit[1] - y).ravel()[nearest[: len(y)]]))


def _by_nearness(g: Floats) -> Ints:
    """By rank, so that the few rows beyond the level come early, however far they ran."""
    places = np.abs(np.arange(len(g)) + 0.5 - np.count_nonzero(g < 0))
    return np.argsort(g, kind="stable")[np.argsort(places, kind="stable")]


def _summaries(x: Floats, y: Floats, columns: Ints, long: list[Ints]) -> tuple[Summary, ...]:
    """Of those vectors that explain some of what the other inputs leave of each call's ranks."""
    if not long:
        return ()
    others = _variables(standardised(_by_member(x, columns))[0], len(columns))
    ranks = ndtri((np.argsort(np.argsort(y.ravel())) + 0.5) / y.size)[None]
    left = (ranks - fit_linear(others, ranks)(others)).reshape(y.shape).mean(axis=1, keepdims=True)
    found = []
    for vector in long:
        z, _, width = standardised(x[:, vector])
        ridge = Ridge(z, np.column_stack([np.ones(len(x)), x[:, vector].max(axis=1)]))
        penalties, errors = ridge.cross_validate(left)
        if errors.std() < _EXPLAINS * left.std():
            found.append(Summary(vector, ridge.solve(left, penalties)[1][:, 0] / width))
    return tuple(found)


def _straightest(span: Floats, g: Floats, warps: list[Warp]) -> Warp:
    def cost(warp: Warp) -> float:
        left = (warped := warp(g)) - span @ (span.T @ warped)
        return float(np.log(np.abs(left).mean() + 1e-300) - warp.log_slope(g).mean())

    return min(warps, key=cost)


def _tested(fit: Members, points: Coordinates, y: Floats, tested: Bools) -> tuple[Members, Floats]:
    """With the spread that the rows left out show, and `y` with errors of that size."""
    g, warp = y.ravel() - fit.level, fit.warp
    predicted = np.clip(fit.predict(points, False)[0].ravel() - fit.level, g.min(), g.max())
    errors, near = warp(predicted) - warp(g), np.zeros(len(g), dtype=bool)
    near[_by_nearness(g)[: len(g) // 10 + 1]] = True
    left_out, seen = (
        np.sqrt(np.sum(errors[near & part] ** 2) / (np.sum(near & part) or 1)) + 1e-9
        for part in (tested, ~tested)
    )
    errors[~tested] *= np.clip(left_out / seen, 1, 3)
    held_out = fit.level + warp.inverse(warp(g) + errors).reshape(y.shape)
    means, spreads = _spreads(warp(predicted), errors)
    return replace(fit, means=means, spreads=spreads), held_out


def _spreads(means: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The typical error in bands of the prediction, which double in size away from the level."""
    order = np.argsort(means, kind="stable")
    steps = _BAND * (2 ** np.arange(20) - 0.5)
    edges = (np.searchsorted(means[order], 0) + np.r_[-steps[::-1], steps]).astype(int)
    bands = np.split(order, edges[(edges > _BAND // 2) & (edges < len(order) - _BAND // 2)])
    centres = np.array([np.median(means[band]) for band in bands])
    # By a quantile, since a few wild probes would otherwise put the whole bulk in doubt.
    spreads = [np.quantile(np.abs(errors[band]), 0.9) / ndtri(0.95) for band in bands]
    return centres, np.array(spreads) + 1e-9
