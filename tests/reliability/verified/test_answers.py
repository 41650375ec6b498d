"""Whole runs against closed forms. Margins are about four times the target's standard deviation."""

import numpy as np
import pytest
from scipy import stats
from support.driven import drive, fails_past_two_and_a_half, four_branch, normals

from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design, InProcess
from sser_hpc.reliability.registry import create_method
from sser_hpc.reliability.settings import Settings

tail = stats.norm.sf


def piecewise_linear(x):
    first = np.where(x[:, 0] > 3.5, 4 - x[:, 0], 0.85 - 0.1 * x[:, 0])
    return np.minimum(first, np.where(x[:, 1] > 2, 0.5 - 0.1 * x[:, 1], 2.3 - x[:, 1]))


def masked(x):
    return np.minimum(4.8 - x[:, :3].sum(axis=1) / 3**0.5, 50 * (4 - x[:, 3:].sum(axis=1) / 3**0.5))


CASES = {
    "four regions": (2, four_branch, 4.457e-3),
    "the steep way leads to the minor region": (2, piecewise_linear, tail(4) + tail(5)),
    "a mode that shows only as it fails": (6, masked, tail(4) + tail(4.8)),
    "a jump": (3, lambda x: np.where(x[:, 0] + x[:, 1] > 5, -2, 6 - x[:, 2] / 3), tail(5 / 2**0.5)),
    "every direction": (5, lambda x: 25 - np.sum(x**2, axis=1), stats.chi2(5).sf(25)),
    "a narrow slab": (1, lambda x: x[:, 0] ** 2 - 1e-4, 1 - 2 * tail(0.01)),
    "many inputs": (120, lambda x: np.expm1(0.2 * (4 - x.sum(axis=1) / 120**0.5)), tail(4)),
    "far in the tail": (1, lambda x: 7 - x[:, 0], tail(7)),
    "likelier than not": (1, lambda x: x[:, 0] - 1, tail(-1)),
    "a tiny scale": (1, lambda x: 1e-200 * (3 - x[:, 0]), tail(3)),
    "a sentinel value": (1, lambda x: np.where(x[:, 0] < 0, 1e30, 3 - x[:, 0]), tail(3)),
}


@pytest.mark.parametrize("case", CASES)
def test_pf_is_right(case):
    dimension, g, pf = CASES[case]
    estimate = drive(normals(dimension), g).estimate
    assert estimate.status == "converged"
    assert estimate.pf == pytest.approx(pf, rel=0.2)
    assert estimate.interval[0] < estimate.pf < estimate.interval[1]
    assert 0 < estimate.cov <= 0.05


def test_the_interval_holds_the_truth_where_the_surrogate_cannot_be_right():
    def rippled(x):
        return 3 - x[:, 0] + 0.2 * np.sin(997 * x[:, 1])

    pf = np.mean(tail(3 + 0.2 * np.sin(np.linspace(0, 2 * np.pi, 1000, endpoint=False))))
    runs = [drive(normals(2), rippled, seed=seed, target_cov=0.12).estimate for seed in range(12)]
    assert sum(run.interval[0] <= pf <= run.interval[1] for run in runs) >= 8
    assert np.mean([run.pf for run in runs]) == pytest.approx(pf, rel=0.12)


def test_a_plane_is_cheap_and_its_interval_still_has_width():
    run = drive(normals(3), lambda x: 4 - x.sum(axis=1) / 3**0.5)
    assert run.calls < 130
    assert run.estimate.interval[1] > 1.02 * run.estimate.pf
    assert not run.estimate.warnings


def test_certain_failure():
    estimate = drive(normals(1), lambda x: x[:, 0] - 5000).estimate
    assert (estimate.status, estimate.pf, estimate.interval[1]) == ("converged", 1, 1)


@pytest.mark.parametrize("g", [lambda x: 1 + x[:, 0] ** 2, lambda x: np.ones(len(x))])
def test_no_failure_is_never_a_converged_zero(g):
    run = drive(normals(1), g)
    assert run.estimate.status == "no-failure-found"
    assert np.isnan(run.estimate.pf)
    assert run.calls < 600
    assert "does not show that Pf is 0" in run.estimate.warnings[0]


