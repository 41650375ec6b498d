"""Choose fresh points at random from the pool, and correct its Pf by their true values.

With I the true indicator of failure and J the surrogate's, Pf = E[J] + E[I - J]. The pool gives
the first term; a Horvitz-Thompson sum over the chosen points gives the second without bias.
Arrays have an entry for each event, so the same calls check them all.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.reliability.verified.pool import Pool, chance_wrong
from sser_hpc.reliability.verified.sampling import inclusion_of, systematic

NEGLIGIBLE = 0.03  # of the system's Pf: no call is spent on a rarer region or limit state
_LEAST_MISCLASSIFIED = 0.04  # of Pf, however sure the surrogate is
_WIDER = 3.0
_CLOSE = 1.5  # standard deviations; farther out, a normal law of errors is not trusted
# Near the limit state, in a wider band, in the failure domain, anywhere in the pool.
_SHARES = (0.6, 0.2, 0.14, 0.06)
_LIMIT_STATES_SHARE = 0.25  # of a check, for them all


@dataclass(frozen=True)
class Correction:
    """One check's estimate of each event's probability: unbiased whatever the surrogate."""

    pf: Floats
    variance: Floats
    expected: Floats  # the variance foreseen before the calls
    surrogate_pf: Floats
    point_variance: float  # foreseen for a check of one point, for the system
    heaviest: float  # the largest change to the system's Pf from one point
    collapsed: float  # the part of its Pf in which calls give no value


@dataclass(frozen=True)
class Check:
    """What must be remembered of the chosen points until their values arrive."""

    surrogate_pf: Floats
    pool_variance: Floats
    check_variance: Floats  # foreseen, if the errors are as large as `allowed`
    allowed: Floats  # in the surrogate's standard deviations
    one_miss: Floats  # what one more disagreement would typically add to the estimate
    point_variance: float
    predicted_to_fail: Bools  # (points, events)
    stands_for: Floats  # the probability behind each point

    def correction(self, margins: Floats, errors: Floats) -> Correction:
        """From the true `margins`, and the typical `errors` seen in standard deviations."""
        fails = ~(margins > 0)
        terms = self.stands_for[:, None] * (fails - self.predicted_to_fail.astype(float))
        # Successive differences suit a systematic sample; the ends count in full.
        seen = 0.5 * np.sum(np.diff(terms, axis=0, prepend=0, append=0) ** 2, axis=0)
        # Few signs say little about their own variance, but the values say how many to expect.
        foreseen = self.check_variance * np.minimum(errors / self.allowed, 5) ** 1.5
        failing = max(float(self.stands_for @ fails[:, 0]), 1e-300)
        return Correction(
            pf=self.surrogate_pf + terms.sum(axis=0),
            variance=self.pool_variance + np.maximum(seen + self.one_miss**2, foreseen),
            expected=self.pool_variance + self.check_variance,
            surrogate_pf=self.surrogate_pf,
            point_variance=self.point_variance,
            heaviest=float(np.abs(terms[:, 0]).max()),
            collapsed=float(self.stands_for @ np.isnan(margins[:, 0]) / failing),
        )


class CheckPlan:
    """Each pool point's chance of being checked, and the variances that follow."""

    def __init__(self, pool: Pool, error_scale: float) -> None:
        self.pool, mass = pool, pool.mass
        parts = (_doubt(pool, event, error_scale) for event in range(len(pool.pf)))
        wrong, allowed, chance, widening = map(np.transpose, zip(*parts, strict=True))
        self.misclassified = float(mass @ wrong[:, 0])
        likely = pool.pf[0] + (mass * np.sign(pool.distance[:, 0])) @ wrong[:, 0]
        self.pf = float(np.clip(likely, pool.pf[0], 1.0))  # the system's, allowing for the errors
        shares = 1.0 * (pool.pf > 0.1 * NEGLIGIBLE * pool.pf[0])
        shares *= _LIMIT_STATES_SHARE / max(shares[1:].sum(), 1)
        shares[0] = 1 - _LIMIT_STATES_SHARE
        self._chance = chance @ shares / shares.sum()
        self._allowed = error_scale * widening
        self._point_variance = (mass**2 / self._chance) @ allowed
        self._one_miss = self._point_variance / np.maximum(mass @ allowed, 1e-300)
        # However many are checked, the pool's points are only a sample of the misclassified.
        self._pool_variance = pool.variance + mass**2 @ wrong

    @property
    def point_variance(self) -> float:
        return float(self._point_variance[0])

    @property
    def pool_variance(self) -> float:
        return float(self._pool_variance[0])

    def size_for(self, variance: float) -> float:
        """The number of points at which the check's variance for the system falls to this."""
        half = self.point_variance / (2 * variance)
        return half + float(np.hypot(half, self._one_miss[0] / np.sqrt(variance)))

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Ints, Check]:
        pool, one_miss = self.pool, self._one_miss / size
        inclusion = inclusion_of(self._chance, size)
        # In this order a systematic sample is stratified by side, by place and by distance.
        order = np.lexsort((pool.distance[:, 0], pool.stratum, pool.fails[:, 0]))
        rows = order[systematic(rng, inclusion[order], size)]
        return rows, Check(
            surrogate_pf=pool.pf,
            pool_variance=self._pool_variance,
            check_variance=self._point_variance / size + one_miss**2,
            allowed=self._allowed,
            one_miss=one_miss,
            point_variance=self.point_variance,
            predicted_to_fail=pool.fails[rows],
            stands_for=pool.mass[rows] / inclusion[rows],
        )


def _doubt(pool: Pool, event: int, error_scale: float) -> tuple[Floats, Floats, Floats, float]:
    """Each point's chance of a wrong sign, the chance allowed for, and its chance of a check.

    Last comes the factor by which the spread was widened for that allowance.
    """
    mass, failing = pool.mass, pool.mass * pool.fails[:, event]
    distance = np.abs(pool.distance[:, event]) / error_scale
    # Remote chances count only around the failure domain. In the bulk they would draw every call.
    typical = mass[systematic(np.random.default_rng(0), failing + 1e-300, 20)]
    light = np.minimum(mass, 4 * np.quantile(typical, 0.85))
    lightness = light / np.maximum(mass, 1e-300)
    wrong = chance_wrong(distance) * np.where(
        distance < _CLOSE, 1, np.minimum(5 * lightness, 1) ** 2
    )
    widening = _widening(distance, light, _LEAST_MISCLASSIFIED * pool.pf[event])
    allowed = np.maximum(wrong, ndtr(-distance / widening) * lightness**2)
    near, wider = mass * np.sqrt(allowed), light * np.sqrt(ndtr(-distance / widening / _WIDER))
    parts = (near, wider, failing, np.ones(len(mass)))
    chance = np.sum([s * p / max(p.sum(), 1e-300) for s, p in zip(_SHARES, parts, strict=True)], 0)
    return wrong, allowed, chance / chance.sum(), widening


def _widening(distance: Floats, mass: Floats, least: float) -> float:
    """By how much the spread must grow for the probability `least` to be in doubt."""
    if mass @ ndtr(-distance) >= least:
        return 1.0
    low, high = 0.0, 40.0
    for _ in range(14):
        middle = (low + high) / 2
        enough = mass @ ndtr(-distance / np.exp(middle)) >= least
        low, high = (low, middle) if enough else (middle, high)
    return float(np.exp(high))
