"""One domain's expansion: a sparse polynomial, and a dense term for what it leaves out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, standardised
from sser_hpc.surrogate.kernel import KernelResidual, fit_kernel
from sser_hpc.surrogate.polynomial import EXACT, Truncation, basis, leading_columns, select_terms
from sser_hpc.surrogate.ridge import RidgeResidual, fit_ridge
from sser_hpc.surrogate.warp import PIECES, LearnedWarp, Warp, candidate_warps, learned_warp

Dense = Literal["kernel", "linear", "quadratic", "decaying"]

MOST_KERNEL_INPUTS = 50
_LEAST_SPREAD = 1e-7  # relative to the values


@dataclass
class Leaf:
    system: str
    centre: Floats
    width: Floats
    warp: Warp | LearnedWarp
    terms: Ints
    coefficients: Floats
    residual: KernelResidual | RidgeResidual | None  # None when the polynomial is exact
    least_spread: float

    def predict(self, points: Coordinates, with_spread: bool) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the warped g."""
        z = points.of(self.system) - self.centre
        z /= self.width
        terms = basis(z, self.terms)
        mean, spread = terms @ self.coefficients, np.full(len(z), self.least_spread)
        if self.residual is not None:
            extra, more = self.residual.predict(z, terms, with_spread)
            mean += extra
            spread += more
        return mean, spread


@dataclass(frozen=True)
class Fit:
    leaf: Leaf
    costs: Floats  # minus each point's leave-one-out log density
    held_out: Floats  # g at each point, as predicted without it


def dense_terms(decay: Floats) -> list[Dense]:
    """The kinds of dense term that compete in a domain, and can be fitted at once."""
    if len(decay) <= MOST_KERNEL_INPUTS:
        return ["kernel", "quadratic"] if len(decay) > 10 else ["kernel"]
    return ["quadratic", "decaying", "linear"] if decay.min() < 1 else ["quadratic", "linear"]


def fit_leaf(points: Coordinates, g: Floats, truncation: Truncation, dense: Dense) -> Fit:
    warps: list[Warp | LearnedWarp] = [*candidate_warps(g)]
    # Ranks fit any symmetric g roughly, and would keep a tree from finding it exactly.
    systems = [name for name in points.names if name != "ranked"]
    spans = {name: _small_model(standardised(points.of(name))[0], g) for name in systems}
    if len(warps) > 1 and len(g) >= 10 * PIECES:
        warps += [learned_warp(g, span) for span in spans.values()]
    ys = np.column_stack([warp(g) for warp in warps])
    # Each parameter of a warp is paid for out of its Jacobian.
    prices = np.array([0] + [PIECES if isinstance(w, LearnedWarp) else 1 for w in warps[1:]])
    log_slopes = np.array([warp.log_slope(g).mean() for warp in warps])
    log_slopes -= prices * np.log(len(g)) / len(g)
    system, which, terms = _choose_polynomial(points, spans, ys, log_slopes, truncation)
    z, centre, width = standardised(points.of(system))
    trend, y = basis(z, terms), ys[:, which]
    coefficients = np.linalg.lstsq(trend, y, rcond=None)[0]
    errors = y - trend @ coefficients
    spreads: Floats = np.zeros(len(g))
    residual: KernelResidual | RidgeResidual | None = None
    if np.linalg.norm(errors) > 10 * EXACT * np.linalg.norm(y):
        if dense == "kernel":
            coefficients, residual, errors, spreads = fit_kernel(z, y, trend)
        else:
            prior = points.decay if dense == "decaying" else 1.0
            which, coefficients, residual, errors = fit_ridge(
                z, ys, log_slopes, trend, dense != "linear", prior
            )
            y, spreads = ys[:, which], spreads + residual.scale
        residual.scale *= _calibration(y, errors, spreads)
    least = _LEAST_SPREAD * (float(np.abs(y).max()) or 1.0)
    spreads = spreads + least
    # A Student t density, so that one kink does not decide between two trees.
    costs = np.log(spreads) + 2.5 * np.log1p((errors / spreads) ** 2 / 4)
    # Terms were chosen with every point in view, which flatters the errors.
    costs += 2 * (len(terms) + prices[which]) / len(g)
    leaf = Leaf(system, centre, width, warps[which], terms, coefficients, residual, least)
    return Fit(leaf, costs - warps[which].log_slope(g), warps[which].inverse(y - errors))


def _choose_polynomial(
    points: Coordinates,
    spans: dict[str, Floats],
    ys: Floats,
    log_slopes: Floats,
    truncation: Truncation,
) -> tuple[str, int, Ints]:
    """The coordinates, the warp and the terms under which the data cost least."""
    n = len(ys)
    best: tuple[float, str, int, Ints] | None = None
    for system in spans:
        z = standardised(points.of(system))[0]
        screened = int(np.argmin(_screen(spans[system], ys) - log_slopes))
        for which in dict.fromkeys([0, screened]):
            terms, cost = select_terms(z, ys[:, which], truncation)
            cost -= n * log_slopes[which]
            if best is None or cost < best[0]:
                best = (cost, system, which, terms)
    assert best is not None
    return best[1:]


def _small_model(z: Floats, g: Floats) -> Floats:
    """An orthonormal basis of the leading inputs, and of products among the very first."""
    n = len(z)
    lead = z[:, leading_columns(z, np.argsort(np.argsort(g)) / n)[: min(n // 2, 50)]]
    few = lead[:, : min(int(np.sqrt(max(n - 2 * lead.shape[1], 0) / 2)), 8)]
    first, second = np.triu_indices(few.shape[1])
    return np.linalg.qr(np.column_stack([np.ones(n), lead, few[:, first] * few[:, second]]))[0]


def _screen(span: Floats, ys: Floats) -> Floats:
    """Each warp's log leave-one-out error under one small model."""
    errors = ys - span @ (span.T @ ys)
    errors /= np.maximum(1 - np.sum(span**2, axis=1), 1e-6)[:, None]
    return np.log(np.mean(np.abs(errors), axis=0) + 1e-300)


def _calibration(y: Floats, errors: Floats, spreads: Floats) -> float:
    """How the spread must be scaled to match the errors nearest the limit state."""
    near = np.argsort(np.abs(y))[: max(len(y) // 2, 20)]
    ratios = errors[near] / np.maximum(spreads[near], 1e-300)
    return float(np.clip(np.sqrt(np.mean(np.minimum(ratios**2, 25))), 0.3, 3))