def test_failed_calls_count_as_failures_without_a_value():
    run = drive(normals(1), fails_past_two_and_a_half)
    assert run.estimate.pf == pytest.approx(tail(2.5), rel=0.2)
    assert run.estimate.failed_share > 0.9
    assert run.estimate.interval[1] < 1.3 * run.estimate.pf
    assert run.method.surrogate(run.design).predict(np.array([[2.0]])) == pytest.approx(1.0)


def test_calls_that_fail_at_random_are_warned_of_and_within_the_interval():
    def flaky(x):
        return np.where(np.abs(x[:, 0]) * 1e7 % 1 < 0.04, np.nan, 4 - x[:, 1])

    estimate = drive(normals(3), flaky, max_calls=300).estimate
    assert "as if at random" in estimate.warnings[-1]
    assert estimate.interval[1] > 0.03


@pytest.mark.parametrize("budget", [1, 3, 21, 45])
def test_a_small_budget_is_kept_and_warned_of(budget):
    run = drive(normals(2), four_branch, max_calls=budget)
    assert run.calls == budget
    assert run.estimate.status in ("budget-exhausted", "no-failure-found")
    assert "max_calls" in run.estimate.warnings[0]


def test_a_restored_method_makes_the_same_run():
    def g(x):
        return np.where(x[:, 1] > 3.2, np.nan, four_branch(x) + 0.05 * np.sin(3 * x[:, 0]))

    straight, restored = (drive(normals(2), g, max_calls=130, restarts=r) for r in (False, True))
    assert np.array_equal(straight.design.u, restored.design.u)
    assert straight.stored() == restored.stored()


def test_a_finished_run_stays_finished_until_the_target_is_tightened():
    first = drive(normals(2), four_branch)
    again = drive(normals(2), four_branch, after=first)
    assert (again.rounds, again.estimate) == ([], first.estimate)
    tighter = drive(normals(2), four_branch, after=first, target_cov=first.estimate.cov / 1.5)
    assert tighter.estimate.status == "converged"
    assert tighter.estimate.cov < first.estimate.cov


def test_rounds_are_whole_batches_and_fewer():
    run = drive(normals(2), four_branch, batch_size=128)
    assert all(size % 128 == 0 for size in run.rounds)
    assert len(run.rounds) <= 5
    assert run.estimate.pf == pytest.approx(4.457e-3, rel=0.2)


def test_a_wide_first_round_leaves_workers_busy_through_its_slowest_solve_and_the_fit():
    workers = 63
    method = create_method(normals(2), Settings(batch_size=4 * workers), 1)
    first = method.propose(Design(np.empty((0, 2)), np.empty(0)), InProcess())
    assert len(first.u) == 4 * workers
    assert 2.5 * workers <= first.deferred <= 3 * workers


def test_reused_points_train_but_the_check_is_fresh():
    first = drive(normals(2), four_branch)
    reused = Design(first.design.u, first.design.g, len(first.design))
    second = drive(normals(2), four_branch, design=reused)
    assert second.estimate.status == "converged"
    assert second.calls >= 24
    assert len(np.unique(second.design.u, axis=0)) == len(second.design)


def test_stale_reused_values_are_corrected_by_the_check():
    u = 2 * np.random.default_rng(0).standard_normal((60, 2))
    stale = Design(u, 3.3 - u[:, 0], len(u))
    estimate = drive(normals(2), lambda x: 3 - x[:, 0], design=stale, target_cov=0.08).estimate
    assert estimate.pf == pytest.approx(tail(3), rel=0.3)


def test_no_input_is_taken_farther_out_than_pf_needs():
    run = drive(normals(4), lambda x: 1.5 - x[:, 0])
    assert np.abs(run.design.u).max() < 5.5


def test_correlated_lognormals():
    lognormal = {"distribution": "lognormal", "log_mean": 0, "log_std": 1}
    inputs = InputModel({"a": lognormal, "b": lognormal}, {"correlation": [["a", "b", 0.6]]})
    estimate = drive(inputs, lambda x: 1500 - x[:, 0] * x[:, 1]).estimate
    assert estimate.pf == pytest.approx(tail(np.log(1500) / 3.2**0.5), rel=0.2)
