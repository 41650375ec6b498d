"""Each marginal against OpenTURNS, and far into its tails against 60-digit arithmetic."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from sser_hpc.inputs import InputModel


def one(distribution, **parameters):
    return InputModel({"x": {"distribution": distribution, **parameters}})


def values(model, z):
    return model.from_scores(np.array(z, dtype=float)[:, None])[:, 0]


def scores(model, x):
    return model.to_scores(np.array(x, dtype=float)[:, None])[:, 0]


def student_cdf(x, dof):
    tail = mp.betainc(dof / 2, 0.5, 0, dof / (dof + x**2), regularized=True) / 2
    return tail if x < 0 else 1 - tail


def triangular_cdf(x, a, c, b):
    return (x - a) ** 2 / ((b - a) * (c - a)) if x < c else 1 - (b - x) ** 2 / ((b - a) * (b - c))


def gamma_cdf(x, shape):
    return mp.gammainc(shape, 0, max(x, 0), regularized=True)


def histogram_cdf(x):
    return (5 * min(x, 1) + 1.5 * max(x - 2, 0)) / 8


EXACT = [
    ("normal", {"mean": 3, "std": 2}, lambda x: mp.ncdf(x, 3, 2)),
    ("lognormal", {"log_mean": 1, "log_std": 0.5}, lambda x: mp.ncdf(mp.log(x), 1, 0.5)),
    ("gumbel", {"location": 10, "scale": 2}, lambda x: mp.exp(-mp.exp((10 - x) / 2))),
    ("gumbel-min", {"location": 10, "scale": 2}, lambda x: -mp.expm1(-mp.exp((x - 10) / 2))),
    ("uniform", {"lower": 0, "upper": 3}, lambda x: x / 3),
    ("uniform", {"lower": -3, "upper": 0}, lambda x: 1 + x / 3),
    ("exponential", {"rate": 4}, lambda x: -mp.expm1(-4 * x)),
    ("weibull", {"shape": 2.5, "scale": 3}, lambda x: -mp.expm1(-((x / 3) ** 2.5))),
    ("frechet", {"shape": 4, "scale": 3}, lambda x: mp.exp(-((x / 3) ** -4))),
    ("gamma", {"shape": 0.25, "scale": 2}, lambda x: gamma_cdf(x / 2, 0.25)),
    ("gamma", {"shape": 400, "rate": 2}, lambda x: gamma_cdf(x * 2, 400)),
    ("beta", {"alpha": 0.5, "beta": 9}, lambda x: mp.betainc(0.5, 9, 0, x, regularized=True)),
    ("triangular", {"lower": 0, "mode": 1, "upper": 4}, lambda x: triangular_cdf(x, 0, 1, 4)),
    ("triangular", {"lower": 0, "mode": 0, "upper": 4}, lambda x: triangular_cdf(x, 0, 0, 4)),
    ("log-uniform", {"lower": 1, "upper": 100}, lambda x: mp.log(x) / mp.log(100)),
    ("gev", {"location": 1, "scale": 2, "xi": 0.2}, lambda x: mp.exp(-((0.9 + x / 10) ** -5))),
    ("gev", {"location": 0, "scale": 1, "xi": -0.25}, lambda x: mp.exp(-((1 - x / 4) ** 4))),
    ("gev", {"location": 10, "scale": 2, "xi": 0}, lambda x: mp.exp(-mp.exp((10 - x) / 2))),
    ("histogram", {"edges": [0, 1, 2, 4], "weights": [5, 0, 3]}, histogram_cdf),
    ("t", {"df": 3}, lambda x: student_cdf(x, mp.mpf(3))),
    ("laplace", {"loc": 1}, lambda x: mp.exp(x - 1) / 2 if x < 1 else 1 - mp.exp(1 - x) / 2),
    # SciPy's own tail functions fail for these beyond z = 8.
    ("fisk", {"c": 3}, lambda x: 1 / (1 + x**-3)),
    ("foldnorm", {"c": 2}, lambda x: mp.ncdf(x - 2) - mp.ncdf(-x - 2)),
    ("pearson3", {"skew": 0.5}, lambda x: gamma_cdf(4 * x + 16, 16)),
]


def assert_exact(model, cdf, tolerance):
    """Each value lies within `tolerance` in z of the true quantile, or within rounding of it."""
    z = [-12, -8, -6, -3, -0.4, 0, 1, 3, 6, 8, 12]
    lower, upper = values(model, [-1e9, 1e9])
    for score, x, back in zip(z, values(model, z), scores(model, values(model, z)), strict=True):
        rounding = 8 * np.spacing(abs(x))
        below = cdf(mp.mpf(x - rounding)) if x - rounding > lower else 0
        above = cdf(mp.mpf(x + rounding)) if x + rounding < upper else 1
        for wanted in (score, back) if abs(back) < 37 else (score,):
            assert below <= mp.ncdf(mp.mpf(wanted) + tolerance), (score, x)
            assert above >= mp.ncdf(mp.mpf(wanted) - tolerance), (score, x)


@pytest.fixture(autouse=True)
def sixty_digits():
    with mp.workdps(60):
        yield


@pytest.mark.parametrize(("name", "parameters", "cdf"), EXACT)
def test_exact_in_both_tails(name, parameters, cdf):
    assert_exact(one(name, **parameters), cdf, 1e-9)


@pytest.mark.parametrize(("name", "parameters", "cdf"), EXACT)
@pytest.mark.parametrize("cut", [(-1, 2), (4, 5), (-5, -4.5), (0.5, 99)])
def test_any_distribution_can_be_truncated(name, parameters, cdf, cut):
    lower, upper = values(one(name, **parameters), cut)
    low, high = cdf(mp.mpf(lower)), cdf(mp.mpf(upper))
    model = one(name, **parameters, truncate=[lower, upper])
    assert_exact(model, lambda x: (cdf(x) - low) / (high - low), 2e-6)


@pytest.mark.parametrize(("name", "parameters", "cdf"), EXACT)
def test_density_is_the_slope_of_the_distribution_function(name, parameters, cdf):
    model = one(name, **parameters)
    x = values(model, [-4, -1.1, 0.2, 1.4, 4])
    slopes = [float(mp.log(mp.diff(cdf, mp.mpf(value), h=1e-25 * abs(value)))) for value in x]
    np.testing.assert_allclose(model.log_density(x[:, None]), slopes, atol=1e-6)


@pytest.mark.parametrize(("name", "parameters", "cdf"), [EXACT[i] for i in (0, 7, 9, 15, 18)])
@pytest.mark.parametrize("periods", [50, 1e6])
def test_largest_and_least_of_many_periods(name, parameters, cdf, periods):
    largest = one(name, **parameters, maximum_of=periods)
    assert_exact(largest, lambda x: cdf(x) ** periods, 1e-8)
    least = one(name, **parameters, minimum_of=periods)
    assert_exact(least, lambda x: 1 - (1 - cdf(x)) ** periods, 1e-8)


def test_a_period_is_truncated_before_the_maximum_is_taken():
    model = one("normal", mean=0, std=1, lower=1, maximum_of=3)
    assert_exact(model, lambda x: (1 - mp.ncdf(-x) / mp.ncdf(-1)) ** 3, 1e-7)
    period = stats.truncnorm(1, np.inf)
    expected = np.log(3 * period.cdf(2) ** 2 * period.pdf(2))
    assert model.log_density([[2.0], [0.5]]) == pytest.approx([expected, -np.inf])


@pytest.mark.parametrize("xi", [-0.3, -1e-7, 0, 1e-3, 0.3])
def test_gev_has_the_sign_of_openturns_and_the_moments_asked_for(xi):
    other = pytest.importorskip("openturns").GeneralizedExtremeValue(22, 3, xi)
    z = np.linspace(-5, 5, 11)
    x = values(one("gev", location=22, scale=3, xi=xi), z)
    np.testing.assert_allclose(stats.norm.ppf([other.computeCDF(v) for v in x]), z, atol=1e-5)
    row = one("gev", mean=25, cov=0.2, xi=xi).describe()[0]
    assert (row["mean"], row["std"]) == ("25", "5")


def test_a_histogram_counts_weights_whatever_the_widths_and_never_enters_an_empty_bin():
    model = one("histogram", edges=[-1, 0, 1, 2, 4, 9], weights=[0, 5, 0, 3, 0])
    assert model.describe()[0]["range"] == "0 to 4"
    assert float(model.describe()[0]["mean"]) == pytest.approx((5 * 0.5 + 3 * 3) / 8)
    x = values(model, np.linspace(-9, 9, 9999))
    assert not np.any((x > 1) & (x < 2))
    assert np.isnan(scores(model, [1.5]))
    assert model.log_density([[1.5], [3.0]]) == pytest.approx([-np.inf, np.log(3 / 8 / 2)])


@pytest.mark.parametrize("lower", [-10, 0, 9, 25])
def test_normal_truncated_in_a_far_tail(lower):
    above = one("normal", mean=0, std=1, lower=lower)
    assert_exact(above, lambda x: 1 - mp.ncdf(-x) / mp.ncdf(-lower), 1e-7)
    below = one("normal", mean=0, std=1, upper=-lower)
    assert_exact(below, lambda x: mp.ncdf(x) / mp.ncdf(-lower), 1e-7)


def test_exponential_forgets_a_truncation():
    z = np.linspace(-3, 8, 12)
    shifted = values(one("exponential", mean=1, lower=300), z) - 300
    np.testing.assert_allclose(shifted, values(one("exponential", mean=1), z), rtol=1e-8)


BY_MOMENTS = {
    "lognormal": lambda ot, m, s: ot.LogNormalMuSigma(m, s).getDistribution(),
    "gumbel": lambda ot, m, s: ot.GumbelMuSigma(m, s).getDistribution(),
    "gumbel-min": lambda ot, m, s: -ot.GumbelMuSigma(-m, s).getDistribution(),
    "weibull": lambda ot, m, s: ot.WeibullMinMuSigma(m, s).getDistribution(),
    "gamma": lambda ot, m, s: ot.GammaMuSigma(m, s).getDistribution(),
    "beta": lambda ot, m, s: ot.BetaMuSigma(m, s, 0, 1).getDistribution(),
    "uniform": lambda ot, m, s: ot.UniformMuSigma(m, s).getDistribution(),
}


@pytest.mark.parametrize("name", BY_MOMENTS)
def test_moments_agree_with_openturns(name):
    other = BY_MOMENTS[name](pytest.importorskip("openturns"), 0.3, 0.06)
    z = np.linspace(-5, 5, 11)
    found = [other.computeCDF(x) for x in values(one(name, mean=0.3, cov=0.2), z)]
    np.testing.assert_allclose(stats.norm.ppf(found), z, atol=1e-6)


@pytest.mark.parametrize(
    "name",
    [*BY_MOMENTS, "normal", "exponential", "frechet", "triangular", "log-uniform", "rayleigh"],
)
@pytest.mark.parametrize("cov", [1e-3, 0.4])
def test_moments_are_those_asked_for(name, cov):
    z = np.linspace(-15, 15, 30001)
    x, weights = values(one(name, mean=0.3, cov=cov), z), stats.norm.pdf(z)
    mean = np.average(x, weights=weights)
    assert mean == pytest.approx(0.3, rel=1e-8)
    assert np.average((x - mean) ** 2, weights=weights) ** 0.5 == pytest.approx(0.3 * cov, rel=1e-6)


@pytest.mark.parametrize(("name", "parameters", "cdf"), EXACT)
def test_values_are_finite_and_never_fall(name, parameters, cdf):
    z = np.concatenate([[-1e308, -1e3], np.linspace(-40, 40, 4001), [1e3, 1e308]])
    whole = one(name, **parameters)
    for model in (whole, one(name, **parameters, truncate=[values(whole, [1])[0], np.inf])):
        x = values(model, z)
        assert np.isfinite(x).all()
        assert (np.diff(x) >= -4 * np.spacing(np.abs(x[1:]))).all()


def test_resistance_and_load_of_known_failure_probability():
    assert stats.norm.cdf(scores(one("lognormal", mean=100, std=10), [70])) == pytest.approx(
        2.111e-4, rel=1e-3
    )
    native = one("gumbel", location=10, scale=2)
    by_moments = one("gumbel", mean=10 + 2 * np.euler_gamma, std=2 * np.pi / 6**0.5)
    for model in (native, by_moments):
        assert stats.norm.sf(scores(model, [25])) == pytest.approx(5.529e-4, rel=1e-3)


def test_scores_are_infinite_only_outside_the_support():
    z = scores(one("uniform", lower=70, upper=80), [69, 70, 75, 80, 81])
    np.testing.assert_array_equal(z, [-np.inf, -37.5, 0, 37.5, np.inf])
