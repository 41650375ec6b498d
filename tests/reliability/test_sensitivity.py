"""Alpha, derivatives of beta and partial factors, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import sser_hpc
from sser_hpc.inputs import InputModel


def normal(mean, std, **more):
    return {"distribution": "normal", "mean": mean, "std": std, **more}


def run(inputs, model=None, **keys):
    return sser_hpc.run(sser_hpc.Study(inputs, model, **keys), progress=False)


def assert_derivatives(result, beta, rel=0.07, **written):
    """`beta` takes each number by a name such as R_mean, for R.mean."""
    for name, value in written.items():
        step = 1e-5 * (abs(value) or 1)
        up, down = (beta(**written | {name: value + way * step}) for way in (1, -1))
        owner, _, key = name.partition("_")
        found = result.sensitivity[owner][key] if key else result.sensitivity[owner]
        assert found == pytest.approx((up - down) / (2 * step), rel=rel), name


def test_lognormal_resistance_and_load_of_a_solver():
    inputs = {
        "R": {"distribution": "lognormal", "mean": 100, "cov": 0.1, "characteristic": 0.05},
        "S": {"distribution": "lognormal", "mean": 40, "cov": 0.2, "characteristic": 0.98},
        "scale": 1.0,
    }
    model = {"python": lambda R, S, scale: R - scale * S}
    result = run(inputs, model, target_beta=3.8)

    def beta(R_mean, R_cov, S_mean, S_cov):
        r, s = np.log1p(R_cov**2), np.log1p(S_cov**2)
        return (np.log(R_mean / S_mean) - r / 2 + s / 2) / np.sqrt(r + s)

    r, s = np.sqrt(np.log1p([0.1**2, 0.2**2]))
    alpha = {"R": r / np.hypot(r, s), "S": -s / np.hypot(r, s)}
    assert dict(result.alpha) == pytest.approx(alpha, abs=0.02)
    assert_derivatives(result, beta, R_mean=100, R_cov=0.1, S_mean=40, S_cov=0.2)
    assert result.sensitivity["scale"] is None  # the solver never saw another
    factors = {
        "R": np.exp(r * (ndtri(0.05) + alpha["R"] * 3.8)),
        "S": np.exp(s * (-alpha["S"] * 3.8 - ndtri(0.98))),
    }
    assert dict(result.partial_factors) == pytest.approx(factors, rel=0.01)
    assert result.target == "met"


@pytest.mark.parametrize("measure", ["copula", "pearson"])
def test_a_resistance_stays_one_though_correlated_with_the_load(measure):
    inputs = {"S": normal(20, 20), "R": normal(100, 10, characteristic=0.05), "c": 15.0}
    dependence = {"correlation": [["R", "S", 0.8]], "measure": measure}
    result = run(inputs, "R - S - c", dependence=dependence)

    def beta(R_mean, R_std, S_mean, S_std, c):
        return (R_mean - S_mean - c) / np.sqrt(R_std**2 + S_std**2 - 1.6 * R_std * S_std)

    assert_derivatives(result, beta, R_mean=100, R_std=10, S_mean=20, S_std=20, c=15)
    assert dict(result.alpha) == pytest.approx({"R": 5**-0.5, "S": -2 * 5**-0.5}, abs=0.02)
    design_value = 100 + 65 * (160 - 100) / 180  # above its mean: it follows the load
    assert result.partial_factors["R"] == pytest.approx(83.55 / design_value, rel=0.01)


def test_parameters_that_move_a_bound():
    inputs = {
        "R": {"distribution": "uniform", "lower": 10, "upper": 14},
        "S": normal(6, 1.5, truncate=[0, 10.5]),
    }

    def beta(R_lower, R_upper, S_mean, top=10.5):
        load = stats.truncnorm(-S_mean / 1.5, (top - S_mean) / 1.5, S_mean, 1.5)
        return -ndtri(integrate.fixed_quad(load.sf, R_lower, top, n=20)[0] / (R_upper - R_lower))

    result = run(inputs, "R - S")
    assert_derivatives(result, beta, R_lower=10, R_upper=14, S_mean=6)
    slope = (beta(10, 14, 6, 10.501) - beta(10, 14, 6, 10.499)) / 0.002
    assert result.sensitivity["S"]["truncate[1]"] == pytest.approx(slope, rel=0.07)


@pytest.mark.parametrize("system", ["one or two", "one and two"])
def test_a_system(system):
    scale = 1 if "or" in system else 0.6
    inputs = {"a": normal(0, 1), "b": normal(0, 1), "p": 3.5 * scale, "q": 3.7 * scale}
    result = run(inputs, {"system": system}, limit_states={"one": "p - a", "two": "9*(q + b)"})

    def beta(a_mean, a_std, b_mean, b_std, p, q):
        one, two = ndtr((a_mean - p) / a_std), ndtr((-q - b_mean) / b_std)
        return -ndtri(one + two - one * two if "or" in system else one * two)

    written = {"a_mean": 0, "a_std": 1, "b_mean": 0, "b_std": 1}
    assert_derivatives(result, beta, **written, p=inputs["p"], q=inputs["q"])
    if "or" in system:
        assert dict(result.alpha) == pytest.approx({"a": -1, "b": 0}, abs=0.02)
        assert "(in region 1)" in str(result)


def test_conditional_and_discrete_inputs():
    inputs = {
        "H": normal(5, 1),
        "T": normal("k * H", 0.5),
        "ice": {"distribution": "bernoulli", "p": 0.05},
        "k": 0.8,
    }

    def beta(H_mean, H_std, T_std, ice_p, k):
        spread = np.hypot(k * H_std, T_std)
        bare, iced = (ndtr((k * H_mean + extra - 8) / spread) for extra in (0, 1))
        return -ndtri((1 - ice_p) * bare + ice_p * iced)

    result = run(inputs, "8 - T - ice")
    assert_derivatives(result, beta, H_mean=5, H_std=1, T_std=0.5, ice_p=0.05, k=0.8)


def test_a_band_of_failure_and_a_jump_in_g():
    inputs = {"w": normal(0, 1), "v": normal(0, 1), "centre": 2.2}
    model = "where(abs(w - centre) < 0.3, -1, 1) + 0*v"
    result = run(inputs, model, method={"name": "monte-carlo", "target_cov": 0.03})

    def beta(w_mean, w_std, centre):
        return -ndtri(ndtr((centre + 0.3 - w_mean) / w_std) - ndtr((centre - 0.3 - w_mean) / w_std))

    assert_derivatives(result, beta, w_mean=0, w_std=1, centre=2.2)


def test_a_vector_has_one_derivative_and_a_list_of_alpha():
    result = run({"x": normal(1e6, 2, size=4)}, "4e6 + 16 - sum(x)")
    assert result.alpha["x"] == pytest.approx([-0.5] * 4, abs=0.02)
    assert dict(result.sensitivity["x"]) == pytest.approx({"mean": -1, "std": -2}, rel=0.07)


@pytest.mark.parametrize("mean", [-1.0, 0.0])
def test_the_signs_hold_where_the_median_fails(mean):
    result = run({"R": normal(mean, 0.6), "S": normal(0, 0.8)}, "R - S")
    assert dict(result.alpha) == pytest.approx({"R": 0.6, "S": -0.8}, abs=0.02)
    assert result.sensitivity["R"]["mean"] == pytest.approx(1, rel=0.07)


def test_without_a_surrogate_what_cannot_be_known_is_none():
    inputs = {"R": normal(3, 1), "S": {"distribution": "uniform", "lower": 0, "upper": 2}, "c": 0}
    model = {"python": lambda R, S, c: R - S - c, "vectorized": True}
    result = run(inputs, model, method={"name": "monte-carlo", "target_cov": 0.02})

    def beta(R_mean):
        return -ndtri(integrate.fixed_quad(lambda s: ndtr(s - R_mean) / 2, 0, 2)[0])

    assert_derivatives(result, beta, R_mean=3)
    assert dict(result.sensitivity["S"]) == {"lower": None, "upper": None}
    assert result.sensitivity["c"] is None
    assert result.alpha["R"] > 0 > result.alpha["S"]


def test_failure_in_every_direction():
    result = run({"x": normal(0, 1, size=5), "c": 28}, "c - sum(x^2)")
    assert_derivatives(
        result, lambda x_std, c: ndtri(stats.chi2.cdf(c / x_std**2, 5)), x_std=1, c=28
    )


def test_fully_correlated_loads_are_both_loads():
    dependence = {"correlation": [["a", "b", 1 - 1e-10]]}
    result = run({"a": normal(0, 1), "b": normal(0, 1)}, "7 - a - b", dependence=dependence)
    assert dict(result.alpha) == pytest.approx({"a": -(0.5**0.5), "b": -(0.5**0.5)}, abs=0.02)


@pytest.mark.parametrize(
    "table",
    [
        {"distribution": "weibull", "mean": 3e9, "cov": 0.3},
        {"distribution": "lognormal", "quantiles": [[0.05, 2e-6], [0.9, 5e-6]]},
        {"distribution": "gamma", "median": 5, "cov": 0.3},
        {"distribution": "gev", "location": 0, "scale": 3, "xi": 0.1, "maximum_of": 50},
        {"distribution": "beta", "mean": 2, "std": 0.5, "lower": 0, "upper": 4},
        {"distribution": "triangular", "lower": 0, "mode": 1, "upper": 1},
        {"distribution": "scipy.t", "df": 5, "loc": 1, "scale": 2, "truncate": [-1, 9]},
    ],
    ids=lambda table: table["distribution"],
)
def test_every_way_of_writing_a_distribution(table):
    inputs = InputModel({"x": table})
    limit = float(inputs.to_physical(np.array([[1.5]]))[0, 0])
    result = run({"x": table}, f"{limit!r} - x", method={"name": "monte-carlo", "target_cov": 0.02})
    for key, value in inputs.parameters()["x"].items():
        step = (1e-4 if key == "upper" else -1e-4) * (abs(value) or 1)
        beta = inputs.with_values({f"x.{key}": value + step}).to_scores([[limit]])[0, 0]
        assert result.sensitivity["x"][key] == pytest.approx((beta - 1.5) / step, rel=0.03), key
