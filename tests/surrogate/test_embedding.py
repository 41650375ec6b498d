"""The parts of the published surrogate, against closed forms and other libraries."""

from itertools import islice, product
from math import factorial

import numpy as np
import pytest
from numpy.linalg import pinv
from scipy import integrate, stats
from sklearn.linear_model import LinearRegression
from sklearn.linear_model import lars_path as reference_path
from support.driven import normals

from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import InProcess
from sser_hpc.surrogate.embedding.basis import envelope, local_basis
from sser_hpc.surrogate.embedding.bootstrap import bootstrap, nested_fits
from sser_hpc.surrogate.embedding.box import Box
from sser_hpc.surrogate.embedding.expansion import Expansion, term_values
from sser_hpc.surrogate.embedding.fitting import Regression, fit_expansions
from sser_hpc.surrogate.embedding.lars import lars_path
from sser_hpc.surrogate.embedding.terms import RADIX, candidate_terms
from sser_hpc.surrogate.embedding.tree import Domain, Tree

RUN = InProcess().map
LOGNORMAL = {"distribution": "lognormal", "log_mean": 1, "log_std": 0.3}


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def interval(lower, upper):
    return Box(np.array([float(lower)]), np.array([float(upper)]))


@pytest.mark.parametrize("lower, upper", [(9, np.inf), (-np.inf, -9), (8, 8.5), (-1, 2)])
def test_a_box_is_exact_in_both_tails(lower, upper):
    box, v = interval(lower, upper), np.linspace(-5, 5, 21)
    mass = integrate.quad(stats.norm.pdf, lower, upper, epsabs=0)[0]
    assert box.mass() == pytest.approx(mass, rel=1e-7, abs=0)
    expected = stats.truncnorm(lower, upper).ppf(stats.norm.cdf(v))
    assert box.from_normal(v[:, None])[:, 0] == pytest.approx(expected, rel=1e-8)


def test_the_whole_line_gives_hermite_polynomials(rng):
    basis, x = local_basis(normals(1), Box.whole(1), 5, rng), np.linspace(-4, 4, 9)
    hermite = np.polynomial.hermite_e.hermevander(x, 5) / np.sqrt([factorial(k) for k in range(6)])
    values = term_values(basis, np.arange(6)[:, None], x[:, None])
    assert pytest.approx(hermite, abs=1e-7) == values.T


@pytest.mark.parametrize("lower, upper", [(-1, 0.5), (7, np.inf)])
def test_polynomials_are_orthonormal_to_the_truncated_marginal(lower, upper, rng):
    basis = local_basis(InputModel({"r": LOGNORMAL}), interval(lower, upper), 4, rng)
    z = np.linspace(lower, min(upper, 14), 4001)
    values = term_values(basis, np.arange(5)[:, None], np.exp(1 + 0.3 * z)[:, None])
    gram = integrate.simpson(values[:, None] * values * stats.truncnorm(lower, upper).pdf(z), x=z)
    assert gram == pytest.approx(np.eye(5), abs=1e-5)


def test_the_envelope_holds_a_box_of_dependent_inputs(rng):
    inputs = InputModel({"a": LOGNORMAL, "b": LOGNORMAL}, {"correlation": [["a", "b", 0.8]]})
    box = Box(np.array([1.0, -1.0]), np.array([2.0, 0.5]))
    corners = inputs.correlate(np.array(list(product([1.0, 2.0], [-1.0, 0.5]))))
    found = envelope(inputs, box, rng)
    assert found.lower == pytest.approx(corners.min(axis=0), abs=0.02)
    assert found.upper == pytest.approx(corners.max(axis=0), abs=0.02)


