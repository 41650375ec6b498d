"""The answer, its interval, and what the user must know about it."""

import math

import numpy as np

from sser_hpc.reliability.protocol import Estimate, LimitStateEstimate
from sser_hpc.reliability.verified.check import NEGLIGIBLE, Correction
from sser_hpc.reliability.verified.combining import combined, weights_of
from sser_hpc.reliability.verified.state import Case, State
from sser_hpc.reliability.verified.stopping import is_still_falling

_Z95 = 1.96
_DIFFERENT = 0.15  # of Pf
_ROUGH = 0.25  # above this cov, a check's own variance is not to be relied on
_POOR = 8.0  # relative variance of one checked point; sampling at a design point has about 5
_HEAVY = 0.2  # of Pf, from one point

_GO_ON = "Raise max_calls and run again to go on."
_RETURN_OUTPUTS = (
    "If g is the least of many margins, such as those of members or time steps, return the "
    "responses themselves as outputs and write the margins under [limit_states]."
)
_SMOOTHER = (
    "Look for jumps, noise or too few digits in the outputs, or return ones that are smoother, "
    "such as a whole history in place of its peak."
)


def estimate_of(state: State, case: Case, target_cov: float) -> Estimate:
    checks = case.standing_checks or case.checks[-1:]
    out_of_reach = not case.standing and state.status in ("converged", "no-failure-found")
    if not checks or out_of_reach or not state.evidence.failure_seen:
        return _without_a_check(state, case)
    pfs, variances = combined(checks)
    own = checks[-1].surrogate_pf
    pf = min(float(pfs[0]), 1.0)
    if pf <= 0:  # a noisy correction overshot
        pf = case.surrogate_pf if case.surrogate_pf > 0 else math.nan
    cov = math.sqrt(variances[0]) / pf
    low, high = interval_of(pf, variances[0])
    unsettled = not case.standing or state.exploration.is_open
    is_lost = not cov <= 2 * _ROUGH or _is_poor(checks[-1], pf)
    is_rough = state.status == "budget-exhausted" and (unsettled or is_lost or cov > _ROUGH)
    if is_rough:
        low = min(low, max(case.surrogate_pf - 2 * case.misclassified, 0.0))
        high = max(high, case.surrogate_pf + 2 * case.misclassified)
        # So poor a surrogate does not know where failure lies, and its pool may miss most of it.
        low, high = (0.0, 1.0) if is_lost else (low, high)
    high = min(max(high, pf + 2 * state.evidence.scattered), 1.0)
    parts = [LimitStateEstimate(pf, (low, high))]
    for part, variance, alone in zip(pfs[1:], variances[1:], own[1:], strict=True):
        parts.append(_limit_state(part, variance, alone, parts[0], is_rough))
    warnings = []
    if state.status == "budget-exhausted":
        warnings.append(_why_unconverged(state, cov, target_cov, unsettled, is_lost))
    if state.status != "running":
        warnings += _cautions(state, checks, pf)
    collapsed = float(weights_of(checks)[:, 0] @ [check.collapsed for check in checks])
    named = dict(zip(reversed(state.evidence.limit_states), reversed(parts), strict=False))
    named = dict(reversed(named.items()))
    figures = (pf, (low, high), cov, float(own[0]), min(collapsed, 1.0))
    return Estimate(state.status, *figures, tuple(warnings), named)


def _is_poor(check: Correction, pf: float) -> bool:
    """Whether the surrogate is of less use than a design point to sample around would be."""
    return check.point_variance > _POOR * pf**2


def interval_of(pf: float, variance: float) -> tuple[float, float]:
    """Log-normal while the coefficient of variation is small, and growing as its square after."""
    cov = math.sqrt(variance) / pf
    factor = 1 + _Z95 * cov * (1 + _Z95 * cov / 2)
    return pf / factor, min(pf * factor, 1.0)


