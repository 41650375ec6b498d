"""Like members, each with its own entries of some vector inputs: one law for them all.

Every member of every call is a row to learn from, so a crack that ran at one joint tells of all.
"""

from dataclasses import dataclass, replace

import numpy as np

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, standardised
from sser_hpc.surrogate.network import Network, fit_network
from sser_hpc.surrogate.warp import Warp, candidate_warps

_ROWS = 2500
_TESTED = 6  # one call in this many is left out, to test the fit


@dataclass(frozen=True)
class Members:
    system: str
    columns: Ints  # (members, inputs): each member's own inputs, then the shared ones
    centre: Floats
    width: Floats
    level: float
    warp: Warp
    network: Network
    spread: float  # of the warped output

    def predict(self, points: Coordinates, with_spread: bool) -> tuple[Floats, Floats]:
        z = (_by_member(points, self.system, self.columns) - self.centre) / self.width
        mean = self.network(_variables(z, len(self.columns))).reshape(len(points), -1)
        excess = self.warp.inverse(mean)
        spread = np.divide(excess * self.spread, mean, out=np.zeros_like(mean), where=mean != 0)
        return self.level + excess, spread


def _by_member(points: Coordinates, system: str, columns: Ints) -> Floats:
    return points.of(system)[:, columns].reshape(-1, columns.shape[1])


def _variables(z: Floats, members: int) -> Floats:
    """A row's inputs, which member it is, and 1."""
    return np.vstack([z.T, np.tile(np.eye(members)[1:], len(z) // members), np.ones(len(z))])


def fit_members(
    points: Coordinates, y: Floats, columns: Ints, level: float
) -> tuple[Members, Floats]:
    """The fit, and `y` as it would predict it in new calls."""
    g, tested = y.ravel() - level, np.arange(y.size) // y.shape[1] % _TESTED == 0
    # The rows nearest the level, and an ever thinner spread of the others.
    order = np.flatnonzero(~tested)[np.argsort(np.abs(g[~tested]), kind="stable")]
    rows = order[np.unique((np.linspace(0, 1, _ROWS) ** 3 * (len(order) - 1)).astype(int))]
    fits = []
    for system in (name for name in points.names if name != "ranked"):
        z, centre, width = standardised(_by_member(points, system, columns))
        x = _variables(z, y.shape[1])[:, rows]
        warp = _straightest(np.linalg.qr(x.T)[0], g[rows], candidate_warps(np.unique(g)))
        network = fit_network(x, warp(g[rows])[None])
        fits.append(
            _tested(
                Members(system, columns, centre, width, level, warp, network, 0.0),
                points,
                y,
                tested,
            )
        )
    near = np.argsort(np.abs(g), kind="stable")[: len(y)]
    return min(fits, key=lambda fit: np.median(np.abs(fit[1] - y).ravel()[near]))


def _straightest(span: Floats, g: Floats, warps: list[Warp]) -> Warp:
    def cost(warp: Warp) -> float:
        left = (warped := warp(g)) - span @ (span.T @ warped)
        return float(np.log(np.abs(left).mean() + 1e-300) - warp.log_slope(g).mean())

    return min(warps, key=cost)


def _tested(fit: Members, points: Coordinates, y: Floats, tested: Bools) -> tuple[Members, Floats]:
    """With the spread that the rows left out show, and `y` with errors of that size."""
    g, warp = y.ravel() - fit.level, fit.warp
    predicted = np.clip(fit.predict(points, False)[0].ravel() - fit.level, g.min(), g.max())
    errors, near = warp(predicted) - warp(g), np.abs(g) <= np.quantile(np.abs(g), 0.1)
    left_out, seen = (
        np.sqrt(np.sum(errors[near & part] ** 2) / max(np.sum(near & part), 1)) + 1e-9
        for part in (tested, ~tested)
    )
    errors[~tested] *= np.clip(left_out / seen, 1, 3)
    held_out = fit.level + warp.inverse(warp(g) + errors).reshape(y.shape)
    return replace(fit, spread=max(left_out, seen)), held_out
