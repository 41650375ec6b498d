"""One cheap fit for a whole group of outputs: a polynomial ridge regression."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, standardised
from sser_hpc.surrogate.ridge import Ridge
from sser_hpc.surrogate.warp import PowerWarp, candidate_powers

_EXACT = 1e-6  # of an output's spread
_TRIAL_COLUMNS = 12  # outputs on which rival fits are compared
_MOST_COMPONENTS = 256  # more outputs than this are shrunk to their principal components
_MOST_FEATURES = 600
_RANKS_GAIN = 1.0  # since ranks fit any symmetric response roughly
_GAIN = 0.05  # in log error, that a richer fit must win


@dataclass(frozen=True)
class Features:
    """The inputs, and products of their projections on the directions that matter most."""

    system: str
    columns: Ints
    centre: Floats
    width: Floats
    directions: Floats  # (inputs, directions)
    products: Ints  # (terms, 3): numbers of directions, or -1 for no factor
    crossed: int  # leading directions that also multiply every input

    def __call__(self, points: Coordinates) -> Floats:
        z = (points.columns(self.columns).of(self.system) - self.centre) / self.width
        if not len(self.products):
            return z
        along = np.vstack([self.directions.T @ z.T, np.ones(len(z))])
        products = along[self.products[:, 0]] * along[self.products[:, 1]]
        cubic = self.products[:, 2] >= 0
        products[cubic] *= along[self.products[cubic, 2]]
        crossed = [0.1 * z * factor[:, None] for factor in along[: self.crossed]]
        return np.column_stack([z, 0.3 * products.T, *crossed])


@dataclass(frozen=True)
class Regression:
    features: Features
    warp: PowerWarp
    offsets: Floats
    coefficients: Floats  # (features, outputs or principal components)
    components: Floats | None  # (principal components, outputs)
    spread: Floats  # of each warped output

    def predict(self, points: Coordinates, with_spread: bool) -> tuple[Floats, Floats]:
        warped = self.features(points) @ self.coefficients
        if self.components is not None:
            warped = warped @ self.components
        warped += self.offsets
        y = self.warp.inverse(warped)
        return y, self.spread / self.warp.slope(y) if with_spread else self.spread


def fit_regression(
    points: Coordinates, y: Floats, weights: Floats, choices: list[Ints], critical: Ints
) -> tuple[Regression, Floats]:
    """The fit, and each row of `y` as predicted without it.

    `choices` are sets of inputs that may be all that matter, and `critical` the outputs that
    count most in choosing the fit's form.
    """
    spaced = np.linspace(0, y.shape[1] - 1, _TRIAL_COLUMNS).astype(int)
    trial = list(dict.fromkeys([*critical[: _TRIAL_COLUMNS // 2], *spaced]))[:_TRIAL_COLUMNS]
    features = _best_features(points, y[:, trial], weights, choices)
    ridge = Ridge(weights[:, None] * features(points), weights[:, None])
    blocks = np.array_split(y, -(-y.shape[1] // 1000), axis=1)  # which bounds the memory
    warp = PowerWarp.joined([_best_warp(ridge, block, weights)[0] for block in blocks])
    warped = warp(y)
    scores, centre, width = standardised(warped)
    components = _principal_components(scores)
    targets = weights[:, None] * (scores if components is None else scores @ components.T)
    penalties, errors = ridge.cross_validate(targets)
    (constants,), coefficients = ridge.solve(targets, penalties)
    held_out = (targets - errors) / weights[:, None]
    if components is None:
        constants, coefficients, held_out = (width * a for a in (constants, coefficients, held_out))
    else:
        components = components * width
        constants, held_out = constants @ components, held_out @ components
    held_out += centre
    misses = weights[:, None] * (warped - held_out)
    spread = _root_mean_square(misses) + 1e-9 * np.abs(warped).max(axis=0)
    regression = Regression(features, warp, centre + constants, coefficients, components, spread)
    return regression, warp.inverse(held_out)


def _root_mean_square(values: Floats) -> Floats:
    return np.hypot.reduce(values, axis=0) / np.sqrt(len(values))  # squares could underflow


def _principal_components(scores: Floats) -> Floats | None:
    if scores.shape[1] <= _MOST_COMPONENTS or not scores.any():
        return None
    from sklearn.decomposition import PCA  # slow to load, and seldom needed

    count = min(_MOST_COMPONENTS, len(scores) - 1)
    found = PCA(count, svd_solver="randomized", iterated_power=2, random_state=0).fit(scores)
    return found.components_[found.singular_values_ > 1e-9 * found.singular_values_[0]]


def _best_warp(ridge: Ridge, y: Floats, weights: Floats) -> tuple[PowerWarp, float]:
    """For each output the power that cross-validates best, and the mean log relative error."""
    warps, costs = candidate_powers(y), []
    size = standardised(y)[2]
    for warp in warps:
        scores, _, width = standardised(warped := warp(y))
        errors = width * ridge.cross_validate(weights[:, None] * scores)[1]
        typical = np.abs(errors).mean(axis=0) / np.exp(np.log(warp.slope(y)).mean(axis=0))
        # The likelihood alone would not mind a prediction that runs into a pole.
        actual = weights @ np.abs(warp.inverse(warped - errors / weights[:, None]) - y) / len(y)
        costs.append(np.log(np.array([typical, actual]) / size + _EXACT).mean(axis=0))
    best = np.argmin(np.array(costs) + _GAIN * (np.arange(len(warps)) > 0)[:, None], axis=0)
    powers = np.choose(best, [warp.powers for warp in warps])
    return replace(warps[0], powers=powers), float(np.choose(best, costs).mean())


def _best_features(
    points: Coordinates, y: Floats, weights: Floats, choices: list[Ints]
) -> Features:
    """The best plane among the inputs and systems; then products, for as long as they pay."""

    def scored(features: Features) -> tuple[float, Features, Ridge, PowerWarp]:
        ridge = Ridge(weights[:, None] * features(points), weights[:, None])
        warp, cost = _best_warp(ridge, y, weights)
        return cost + _RANKS_GAIN * (features.system == "ranked"), features, ridge, warp

    def plane(system: str, columns: Ints) -> Features:
        _, centre, width = standardised(points.columns(columns).of(system))
        nothing = np.empty((len(columns), 0)), np.empty((0, 3), dtype=np.int64)
        return Features(system, columns, centre, width, *nothing, 0)

    first = min((scored(plane(points.names[0], columns)) for columns in choices), key=_cost)
    columns = first[1].columns
    others = [scored(plane(system, columns)) for system in points.names[1:]]
    planes = sorted([first, *others], key=_cost)
    decay, simplest = points.decay[columns], planes[0][1]
    if decay.min() < 1 and simplest.system != "ranked":
        # A wider scale makes the ridge shrink a field's higher modes harder.
        planes = sorted(
            [*planes, scored(replace(simplest, width=simplest.width / decay))], key=_cost
        )
    best = planes[0]
    for _, features, ridge, warp in planes[:2]:
        if best[0] < np.log(30 * _EXACT):
            break
        targets = weights[:, None] * standardised(warp(y))[0]
        slopes = ridge.solve(targets, ridge.cross_validate(targets)[0])[1]
        spreads = standardised(features(points))[2]
        for richer in _richer(features, slopes, spreads, len(y)):
            if (rival := scored(richer))[0] < best[0] - _GAIN:
                best = rival
    return best[1]


def _cost(scored: tuple[float, Features, Ridge, PowerWarp]) -> float:
    return round(scored[0] / _GAIN)  # a near tie goes to the first, which is the simpler


def _richer(plane: Features, slopes: Floats, spreads: Floats, rows: int) -> list[Features]:
    """Products along the outputs' common directions, and among the inputs that matter most."""
    inputs, strength = len(slopes), spreads * np.linalg.norm(slopes, axis=1)
    common, singular, _ = np.linalg.svd(spreads[:, None] * slopes, full_matrices=False)
    common = common[:, :4] * np.sqrt(singular[:4] / (singular[0] or 1)) / spreads[:, None]
    order = np.argsort(-strength, kind="stable")[: min(24, int(np.sqrt(4 * rows)))]
    axes = np.zeros((inputs, len(order)))
    # The ridge then shrinks the products of minor inputs hardest.
    axes[order, np.arange(len(order))] = np.sqrt(strength[order] / (strength.max() or 1) + 0.01)
    axes /= spreads[:, None]
    few = common.shape[1]
    cubics = list(combinations_with_replacement(range(few), 3))
    along = [(*pair, -1) for pair in combinations_with_replacement(range(few), 2)] + cubics
    every = range(few, few + len(order))
    among = [(*pair, -1) for pair in combinations_with_replacement(every, 2)]
    cubes = list(combinations_with_replacement(every[:4], 3))
    crossed = min(few, 2, _MOST_FEATURES // inputs)
    return [
        replace(plane, directions=common, products=np.array(along)),
        replace(plane, directions=common, products=np.array(along), crossed=crossed),
        replace(plane, directions=np.hstack([common, axes]), products=np.array(among + cubes)),
        replace(
            plane,
            directions=np.hstack([common, axes]),
            products=np.array(along + among),
            crossed=crossed,
        ),
    ]
