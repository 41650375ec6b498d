"""Monotone maps of a response, which may make it nearer to a polynomial."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from sser_hpc.arrays import Floats, Ints

PIECES = 8  # of a learned warp
_HEADROOM = np.logspace(-3, 0.75, 16)
_FEWEST_VALUES = 16
_NEAREST_TO_POLE = 1e-6


@dataclass(frozen=True)
class Warp:
    """A map that keeps the sign. `linear` is g / c.

    `log` is the logarithm of the demand in g = c - demand, or, for c < 0,
    of the capacity in g = capacity + c. `asinh` tames both tails."""

    kind: str
    constant: float

    def __call__(self, g: Floats) -> Floats:
        ratio = g / self.constant
        if self.kind == "log":
            return -np.sign(self.constant) * np.log(np.maximum(1 - ratio, _NEAREST_TO_POLE))
        return np.arcsinh(ratio) if self.kind == "asinh" else ratio

    def inverse(self, y: Floats) -> Floats:
        if self.kind == "log":
            return -self.constant * np.expm1(np.minimum(-np.sign(self.constant) * y, 300))
        return self.constant * (np.sinh(np.clip(y, -300, 300)) if self.kind == "asinh" else y)

    def log_slope(self, g: Floats) -> Floats:
        """The Jacobian term that makes likelihoods under different warps comparable."""
        if self.kind == "log":
            return -np.log(np.abs(self.constant - g))
        if self.kind == "asinh":
            return -np.log(np.hypot(self.constant, g))
        return np.full(len(g), -np.log(self.constant))


def candidate_warps(g: Floats) -> list[Warp]:
    """The linear warp first."""
    size = np.abs(g)
    warps = [Warp("linear", float(size.max()) or 1.0)]
    if len(np.unique(g)) < max(0.8 * len(g), _FEWEST_VALUES):
        return warps  # a pole beside a plateau, or a few values, would win on its Jacobian alone
    typical = float(np.quantile(size, 0.75))
    warps += [Warp("asinh", typical * share) for share in (0.3, 1.0, 3.0)]
    for side in (1.0, -1.0):
        edge = max(float(np.max(side * g)), 0.0)
        step = max(edge, 0.1 * typical)
        warps += [Warp("log", side * (edge + step * room)) for room in _HEADROOM]
    return warps


@dataclass(frozen=True)
class LearnedWarp:
    """Linear between its knots and beyond them. It straightens a response that yields."""

    knots: Floats
    heights: Floats  # 0 at g = 0

    def __call__(self, g: Floats) -> Floats:
        return _through(self.knots, self.heights, g)

    def inverse(self, y: Floats) -> Floats:
        return _through(self.heights, self.knots, y)

    def log_slope(self, g: Floats) -> Floats:
        return np.log(_slopes(self.knots, self.heights, g)[1])


def _slopes(xs: Floats, ys: Floats, x: Floats) -> tuple[Ints, Floats]:
    piece = np.searchsorted(xs[1:-1], x)
    return piece, (np.diff(ys) / np.diff(xs))[piece]


def _through(xs: Floats, ys: Floats, x: Floats) -> Floats:
    piece, slope = _slopes(xs, ys, x)
    start = piece + (xs[piece] < 0)  # the end nearer 0, so that no rounding changes a sign
    return ys[start] + slope * (x - xs[start])


def learned_warp(g: Floats, span: Floats) -> LearnedWarp:
    """The likeliest warp, if the warped g lies in this orthonormal span up to normal errors.

    It is convex or concave: one that could be steep at 0 alone would turn g into a step.
    """
    values = np.unique(g)
    edges = np.quantile(values, np.linspace(0, 1, PIECES + 1))
    ramps = np.clip((g[:, None] - edges[:-1]) / np.diff(edges), 0, 1)
    left = ramps - span @ (span.T @ ramps)
    gram, count = left.T @ left + 1e-9 * np.eye(PIECES), len(values) / PIECES

    def fitted(shapes: Floats) -> tuple[float, Floats]:
        """The cost and the rise of each piece, for the best positive sum of these shapes."""

        def cost(logs: Floats) -> tuple[float, Floats]:
            rises = shapes @ np.exp(logs)
            value = 0.5 * rises @ gram @ rises - count * np.log(rises).sum()
            return value, (gram @ rises - count / rises) @ shapes * np.exp(logs)

        shapes = shapes / np.sqrt(np.sum(shapes * (gram @ shapes), axis=0) / len(values))
        best = minimize(cost, np.full(PIECES, -2.0), jac=True, bounds=[(-8, 8)] * PIECES)
        return best.fun, shapes @ np.exp(best.x)

    steps, widths = np.tri(PIECES), np.diff(edges)[:, None] / np.ptp(edges)
    rises = min(fitted(widths * steps), fitted(widths * steps.T), key=lambda fit: fit[0])[1]
    heights = np.append(0, np.cumsum(rises)) / rises.sum()
    piece, slope = _slopes(edges, heights, np.zeros(1))
    heights -= heights[piece] - slope * edges[piece]
    apart = np.abs(edges) > 1e-9 * np.diff(edges)[piece]
    return LearnedWarp(np.sort(np.append(edges[apart], 0)), np.sort(np.append(heights[apart], 0)))


@dataclass(frozen=True)
class PowerWarp:
    """For each of many outputs: itself (1), its logarithm (0) or its reciprocal (-1).

    Near collapse a displacement grows without bound, while its reciprocal stays smooth.
    """

    powers: Ints
    units: Floats  # a typical value of each output, with its sign

    @classmethod
    def joined(cls, warps: "list[PowerWarp]") -> "PowerWarp":
        powers, units = [warp.powers for warp in warps], [warp.units for warp in warps]
        return cls(np.concatenate(powers), np.concatenate(units))

    def __call__(self, y: Floats) -> Floats:
        return self._mapped(y / self.units, np.log, np.reciprocal)

    def inverse(self, warped: Floats) -> Floats:
        y = self._mapped(
            warped.copy(),
            lambda logs: np.exp(np.minimum(logs, 100)),
            lambda reciprocals: 1 / np.maximum(reciprocals, _NEAREST_TO_POLE),
        )
        y *= self.units
        return y

    def slope(self, y: Floats) -> Floats:
        """The size of the derivative."""
        slope = np.empty_like(y)
        slope[:] = 1 / np.abs(self.units)
        for power in (0, -1):
            if len(at := np.flatnonzero(self.powers == power)):
                slope[:, at] *= np.maximum(y[:, at] / self.units[at], 1e-100) ** (power - 1)
        return slope

    def _mapped(self, values: Floats, *maps: Callable[[Floats], Floats]) -> Floats:
        for power, apply in zip((0, -1), maps, strict=True):
            if len(at := np.flatnonzero(self.powers == power)):
                values[:, at] = apply(values[:, at])
        return values


def candidate_powers(y: Floats) -> list[PowerWarp]:
    """The identity first. An output that changes sign or touches 0 keeps it in the others too."""
    units = np.abs(y).mean(axis=0) * np.where(y[0] < 0, -1, 1)
    units[units == 0] = 1.0
    signed = np.all(y / units > 1e-12, axis=0)
    return [
        PowerWarp(np.where(signed, p, 1), units) for p in ((1, 0, -1) if signed.any() else (1,))
    ]
