"""From the leaves' parts to an estimate with its interval and warnings."""

import math
from collections.abc import Sequence

import numpy as np

from sser_hpc.reliability.protocol import Estimate, Status
from sser_hpc.reliability.published.conditional import Part
from sser_hpc.reliability.published.rules import bounds

_ROUNDING = 1e-12  # the leaves' masses add up to 1 only this nearly
_BOOTSTRAP_ONLY = (
    'The interval of method "sser" covers bootstrap spread alone, with the error of simulating on '
    "the surrogate. It misses the surrogate's bias, so it is often too narrow and Pf too low. "
    'Method "sser-verified" checks Pf against the true model.'
)
_FAILED_CALLS = (
    "Failed calls are taken to fill regions of the inputs' space. If they strike at random "
    "instead, their part of Pf is too low."
)
_SPENT = "The budget ran out before beta was stable. Raise method.max_calls to go on."
_NONE_FOUND = "No failure was found, in the model's calls or on the surrogate. Pf is not known."
_NONE_SEEN = "No call gave g <= 0, so Pf rests on extrapolation alone."
_NOT_LEARNT = "Some calls showed failure, but the surrogate shows none. Pf is not known."
_MANY_INPUTS = 50
_SMALL_EFFECTS = (
    "With this many inputs, sparse fits lose small effects and Pf can be several times too low. "
    "Set method.residual_noise = true in a new run to count them."
)
_NOISE = (
    "With method.residual_noise, which is not part of the published method, what the fits leave "
    "unexplained counts as normal noise in g. That can raise Pf too far if g has kinks or jumps."
)


def noise_warnings(residual_noise: bool, dimension: int) -> tuple[str, ...]:
    if residual_noise:
        return (_NOISE,)
    return (_SMALL_EFFECTS,) if dimension > _MANY_INPUTS else ()


def summarise(status: Status, parts: Sequence[Part], failure_seen: bool) -> Estimate:
    pf = math.fsum(part.pf for part in parts)
    pf = 1.0 if pf > 1 - _ROUNDING else pf
    warnings = [_BOOTSTRAP_ONLY]
    if status == "budget-exhausted":
        warnings.append(_SPENT)
    ended = status != "running"
    if not pf:
        if ended:
            warnings.append(_NOT_LEARNT if failure_seen else _NONE_FOUND)
        return Estimate(status, math.nan, (math.nan, math.nan), math.nan, warnings=tuple(warnings))
    if ended and not failure_seen:
        warnings.append(_NONE_SEEN)

    replicated = np.array([part.replicated for part in parts]) / pf
    simulation_cov = math.sqrt(sum(part.variance for part in parts)) / pf
    cov = math.sqrt(np.var(replicated, axis=1, ddof=1).sum() + simulation_cov**2)
    # The two errors are independent, and add in squares on each side of log Pf.
    low, high = bounds(pf * replicated.sum(axis=0))
    below = math.hypot(math.log(max(pf / low, 1)), 1.96 * simulation_cov) if low else math.inf
    above = math.hypot(math.log(max(high / pf, 1)), 1.96 * simulation_cov)
    interval = (pf * math.exp(-below), min(1.0, pf * math.exp(above)))
    failed_share = min(1.0, sum(part.failed_pf for part in parts) / pf)
    if failed_share:
        warnings.append(_FAILED_CALLS)
    return Estimate(status, pf, interval, cov, pf, failed_share, tuple(warnings))
