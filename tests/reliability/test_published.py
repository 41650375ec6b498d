"""The published method, against closed forms."""

from functools import partial

import numpy as np
import pytest
from scipy import stats
from support import driven
from support.driven import fails_past_two_and_a_half, four_branch, normals

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design, InProcess
from sser_hpc.reliability.published import rules
from sser_hpc.reliability.published.leaf import FitError, Leaf, Problem
from sser_hpc.reliability.published.refinement import Request, best_separation, refine
from sser_hpc.reliability.settings import Settings
from sser_hpc.surrogate.embedding.basis import local_basis
from sser_hpc.surrogate.embedding.box import Box
from sser_hpc.surrogate.embedding.expansion import Expansion

drive = partial(driven.drive, name="sser")
PAPER = {"points_per_domain": 15, "max_degree": 2, "replications": 100}
QUICK = {"replications": 30, "max_calls": 480}


@pytest.fixture(scope="module")
def unbroken():
    return drive(normals(2), four_branch, **PAPER)


def test_the_four_branch_function_takes_the_papers_steps(unbroken):
    estimate = unbroken.estimate
    assert estimate.status == "converged"
    assert stats.norm.isf(estimate.pf) == pytest.approx(2.615, rel=0.1)
    assert set(unbroken.rounds) == {30}
    assert len(unbroken.method.surrogate(unbroken.design).leaves()) == len(unbroken.rounds)
    assert "bootstrap spread alone" in estimate.warnings[0]
    strata = np.floor(30 * stats.norm.cdf(unbroken.design.u[:30]))
    assert np.array_equal(np.sort(strata, axis=0).T, [range(30)] * 2)


@pytest.mark.parametrize("beta, sign", [(7, 1), (7, -1), (3, 1), (0, 1), (-1, -1)])
def test_a_threshold_on_one_normal_input(beta, sign):
    estimate = drive(normals(1), lambda x: beta - sign * x[:, 0]).estimate
    assert estimate.status == "converged"
    assert estimate.pf == pytest.approx(stats.norm.sf(beta), rel=0.08, abs=0)
    assert 0 < estimate.cov < 0.02  # the fit is exact, so this is the simulation's error
    assert estimate.interval[0] < estimate.pf < estimate.interval[1]


def test_certain_failure():
    estimate = drive(normals(1), lambda x: x[:, 0] - 5000).estimate
    assert (estimate.status, estimate.pf) == ("converged", 1.0)


@pytest.mark.parametrize("g", [lambda x: 1 + x[:, 0] ** 2, lambda x: np.ones(len(x))])
def test_no_failure_is_found_at_bounded_cost(g):
    run = drive(normals(1), g, max_calls=10**6, replications=20)
    assert run.estimate.status == "no-failure-found"
    assert np.isnan(run.estimate.pf)
    assert run.calls <= 800
    assert run.method.explain(run.design, InProcess()).regions == ()


def test_dependent_lognormal_inputs():
    r = {"distribution": "lognormal", "log_mean": 1.0, "log_std": 0.2}
    s = {"distribution": "lognormal", "log_mean": 0.0, "log_std": 0.3}
    inputs = InputModel({"r": r, "s": s}, {"correlation": [["r", "s", 0.5]]})
    estimate = drive(inputs, lambda x: x[:, 0] - x[:, 1]).estimate
    assert estimate.pf == pytest.approx(stats.norm.sf(1 / np.sqrt(0.07)), rel=0.08)


def test_a_few_inputs_that_matter_among_869():
    run = drive(normals(869), lambda x: 4 - 0.6 * x[:, 5] - 0.8 * x[:, 868], max_interaction=1)
    assert run.estimate.pf == pytest.approx(stats.norm.sf(4), rel=0.08)
    assert run.design.u[200:, 100].std() == pytest.approx(1, abs=0.15)
    explanation = run.method.explain(run.design, InProcess())
    assert explanation.importance[[5, 868]] == pytest.approx([0.36, 0.64], abs=0.05)
    assert explanation.regions[0].beta == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("dimension", [1, 4])