def _limit_state(
    pf: float, variance: float, alone: float, system: LimitStateEstimate, is_rough: bool
) -> LimitStateEstimate:
    """`alone` is the surrogate's figure."""
    unseen = NEGLIGIBLE * system.interval[1]
    if max(pf, alone) <= 0.1 * unseen:  # no call was aimed at it
        return LimitStateEstimate(float(alone) if alone > 0 else math.nan, (0.0, unseen))
    pf = min(float(pf if pf > 0 else alone), 1.0)
    low, high = interval_of(pf, variance)
    high = min(high, pf + 3 * math.sqrt(variance))
    if is_rough:
        low, high = 0.0, max(high, system.interval[1])
    return LimitStateEstimate(pf, (low if pf > unseen else 0.0, max(high, unseen)))


def _why_unconverged(
    state: State, cov: float, target_cov: float, unsettled: bool, is_lost: bool
) -> str:
    cure = _SMOOTHER if state.evidence.has_outputs else _RETURN_OUTPUTS
    calls = state.counts.calls
    if is_lost and calls > 500:
        return (
            f"After {calls:,} calls the surrogate still cannot tell failure from safety, so Pf is "
            f'a guess, and a larger max_calls is unlikely to help. {cure} Or use method "subset".'
        )
    if unsettled:
        return (
            "The budget ended while calls were still surprising the surrogate, so Pf may lie "
            f"above its interval. {_GO_ON}" + f" {cure}" * (calls > 500)
        )
    if cov <= target_cov:
        return (
            "The budget ended before the search for other failure regions, or a sweep or design, "
            f"was complete, so Pf may be too low. {_GO_ON}"
        )
    return (
        f"The budget ended with a coefficient of variation of {cov:.1%}, for a target of "
        f"{target_cov:.1%}. {_GO_ON}" + f" {cure}" * (calls > 500 and cov > 2 * target_cov)
    )


def _cautions(state: State, checks: tuple[Correction, ...], pf: float) -> list[str]:
    warnings, last, scattered = [], checks[-1], state.evidence.scattered
    if abs(last.surrogate_pf[0] - pf) > _DIFFERENT * pf:
        warnings.append(
            f"The surrogate alone gives Pf = {last.surrogate_pf[0]:.3g}, and the true model "
            f"corrects that to {pf:.3g}. Use the corrected value; design points and importance "
            "come from the surrogate, and are rough."
        )
    if state.status == "converged" and _is_poor(last, pf):
        warnings.append(
            "The surrogate tells failure from safety poorly, so it may have led the calls to only "
            'a part of the failure domain, and Pf may be too low. Compare with method "subset".'
        )
    if last.heaviest > _HEAVY * pf * len(checks):
        warnings.append(
            "The importance weights are poor: one call moves Pf by a fifth or more, so the "
            "interval is itself uncertain."
        )
    if scattered:
        warnings.append(
            f"{scattered:.1%} of the calls failed as if at random, not in a region. Pf leaves most "
            "such failures out, and only the interval's upper end allows for them."
        )
    return warnings


def _without_a_check(state: State, case: Case) -> Estimate:
    status, own, evidence = state.status, case.surrogate_pf, state.evidence
    if evidence.failure_seen and status in ("converged", "no-failure-found"):
        warning = "The surrogate shows no way to fail at the study's own values, so Pf is unknown."
        return Estimate(status, math.nan, (np.nan, np.nan), math.nan, own, 0, (warning,))
    if status == "no-failure-found":
        warning = (
            f"None of the {state.counts.calls:,} calls failed, and g has stopped falling, which "
            "does not show that Pf is 0. Check the units and the sign of g: failure is g <= 0, so "
            "a safety factor needs 1 subtracted. The search takes a fifth of max_calls at least; "
            "raise that to search for longer."
        )
        return Estimate(status, math.nan, (np.nan, np.nan), math.nan, own, 0, (warning,))
    warning = "The budget ended before the true model confirmed any failure, so Pf is a guess. "
    warning += _GO_ON
    if is_still_falling(evidence) and not evidence.has_outputs and state.counts.calls > 500:
        warning += f" g is still falling, but the surrogate finds no trend in it. {_RETURN_OUTPUTS}"
    guess = own if own > 0 else math.nan
    return Estimate(status, guess, (0, 1), math.nan, own, 0, (warning,) * (status != "running"))
