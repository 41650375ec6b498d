import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermeval
from scipy.special import factorial
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.linear_model import RidgeCV
from support.driven import normals

from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import InProcess
from sser_hpc.surrogate.coordinates import Points, Systems
from sser_hpc.surrogate.growth import grow_tree
from sser_hpc.surrogate.kernel import MOST_CENTRES, fit_kernel
from sser_hpc.surrogate.polynomial import Truncation, basis
from sser_hpc.surrogate.ridge import Ridge, fit_ridge
from sser_hpc.surrogate.warp import candidate_warps, learned_warp


class OverScores:
    def __init__(self, tree, systems):
        self.tree, self.systems = tree, systems

    def predict(self, u):
        return self.tree.predict(Points(self.systems, u), False)[0]

    def spread(self, u):
        return self.tree.predict(Points(self.systems, u), True)[1]

    def margin(self, u):
        return self.predict(u) / self.spread(u)

    def leaf_index(self, u):
        return self.tree.leaf_index(Points(self.systems, u))


def grown(inputs, g, size):
    """A tree, with fresh points and their true values."""
    rng = np.random.default_rng(0)
    u, fresh = (1.5 * rng.standard_normal((n, inputs.dimension)) for n in (size, 500))
    points, columns = Points(Systems(inputs), u), np.arange(inputs.dimension)
    values, truncation = g(points.physical), Truncation(4, 2, 1)
    tree, _ = grow_tree(points, columns, values, 0.0, None, truncation, InProcess().map)
    return OverScores(tree, points.systems), fresh, g(inputs.to_physical(fresh))


def test_the_basis_is_numpy_s_normalised_hermite():
    z = np.random.default_rng(0).standard_normal((7, 3))

    def hermite(column, degree):
        return hermeval(z[:, column], np.eye(5)[degree]) / np.sqrt(factorial(degree))

    values = basis(z, np.array([[[0, 0], [0, 0]], [[2, 4], [0, 0]], [[1, 2], [2, 1]]]))
    expected = [hermite(0, 0), hermite(2, 4), hermite(1, 2) * hermite(2, 1)]
    assert pytest.approx(np.array(expected)) == values.T


def test_every_warp_keeps_the_sign_inverts_and_knows_its_slope():
    g = np.linspace(-2, 5, 30)
    span = np.linalg.qr(np.column_stack([np.ones(30), np.tanh(g)]))[0]
    g_between = g[1:] - 0.01
    for warp in [*candidate_warps(g), learned_warp(g, span)]:
        assert np.array_equal(np.sign(warp(g)), np.sign(g))
        assert warp.inverse(warp(g)) == pytest.approx(g)
        slope = (warp(g_between + 1e-8) - warp(g_between - 1e-8)) / 2e-8
        assert np.exp(warp.log_slope(g_between)) == pytest.approx(slope, rel=1e-4)


def test_a_sparse_polynomial_is_found_exactly_and_not_cut():
    tree, u, g = grown(normals(8), lambda x: 2 - x[:, 1] + x[:, 3] * x[:, 5] - x[:, 0] ** 3, 80)
    assert tree.predict(u) == pytest.approx(g, abs=1e-6)
    assert not tree.leaf_index(u).any()


def test_a_sum_of_lognormals_is_exact_in_physical_values():
    inputs = InputModel({"x": {"distribution": "lognormal", "mean": 1, "cov": 0.5, "size": 5}})
    tree, u, g = grown(inputs, lambda x: 12 - x.sum(axis=1), 30)
    assert tree.predict(u) == pytest.approx(g, abs=1e-6)


def test_slanted_planes_get_a_leaf_each():
    planes = np.array([[1, 1, 0, 0], [0, -1, 1, 1], [-1, 0, 0, -1]]).T
    tree, u, g = grown(normals(4), lambda x: np.min(4 - x @ planes, axis=1), 150)
    assert tree.predict(u) == pytest.approx(g, abs=1e-6)
    assert len(np.unique(tree.leaf_index(u))) == 3


def test_a_jump_is_cut_and_the_tree_is_unsure_only_beside_it():
    tree, u, g = grown(normals(2), lambda x: np.where(x[:, 0] > 1, -3, 9) + x[:, 1] / 3, 120)
    far = np.abs(u[:, 0] - 1) > 0.5
    assert tree.predict(u[far]) == pytest.approx(g[far], abs=1e-6)
    assert np.abs(tree.margin(u[far])).min() > 4
    assert abs(tree.margin(np.array([[1.0, 0.0]]))[0]) < 3


def test_the_spread_matches_the_errors():
    tree, u, g = grown(normals(3), lambda x: np.sin(x[:, 0] + x[:, 1]) + np.cos(x[:, 2]), 70)
    assert 0.2 < np.median(np.abs((g - tree.predict(u)) / tree.spread(u))) < 2


def test_a_crowded_smooth_domain_is_fitted_closely():
    tree, u, g = grown(normals(2), lambda x: np.sin(x[:, 0]) + x[:, 1], 1500)
    assert np.median(np.abs(tree.predict(u) - g)) < 1e-3