def test_failed_calls_count_as_failures_and_leave_the_surrogate_alone(dimension):
    run = drive(normals(dimension), fails_past_two_and_a_half, replications=45)
    assert run.estimate.pf == pytest.approx(6.21e-3, rel=0.15)
    assert run.estimate.failed_share > 0.98
    assert run.method.surrogate(run.design).predict(np.full((1, dimension), 2.8)) == pytest.approx(
        0.2
    )


def test_minus_infinity_is_a_failure_but_not_a_failed_call():
    run = drive(normals(1), lambda x: np.where(x[:, 0] > 2.5, -np.inf, 3 - x[:, 0]), **QUICK)
    assert run.estimate.pf == pytest.approx(6.21e-3, rel=0.15)
    assert run.estimate.failed_share == 0
    assert not any("Failed calls" in warning for warning in run.estimate.warnings)


def test_a_pole_that_ends_in_infinity_does_not_swamp_the_fit():
    def life(x):
        load = (x[:, 0] + x[:, 1]) / np.sqrt(2) + 1
        return np.where(load > 0, 1 / load**2 - 1 / 3.5**2, np.inf)

    assert drive(normals(2), life, **QUICK).estimate.pf == pytest.approx(6.21e-3, rel=0.3)


@pytest.mark.parametrize("g, pf", [(np.inf, np.nan), (-np.inf, 1.0)])
def test_every_call_is_infinite(g, pf):
    run = drive(normals(1), lambda x: np.full(len(x), g), max_calls=160, replications=20)
    assert run.estimate.pf == pytest.approx(pf, nan_ok=True)


def test_residual_noise_restores_what_many_small_effects_add():
    weights = np.append(np.sqrt(0.7), np.full(399, np.sqrt(0.3 / 399)))
    run = partial(drive, normals(400), lambda x: 4 - x @ weights, max_degree=1, **QUICK)
    plain, noisy = run(points_per_domain=40), run(points_per_domain=40, residual_noise=True)
    assert plain.estimate.pf < 0.7 * stats.norm.sf(4)
    assert 0.7 < noisy.estimate.pf / stats.norm.sf(4) < 2
    assert "Set method.residual_noise = true" in plain.estimate.warnings[-1]
    assert "not part of the published method" in noisy.estimate.warnings[-1]
    assert np.argmax(noisy.method.explain(noisy.design, InProcess()).importance) == 0


def test_residual_noise_survives_restarts_and_failed_calls():
    def g(x):
        return fails_past_two_and_a_half(x) + 0.2 * np.sin(40 * x[:, 1])

    short = partial(drive, normals(2), g, max_calls=160, replications=20, residual_noise=True)
    run = short()
    assert run.method.to_record()["leaves"]["noise"][0] == pytest.approx(0.14, rel=0.5)
    assert short(restarts=True).stored() == run.stored()


def test_residual_noise_is_true_or_false_and_false_is_as_if_unset():
    off = Settings.from_table({"name": "sser", "residual_noise": False})
    assert off.with_defaults(2) == Settings("sser").with_defaults(2)
    with pytest.raises(StudyError, match=r"method\.residual_noise must be true or false, not 'no'"):
        Settings.from_table({"residual_noise": "no"})


def test_new_points_follow_the_probability_of_the_misclassified_ones():
    """The replication fails beyond 1, and the surrogate beyond 3."""
    inputs, box = normals(1), Box.whole(1)
    basis = local_basis(inputs, box, 1, np.random.default_rng(0))
    total = Expansion(basis, np.array([[0], [1]]), np.array([3.0, -1.0]))
    leaf = Leaf(0, box, total, total.terms, FitError(np.array([[-2.0], [0.0]]), 0.0, 0))
    plan = refine(Problem(inputs, 1, None), Request(leaf, 1e-9, np.full((400, 1), 2.0), 400))
    new = plan.u[400:, 0]
    assert plan.position == pytest.approx(1, abs=0.01)
    assert stats.kstest(new, stats.truncnorm(1, 3).cdf).pvalue > 1e-3


