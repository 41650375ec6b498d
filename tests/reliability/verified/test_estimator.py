"""The parts of the verified estimate, apart from any fitting."""

from dataclasses import dataclass, replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

from sser_hpc.reliability.protocol import InProcess
from sser_hpc.reliability.verified import components
from sser_hpc.reliability.verified.check import CheckPlan, Correction
from sser_hpc.reliability.verified.combining import checks_that_stand, combined
from sser_hpc.reliability.verified.estimate import estimate_of
from sser_hpc.reliability.verified.mixture import merged, shifted_normals
from sser_hpc.reliability.verified.pool import Source, draw_pool
from sser_hpc.reliability.verified.splitting import pilot_run
from sser_hpc.reliability.verified.state import Case, Counts, Evidence, State

tail = stats.norm.sf


@dataclass
class TwoSided:
    """Predicts that the system fails at |u0| >= beta, and one limit state at u0 >= beta."""

    beta: float
    spread: float

    def margins(self, u):
        return self.beta - np.column_stack([np.abs(u[:, 0]), u[:, 0]])

    def distances(self, u):
        return self.margins(u) / self.spread

    def predict(self, u):
        return self.margins(u)[:, 0]


def pool_of(events, seed, size=6000):
    sides = shifted_normals(np.array([[events.beta, 0], [-events.beta, 0]]), np.ones(2))
    mixture = merged([sides, shifted_normals(np.zeros((1, 2)), np.ones(1))], [0.95, 0.05])
    return draw_pool(Source(events, mixture, (seed,)), InProcess(), size)


def test_the_pool_reaches_the_precision_asked():
    pool = pool_of(TwoSided(5, 0.05), 1).sharpened(0.01, InProcess(), 40)
    assert pool.pf == pytest.approx([2 * tail(5), tail(5)], rel=0.06)
    assert pool.variance[0] ** 0.5 < 0.012 * pool.pf[0]


def test_a_pool_from_levels_is_unbiased_and_knows_its_variance():
    events = TwoSided(4, 0.05)
    levels, _ = pilot_run(np.random.default_rng(0), events, 3, 500)
    pools = [draw_pool(Source(events, levels, (seed,)), InProcess(), 2000) for seed in range(60)]
    estimates = np.array([pool.pf[0] for pool in pools])
    assert estimates.mean() == pytest.approx(2 * tail(4), rel=0.07)
    assert 0.5 < np.mean([pool.variance[0] for pool in pools]) / estimates.var() < 2
    assert pools[0].mass.sum() == pytest.approx(1, rel=0.1)


def test_checks_remove_a_wrong_surrogate_s_bias_and_know_their_variance():
    events, truth, checks = TwoSided(4.2, 0.2), TwoSided(4, 1), []
    for seed in range(150):
        pool = pool_of(events, seed, 2000)
        rows, check = CheckPlan(pool, 1.0).draw(np.random.default_rng(seed), 80)
        checks.append(check.correction(truth.margins(pool.points(rows, InProcess())), np.ones(2)))
    estimates = np.array([check.pf for check in checks])
    assert checks[0].surrogate_pf[0] < 0.6 * 2 * tail(4)
    assert estimates.mean(axis=0) == pytest.approx([2 * tail(4), tail(4)], rel=0.05)
    assert np.all(np.mean([check.variance for check in checks], 0) > 0.7 * estimates.var(axis=0))


def test_a_failing_call_far_out_leads_to_the_design_point_of_its_plane():
    class Planes:
        surrogate = SimpleNamespace(fits=SimpleNamespace(outputs=None))

        def predict(self, u):
            return np.minimum(4 - u[:, 0], 3 * (4.2 - u[:, 1:].sum(axis=1) / 3))

    failing = np.r_[0.0, np.tile([8.0, 8.0, -8.0], 3)][None]
    with patch.object(components, "_smooth_formulas", return_value=[]):
        points = components.design_points(Planes(), failing)
    assert np.abs(points - np.r_[0, np.full(9, 1.4)]).max(axis=1).min() < 0.05


def test_large_errors_in_g_widen_a_check_whose_signs_all_agree():
    pool = pool_of(TwoSided(4, 0.1), 1)
    rows, check = CheckPlan(pool, 1.0).draw(np.random.default_rng(0), 30)
    calm, wild = (check.correction(pool.distance[rows], np.full(2, size)) for size in (0.0, 3.0))
    assert calm.pf[0] == wild.pf[0] == pool.pf[0]
    assert pool.variance[0] < calm.variance[0] < wild.variance[0] / 3


def correction(pf=1.0, variance=0.01, expected=0.01, surrogate_pf=1.0, heaviest=0.01):
    figures = np.array([[pf], [variance], [expected], [surrogate_pf]])
    return Correction(*figures, 0.3 * pf**2, heaviest, 0.0)


def test_checks_are_weighed_by_the_foreseen_variance_alone():
    pf, variance = combined([correction(), correction(pf=0.8, variance=1e-6)])
    assert (pf[0], variance[0]) == pytest.approx((0.9, 0.0025), rel=1e-3)


def test_equal_estimates_combine_to_exactly_that_whatever_their_weights():
    for weights in np.random.default_rng(0).random((200, 3)):
        assert combined([correction(expected=weight) for weight in weights])[0][0] == 1


def test_checks_are_dropped_once_they_are_in_question():
    plan = CheckPlan(pool_of(TwoSided(3, 0.1), 1), 1.0)
    pf = plan.pool.pf[0]

    def check(ratio=1.0, cov=0.05, sureness=1.0):
        made = correction(ratio * pf, (cov * pf) ** 2, (0.05 * pf) ** 2, ratio * pf)
        return replace(made, point_variance=plan.point_variance / sureness)

    def standing(*checks):
        return len(checks_that_stand(checks, plan, is_sure=False))

    assert standing(check(), check()) == 2
    assert standing(check(sureness=10), check(sureness=10)) == 0
    assert standing(check(), check(cov=0.5)) == 0
    assert standing(check(ratio=0.4), check()) == 1
    assert standing(check(ratio=0.4)) == 0


def ended(status, check, calls=100):
    case = Case(checks=(check,), standing=1, surrogate_pf=check.surrogate_pf[0], misclassified=0.0)
    state = State(status, Counts(calls=calls), Evidence(least_g=(-1,)), cases=(case,))
    return estimate_of(state, case, 0.05)


def test_the_user_is_told_of_a_large_correction_and_of_poor_weights():
    differs, weights = ended("converged", correction(2e-6, 1e-14, 1e-14, 1e-6, 9e-7)).warnings
    assert "1e-06" in differs
    assert "2e-06" in differs
    assert "weights are poor" in weights


def test_a_hopeless_run_suggests_outputs_and_a_promising_one_more_calls():
    hopeless, promising = (
        ended("budget-exhausted", correction(1e-6, (cov * 1e-6) ** 2, 1, 1e-6, 0), calls=2000)
        for cov in (160, 0.07)
    )
    assert "[limit_states]" in hopeless.warnings[0]
    assert "Raise max_calls" not in hopeless.warnings[0]
    assert hopeless.interval == (0, 1)
    assert "Raise max_calls" in promising.warnings[0]
    assert "[limit_states]" not in promising.warnings[0]


def test_a_poor_surrogate_s_narrow_check_is_not_believed():
    """Its pool may hold a small part of the failure domain, which many calls measure well."""
    check = replace(correction(1e-6, (0.05e-6) ** 2, 1, 1e-6, 0), point_variance=20e-12)
    assert ended("budget-exhausted", check, calls=8000).interval == (0, 1)
    assert "may be too low" in ended("converged", check, calls=8000).warnings[0]
