"""The checks that still stand, and the one estimate that they give together."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.reliability.verified.check import CheckPlan, Correction
from sser_hpc.reliability.verified.pool import Pool
from sser_hpc.reliability.verified.state import Case

_UNFORESEEN = 4.0  # times the variance foreseen
_LESS_SURE = 4.0  # times the variance that the surrogate foresaw then
_DISAGREE = 2.5  # standard deviations


def rescaled(case: Case, pool: Pool) -> Case:
    """The error scale was measured on the last fit. A refit's own widening must not count twice."""
    if case.error_scale <= 1 or not case.surrogate_pf > 0:
        return case
    measured = case.misclassified * pool.pf[0] / case.surrogate_pf
    now = CheckPlan(pool, case.error_scale).misclassified
    if not now > measured > 0:
        return case
    return replace(case, error_scale=max(float(case.error_scale * measured / now), 1.0))


def judged(case: Case, plan: CheckPlan, target_cov: float) -> Case:
    """With the checks that stand beside the refitted surrogate.

    A settled case would have ended a run of its own. The refits that other cases cause may be
    less sure here by chance, so only one that has moved opens it again.
    """
    is_sure = case.is_settled or plan.misclassified < 0.5 * target_cov * plan.pool.pf[0]
    checks = case.standing_checks if case.is_settled else case.checks
    standing = checks_that_stand(checks, plan, is_sure)
    return replace(
        case,
        standing=len(standing),
        is_settled=is_precise(standing, target_cov),
        surrogate_pf=float(plan.pool.pf[0]),
        misclassified=plan.misclassified,
    )


def checks_that_stand(
    checks: Sequence[Correction], plan: CheckPlan, is_sure: bool
) -> tuple[Correction, ...]:
    """The latest run of checks that nothing learned since has put in question.

    A check made while a failure region was unknown looks precise and is not. It shows afterwards
    as a surrogate that has moved or grown less sure, or as a later check that disagrees.
    With `is_sure`, the surrogate's present doubt is not held against them.
    """
    now = plan.pool.pf[0]
    kept = _agreeing(checks, 0.0 if is_sure else plan.point_variance)
    if not kept:
        return ()
    pf, variance = (figures[0] for figures in combined(kept))
    # A surrogate may keep its bias, which the checks correct, but must not have moved.
    moved = min(abs(now - pf), abs(now - kept[-1].surrogate_pf[0]))
    slack = _DISAGREE * math.sqrt(variance + plan.pool.variance[0]) + plan.misclassified
    return kept if moved <= slack else ()


def _agreeing(checks: Sequence[Correction], point_variance: float) -> tuple[Correction, ...]:
    kept: tuple[Correction, ...] = ()
    for check in reversed(checks):
        if point_variance > _LESS_SURE * check.point_variance:
            break
        if check.variance[0] > _UNFORESEEN * check.expected[0]:
            break
        if kept:
            pf, variance = combined(kept)
            if abs(check.pf[0] - pf[0]) > _DISAGREE * math.sqrt(variance[0] + check.variance[0]):
                break
        kept, point_variance = (check, *kept), max(point_variance, check.point_variance)
    return kept


def weights_of(checks: Sequence[Correction]) -> Floats:
    """(checks, events). They were fixed before the calls, so they add no bias."""
    expected = np.array([check.expected for check in checks]) + 1e-300
    # An event that a surrogate did not foresee at all was not thereby measured well.
    foreseen = np.array([check.surrogate_pf > 0 for check in checks])
    expected = np.where(foreseen | ~foreseen.any(axis=0), expected, np.inf)
    weights = expected.min(axis=0) / expected
    return weights / weights.sum(axis=0)


def combined(checks: Sequence[Correction]) -> tuple[Floats, Floats]:
    """Each event's probability and its variance."""
    weights, pf = weights_of(checks), np.array([check.pf for check in checks])
    variance = np.sum(weights**2 * [check.variance for check in checks], axis=0)
    # As offsets, equal estimates give exactly that estimate, though the weights' sum is rounded.
    return pf[-1] + np.sum(weights * (pf - pf[-1]), axis=0), variance


def is_precise(checks: Sequence[Correction], target_cov: float) -> bool:
    if not checks:
        return False
    pf, variance = combined(checks)
    return bool(math.sqrt(variance[0]) <= target_cov * min(pf[0], 1.0))