def test_restarts_and_other_ranks_change_nothing(unbroken):
    broken = drive(normals(2), four_branch, restarts=True, **PAPER)
    assert np.array_equal(broken.design.u, unbroken.design.u)
    assert broken.estimate == unbroken.estimate
    assert broken.stored() == unbroken.stored()


def test_restarts_change_nothing_when_calls_fail():
    short = partial(drive, normals(2), fails_past_two_and_a_half, max_calls=160, replications=20)
    assert short(restarts=True).stored() == short().stored()


def test_a_raised_budget_gives_the_unbroken_run(unbroken):
    short = drive(normals(2), four_branch, max_calls=100, **PAPER)
    assert (short.estimate.status, short.calls) == ("budget-exhausted", 90)
    assert drive(normals(2), four_branch, after=short, **PAPER).stored() == unbroken.stored()


def test_a_tighter_tolerance_continues_a_finished_run(unbroken):
    loose = drive(normals(2), four_branch, beta_tolerance=0.3, **PAPER)
    assert loose.estimate.status == "converged"
    assert loose.calls < unbroken.calls
    assert drive(normals(2), four_branch, after=loose, **PAPER).stored() == unbroken.stored()


@pytest.mark.parametrize("budget", [1, 2, 7])
def test_a_tiny_budget_is_kept(budget):
    run = drive(normals(2), four_branch, max_calls=budget)
    assert run.calls == budget
    assert run.estimate.status in ("budget-exhausted", "no-failure-found")


def test_a_wide_round_refines_several_domains():
    run = drive(normals(2), four_branch, batch_size=128, **PAPER)
    assert all(120 <= size <= 128 for size in run.rounds)
    assert len(run.method.surrogate(run.design).leaves()) > len(run.rounds)
    assert stats.norm.isf(run.estimate.pf) == pytest.approx(2.615, rel=0.1)


def test_reused_points_train_the_surrogate_and_cost_nothing():
    u = np.random.default_rng(0).normal(size=(50, 2))
    reused = Design(u, 3 - u[:, 0] - 0.1 * u[:, 1] ** 2, reused=50)
    run = drive(normals(2), lambda x: 3 - x[:, 0] - 0.1 * x[:, 1] ** 2, design=reused, max_calls=1)
    assert run.calls == 1
    assert run.method.surrogate(run.design).predict(np.array([[1.0, 2.0]])) == pytest.approx(1.6)


def test_the_split_is_where_the_kolmogorov_smirnov_distance_is_greatest():
    first, second = np.random.default_rng(0).normal(size=(2, 500, 3))
    first[:, 1] += 1.5
    column, position = best_separation(first, second)
    distance = np.mean(second[:, 1] <= position) - np.mean(first[:, 1] <= position)
    assert column == 1
    assert distance == pytest.approx(stats.ks_2samp(first[:, 1], second[:, 1]).statistic)


@pytest.mark.parametrize(
    "history, first",
    [([1, 2, 3], 2), ([1, 1], 2), ([1, 1.01, 1], 1), ([0], 1), ([1] * 4, 1), ([1] * 5, 2)],
)
def test_mass_decides_once_pf_has_settled_or_while_it_is_zero(history, first):
    masses, variances = np.array([0.2, 0.7, 0.1]), np.array([1.0, 0.0, 2.0])
    assert rules.rank_leaves(masses, variances, history)[0] == first


def test_the_stop_rule_needs_three_narrow_steps_whatever_the_sign_of_beta():
    wide = np.linspace(0.9, 0.999, 100)
    assert rules.beta_width(0.98, wide) > 0.03
    assert rules.beta_width(0.0, np.zeros(100)) == np.inf
    assert rules.is_stable([1, 0.01, 0.01, 0.01], 0.03)
    assert not rules.is_stable([0.01, 1, 0.01, 0.01], 0.03)