@pytest.mark.parametrize("slots, q_norm", [(1, 1.0), (2, 0.75), (3, 1.0), (3, 0.6)])
def test_candidate_terms_are_those_within_the_limits(slots, q_norm):
    expected = [
        alpha
        for alpha in product(range(6), repeat=4)
        if np.count_nonzero(alpha) <= slots and sum(a**q_norm for a in alpha) <= 5**q_norm + 1e-9
    ]
    terms = candidate_terms(4, 5, slots, q_norm, 10_000)
    found = [tuple(np.bincount(term // RADIX, term % RADIX, 4).astype(int)) for term in terms]
    assert sorted(found) == expected


def test_interactions_that_would_not_fit_in_memory_are_left_out():
    assert len(candidate_terms(869, 4, 3, 1.0, 50_000)) == 1 + 869 * 4


def test_the_path_is_scikit_learns_on_correlated_polynomials(rng):
    basis, x = local_basis(normals(3), Box.whole(3), 2, rng), 1 + rng.normal(size=(60, 3))
    values = term_values(basis, candidate_terms(3, 2, 2, 1.0, 100), x)
    y = np.abs(x[:, 0] - x[:, 1]) + np.exp(0.3 * x[:, 2])
    _, reference, coefficients = reference_path(stats.zscore(values[1:].T), y - y.mean())
    # Where a coefficient crosses 0, scikit-learn turns its sign round, and Efron's path does not.
    crossed = (coefficients[:, :-1] * coefficients[:, 1:] < 0).any(axis=0)
    shared = 1 + int(np.argmax(crossed)) if crossed.any() else len(reference)
    assert shared >= 5
    order = [term - 1 for term, _ in lars_path(values, y)]
    assert order[1 : 1 + shared] == reference[:shared]


def test_the_path_is_scikit_learns_and_the_errors_are_those_of_refits(rng):
    values = np.vstack([np.ones(40), rng.normal(size=(60, 40)) * rng.uniform(0.5, 3, (60, 1))])
    y = rng.normal(size=8) @ values[:8] + 0.1 * rng.normal(size=40)
    order, errors = zip(*islice(lars_path(values, y), 13), strict=True)
    reference = reference_path(stats.zscore(values[1:].T), y - y.mean(), max_iter=12)[1]
    assert list(order) == [0, *(1 + column for column in reference)]

    matrix, misses = values[list(order)].T, []
    for k in range(40):
        fit = np.linalg.lstsq(np.delete(matrix, k, axis=0), np.delete(y, k))[0]
        misses.append(y[k] - matrix[k] @ fit)
    correction = 40 / (40 - 13) * (1 + np.trace(np.linalg.inv(matrix.T @ matrix)))
    assert errors[-1] == pytest.approx(np.mean(np.square(misses)) * correction)


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_a_sparse_polynomial_is_recovered_from_fewer_points_than_terms(scale, rng):
    def g(x):
        return scale * (2 + x[:, 3] - 0.5 * x[:, 0] * x[:, 7] + 0.1 * x[:, 5] ** 3)

    basis, (x, fresh) = (
        local_basis(normals(12), Box.whole(12), 4, rng),
        rng.normal(size=(2, 80, 12)),
    )
    (fit,) = fit_expansions([Regression(basis, x, g(x), 2, 1.0)], RUN)
    assert fit.expansion(fresh) / scale == pytest.approx(g(fresh) / scale, abs=1e-8)
    assert np.count_nonzero(fit.expansion.coefficients) < 15


def test_a_strict_fit_takes_no_idle_input(rng):
    basis, x = local_basis(normals(400), Box.whole(400), 1, rng), rng.normal(size=(100, 400))
    y = x[:, 7] + 0.3 * rng.normal(size=100)
    fits = fit_expansions([Regression(basis, x, y, 1, 1.0, strict) for strict in (0, 1)], RUN)
    loose, strict = (fit.expansion.terms[fit.expansion.coefficients != 0, 0] for fit in fits)
    assert list(strict) == [0, 7 * RADIX + 1]
    assert len(loose) > 2


@pytest.mark.parametrize("penalty", [1.0, 1.3])
def test_each_replication_is_the_best_leading_fit_to_its_resample(penalty, rng):
    values = np.vstack([np.ones(30), rng.normal(size=(5, 30))])
    y = [1, 1, 0.4, 0.2, 0.1, 0] @ values + 0.5 * rng.normal(size=30)
    counts = rng.multinomial(30, np.full(30, 1 / 30), 12)
    found = nested_fits(values, y, counts, penalty)
    for count, coefficients in zip(counts, found, strict=True):
        rows, scored = np.repeat(np.arange(30), count), []
        for size in range(1, 7):
            matrix = values[:size, rows].T
            model = LinearRegression(fit_intercept=False).fit(matrix, y[rows])
            misses = (y[rows] - model.predict(matrix)) / (1 - np.diag(matrix @ pinv(matrix)))
            correction = (1 + np.trace(pinv(matrix.T @ matrix))) / (30 - size) * penalty**size
            scored.append((misses @ misses * correction, list(np.pad(model.coef_, (0, 6 - size)))))
        assert coefficients == pytest.approx(min(scored)[1], abs=1e-8)
    assert len(set(np.count_nonzero(found, axis=1))) > 1


def test_replications_take_up_terms_that_the_fit_left_out(rng):
    basis, x = local_basis(normals(2), Box.whole(2), 2, rng), rng.normal(size=(40, 2))
    data = Regression(basis, x, x[:, 0] + 0.3 * rng.normal(size=40), 2, 1.0)
    (fit,) = fit_expansions([data], RUN)
    (deviations,) = bootstrap([data], [fit], 100, lambda *_: rng, RUN)
    left_out = deviations[fit.expansion.coefficients == 0]
    assert 0.05 < np.mean(left_out != 0) < 0.95


def test_the_bootstrap_spread_is_that_of_least_squares(rng):
    basis, x = local_basis(normals(1), Box.whole(1), 1, rng), rng.normal(size=(2000, 1))
    data = Regression(basis, x, 1 + 2 * x[:, 0] + 0.5 * rng.normal(size=2000), 1, 1.0)
    (deviations,) = bootstrap([data], fit_expansions([data], RUN), 450, lambda *_: rng, RUN)
    assert deviations.shape == (2, 450)
    assert deviations.std(axis=1) == pytest.approx(0.5 / np.sqrt(2000), rel=0.15)


def test_the_tree_predicts_the_sum_of_the_expansions_that_hold_a_point(rng):
    inputs = InputModel({"a": LOGNORMAL, "b": stats.uniform(), "c": stats.gumbel_r(5)})
    boxes = [Box.whole(3), *Box.whole(3).split(0, 0.5)]
    boxes += boxes[2].split(2, -0.3)
    tree, candidates = Tree(inputs), candidate_terms(3, 4, 3, 1.0, 1000)
    for parent, box in zip([-1, 0, 0, 2, 2], boxes, strict=True):
        terms = rng.permutation(candidates)[:12]
        residual = Expansion(local_basis(inputs, box, 4, rng), terms, rng.normal(size=12))
        tree.domains.append(Domain(parent, box, residual))
    u = rng.normal(size=(200, 3))
    x = inputs.to_physical(u)
    expected = sum(domain.box.contains(u) * domain.residual(x) for domain in tree.domains)
    assert tree.predict(u) == pytest.approx(expected, abs=1e-9)
    assert list(tree.leaf_index(u)) == list(np.where(u[:, 0] <= 0.5, 1, 3 + (u[:, 2] > -0.3)))
    assert np.array_equal(Tree.from_record(inputs, tree.to_record()).predict(u), tree.predict(u))
