"""Like members, each with its own entries of some vector inputs: one law for them all.

Every member of every call is a row to learn from, so a crack that ran at one joint tells of all.
"""

from dataclasses import dataclass, replace

import numpy as np

from sser_hpc.arrays import Floats, Ints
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
    """The fit, and `y` with errors as large as those in the calls that were left out."""
    g, tested = y.ravel() - level, np.arange(y.size) // y.shape[1] % _TESTED == 0
    # The rows nearest the level, and an ever thinner spread of the others.
    order = np.flatnonzero(~tested)[np.argsort(np.abs(g[~tested]), kind="stable")]
    rows = order[np.unique((np.linspace(0, 1, _ROWS) ** 3 * (len(order) - 1)).astype(int))]
    rivals = []
    for system in (name for name in points.names if name != "ranked"):
        z, centre, width = standardised(_by_member(points, system, columns))
        x = _variables(z, y.shape[1])[:, rows]
        span = np.linalg.qr(x.T)[0]
        for warp in candidate_warps(np.unique(g)):
            left = (warped := warp(g[rows])) - span @ (span.T @ warped)
            cost = np.log(np.abs(left).mean() + 1e-300) - warp.log_slope(g[rows]).mean()
            rivals.append((cost, system, centre, width, warp, x))
    _, system, centre, width, warp, x = min(rivals, key=lambda rival: rival[0])
    network = fit_network(x, warp(g[rows])[None])
    fit = Members(system, columns, centre, width, level, warp, network, 0.0)
    errors = warp(np.clip(fit.predict(points, False)[0].ravel() - level, g.min(), g.max())) - warp(
        g
    )
    near = np.abs(g) <= np.quantile(np.abs(g), 0.1)
    sizes = [
        np.sqrt(np.sum(errors[near & part] ** 2) / max(np.sum(near & part), 1)) + 1e-9
        for part in (tested, ~tested)
    ]
    errors[~tested] *= np.clip(sizes[0] / sizes[1], 1, 3)
    return replace(fit, spread=max(sizes)), level + warp.inverse(warp(g) + errors).reshape(y.shape)