def test_a_crowded_domain_is_cut_where_its_kernel_needs_every_point():
    tree, u, g = grown(normals(2), lambda x: np.sin(5 * x[:, 0]) * np.sin(5 * x[:, 1]), 1500)
    assert len(np.unique(tree.leaf_index(u))) >= 2
    assert np.median(np.abs(tree.predict(u) - g)) < 0.02


def test_a_crowded_domain_stays_whole_where_a_cut_would_gain_nothing():
    tree, u, g = grown(normals(6), lambda x: 9 - (x**2).sum(axis=1) + np.sin(997 * x[:, 0]), 900)
    assert not tree.leaf_index(u).any()
    assert np.std(tree.predict(u) - g) < 0.9  # the ripple alone gives 0.71


def test_kriging_on_part_of_the_points_keeps_a_lone_surprise_and_scores_the_rest():
    z = np.random.default_rng(0).standard_normal((2000, 2))
    z[1], trend = [6, 6], np.ones((2000, 1))
    y = 3 + np.sin(z[:, 0]) - 20 * np.exp(-np.sum((z - 6) ** 2, axis=1))
    coefficients, residual, errors, spreads = fit_kernel(z, y, trend)
    assert len(residual.centres) == MOST_CENTRES
    assert coefficients[0] + residual.predict(z[1:2], trend[:1], False)[0] < 0
    assert np.median(np.abs(errors)) < 1e-2
    assert np.all(spreads > 0)


def test_kriging_s_held_out_error_is_that_of_a_refit():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((30, 2))
    y, trend = np.sin(2 * z[:, 0]) * z[:, 1], np.ones((30, 1))
    _, residual, errors, _ = fit_kernel(z, y, trend)
    r = np.linalg.norm(residual.centres[:, None] - residual.centres, axis=2)
    k = (1 + r + r**2 / 3) * np.exp(-r) + residual.nugget * np.eye(30)
    system = np.block([[k[1:, 1:], trend[1:]], [trend[1:].T, np.zeros((1, 1))]])
    weights = np.linalg.solve(system, np.append(k[0, 1:], 1))[:-1]
    assert errors[0] == pytest.approx(y[0] - weights @ y[1:], rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("size", [150, 600])
def test_the_ridge_term_keeps_small_coefficients_and_knows_its_error(size):
    rng = np.random.default_rng(0)
    slopes, z = rng.standard_normal(200) / 200**0.5, rng.standard_normal((size, 200))
    y = z @ slopes + 0.1 * rng.standard_normal(size)
    _, _, residual, _ = fit_ridge(z, y[:, None], np.zeros(1), np.ones((size, 1)), False, 1.0)
    error = np.hypot(np.linalg.norm(residual.linear - slopes), 0.1)
    assert error < (0.7 if size < 200 else 0.15)
    assert residual.scale == pytest.approx(error, rel=0.3)


def test_the_ridge_and_its_held_out_errors_are_scikit_learn_s():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((40, 25))
    y = z[:, :2] + rng.standard_normal((40, 2)) * [0.1, 2]
    ridge = Ridge(z, np.ones((40, 1)))
    penalties, errors = ridge.cross_validate(y)
    assert penalties[0] < penalties[1]
    for k, slopes in enumerate(ridge.solve(y, penalties)[1].T):
        peer = RidgeCV([penalties[k]], store_cv_results=True).fit(z, y[:, k])
        assert slopes == pytest.approx(peer.coef_, abs=1e-8)
        assert errors[:, k] ** 2 == pytest.approx(peer.cv_results_[:, 0], rel=1e-6)


def test_kriging_without_a_trend_is_scikit_learn_s_gaussian_process():
    rng = np.random.default_rng(0)
    z, fresh = rng.standard_normal((2, 30, 2))
    y = np.sin(2 * z[:, 0]) * z[:, 1]
    (constant,), residual, _, _ = fit_kernel(z, y, np.ones((30, 1)))
    # A constant of unbounded variance is what the trend amounts to.
    kernel = Matern(5**0.5, nu=2.5) + ConstantKernel(1e5) + WhiteKernel(residual.nugget)
    peer = GaussianProcessRegressor(kernel, optimizer=None).fit(residual.centres, y)
    mean, spread = peer.predict(fresh @ residual.metric, return_std=True)
    own_mean, own_spread = residual.predict(fresh, np.ones((30, 1)), True)
    assert constant + own_mean == pytest.approx(mean, abs=1e-3)
    assert own_spread == pytest.approx(residual.scale * spread, rel=0.02)


def test_a_response_that_yields_is_straightened():
    def yielding(x):
        load = x @ np.linspace(1, 0.2, 12) / 2.3
        return 3 - np.where(load < 1, load, 1 + 30 * (load - 1) + 40 * (load - 1) ** 2)

    z = 1.5 * np.random.default_rng(0).standard_normal((200, 12))
    span = np.linalg.qr(np.column_stack([np.ones(200), z]))[0]
    g = yielding(z)
    warped = learned_warp(g, span)(g)
    explained = [np.var(span @ (span.T @ y)) / np.var(y) for y in (g, warped)]
    assert explained[0] < 0.6 < 0.97 < explained[1]
