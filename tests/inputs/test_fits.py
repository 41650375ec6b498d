"""Parameters that follow from quantiles or from data."""

import json

import numpy as np
import pytest
from scipy import stats

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel

TWO_PARAMETERS = [
    "normal",
    "lognormal",
    "gumbel",
    "gumbel-min",
    "weibull",
    "frechet",
    "gamma",
    "uniform",
    "triangular",
    "log-uniform",
    "exponential",
    "rayleigh",
    "logistic",
]


def one(distribution, **parameters):
    return InputModel({"x": {"distribution": distribution, **parameters}})


def quantile(model, level):
    return model.to_physical(stats.norm.ppf([[level]]))[0, 0]


@pytest.mark.parametrize("name", TWO_PARAMETERS)
@pytest.mark.parametrize(("mean", "cov"), [(2e11, 0.02), (3e-5, 0.35)])
def test_quantiles_give_back_the_distribution_that_has_them(name, mean, cov):
    true, z = one(name, mean=mean, cov=cov), np.array([[-6.0], [0], [6]])
    low, middle, high = ([level, quantile(true, level)] for level in (0.05, 0.5, 0.98))
    for given in (
        {"quantiles": [high, low]},
        {"quantiles": [low], "median": middle[1]},
        {"quantiles": [low], "cov": cov},
        {"quantiles": high, "std": mean * cov},
        {"quantiles": [low], "mean": mean},
        {"median": middle[1], "cov": cov},
    ):
        found = one(name, **given).to_physical(z)
        np.testing.assert_allclose(found, true.to_physical(z), rtol=1e-6, err_msg=str(given))


@pytest.mark.parametrize(
    ("name", "given", "levels", "true"),
    [
        ("lognormal", {"log_std": 0.4}, [0.5], stats.lognorm(0.4, scale=7)),
        ("lognormal", {"location": 20}, [0.05, 0.5], stats.lognorm(1.5, 20, 7)),
        ("lognormal", {"mean": 7 * np.exp(0.08)}, [0.98], stats.lognorm(0.4, scale=7)),
        ("lognormal", {"mean": 7 * np.exp(0.08)}, [0.5], stats.lognorm(0.4, scale=7)),
        ("weibull", {}, [1e-6, 0.999], stats.weibull_min(0.6, scale=40)),
        ("exponential", {}, [0.98], stats.expon(scale=40)),
        ("rayleigh", {}, [0.9], stats.rayleigh(scale=3)),
        ("normal", {"cov": 0.1}, [0.05], stats.norm(-50, 5)),
        ("gev", {"xi": 0.1}, [0.9, 0.99], stats.genextreme(-0.1, 22, 3)),
        ("gev", {}, [0.5, 0.98, 0.999], stats.genextreme(-0.25, 500, 120)),
        ("beta", {"lower": 25, "upper": 45}, [0.05, 0.95], stats.beta(6, 9, 25, 20)),
        ("genpareto", {"threshold": 10}, [0.5, 0.99], stats.genpareto(0.2, 10, 2)),
    ],
)
def test_quantiles_beside_other_parameters(name, given, levels, true):
    model = one(name, **given, quantiles=[[level, true.ppf(level)] for level in levels])
    assert quantile(model, 1 - 1e-7) == pytest.approx(true.isf(1e-7), rel=1e-6)


def test_beside_a_maximum_the_other_keys_describe_one_period():
    table = {"quantiles": [[0.98, 240]], "cov": 0.25, "characteristic": 0.98, "unit": "kN"}
    model = one("gumbel", **table, maximum_of=50)
    assert quantile(model, 0.98**50) == pytest.approx(240)
    assert model.characteristic_values == {"x": pytest.approx(240)}
    assert model.units == {"x": "kN"}
    assert model.notes() == [
        "x: its characteristic value is 240 kN, the 98% quantile of one period."
    ]


def test_a_gev_fit_is_that_of_scipy_started_from_the_truth():
    data = stats.genextreme(-0.15, 500, 120).rvs(200, random_state=1)
    c, location, scale = stats.genextreme.fit(data, -0.15, loc=500, scale=120)
    expected = {"location": location, "scale": scale, "xi": -c}
    assert one("gev", data=data).parameters()["x"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "true", "fixed"),
    [
        ("normal", stats.norm(2e5, 3), {}),
        ("lognormal", stats.lognorm(0.15, scale=37), {"floc": 0}),
        ("gumbel", stats.gumbel_r(-20, 3e-3), {}),
        ("weibull", stats.weibull_min(25, scale=4e8), {"floc": 0}),
        ("frechet", stats.invweibull(4, scale=20), {"floc": 0}),
        ("gamma", stats.gamma(400, scale=2), {"floc": 0}),
        ("exponential", stats.expon(scale=1e-6), {"floc": 0}),
        ("uniform", stats.uniform(3, 4), {}),
        ("beta", stats.beta(2, 30), {"floc": 0, "fscale": 1}),
        ("rayleigh", stats.rayleigh(scale=2), {"floc": 0}),
        ("pareto", stats.pareto(3, scale=10), {"floc": 0}),
        ("logistic", stats.logistic(50, 2), {}),
    ],
)
def test_a_fit_is_that_of_scipy(name, true, fixed):
    data = true.rvs(60, random_state=2)
    other, model = true.dist(*true.dist.fit(data, **fixed)), one(name, data=data)
    for level in (1e-6, 0.5, 1 - 1e-6):
        assert quantile(model, level) == pytest.approx(other.ppf(level), abs=2e-3 * true.std())
    assert f"distance {stats.kstest(data, other.cdf).statistic:.3f}" in model.notes()[0]
    assert not model.warnings()


def test_given_parameters_and_truncation_enter_the_likelihood():
    data = stats.norm(10, 2).rvs(50, random_state=3)
    assert one("normal", data=data, std=5).parameters()["x"]["mean"] == pytest.approx(data.mean())
    above = 4 + stats.expon(scale=2).rvs(50, random_state=3)
    scale = one("exponential", data=above, lower=4).parameters()["x"]["scale"]
    assert scale == pytest.approx(above.mean() - 4)


def test_counts():
    data = [0, 2, 2, 1, 5, 2, 0, 4]
    assert one("poisson", data=data).parameters()["x"]["mu"] == pytest.approx(2)
    assert np.exp(one("discrete", data=data).log_density([2.0])) == pytest.approx(3 / 8)
    binned = one("histogram", data=data, edges=[0, 1.5, 5])
    assert quantile(binned, 3 / 8) == pytest.approx(1.5)


def test_a_poor_fit_is_pointed_out():
    (warning,) = one("normal", data=stats.lognorm(1.5).rvs(100, random_state=4)).warnings()
    assert "inputs.x: a normal distribution fits its data poorly" in warning


def test_identity_is_that_of_the_data_and_outlives_them():
    model = one("lognormal", data=[30, 41, 35, 38])
    assert model.identity() == one("lognormal", data=(38, 35, 41, 30)).identity()
    assert model.identity() != one("lognormal", data=[30, 41, 35, 38.001]).identity()
    stored = json.loads(json.dumps(model.tables(), allow_nan=False))
    assert "data" not in stored["inputs"]["x"]
    again = InputModel(**stored)
    assert (again.identity(), again.notes()) == (model.identity(), model.notes())
    assert quantile(again, 1e-6) == quantile(model, 1e-6)
    stored["inputs"]["x"]["log_std"] *= 2
    assert InputModel(**stored).identity() != model.identity()


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("lognormal", {"quantiles": [[5, 355]], "cov": 0.1}, "write 0.05"),
        ("lognormal", {"quantiles": [[0.05, 355]]}, "each quantile stands for one"),
        ("lognormal", {"median": 3, "mean": 4, "std": 1}, "each quantile stands for one"),
        ("lognormal", {"quantiles": [[0.05, 355], [0.95, 300]]}, "must rise"),
        ("lognormal", {"quantiles": [[0.05, -1]], "cov": 0.1}, "must be above 0"),
        ("lognormal", {"median": 5, "mean": 4}, "found no lognormal"),
        ("lognormal", {"quantiles": 355, "cov": 0.1}, "pairs of a probability and a value"),
        ("normal", {"quantiles": [[0.05, 355]], "mean": 300}, "found no normal"),
        ("normal", {"median": 3, "mean": 3}, "leave the spread open"),
        ("lognormal", {"data": [3, 0, 5, 4]}, "0 is not above 0"),
        ("normal", {"data": [3, 3, 3]}, "not all equal"),
        ("normal", {"data": [3, 4]}, "at least 3"),
        ("normal", {"data": [3, 4, np.nan]}, "missing"),
        ("normal", {"data": [3, 4, 5], "mean": 4, "std": 1}, "left out"),
        ("normal", {"data": [3, 4, 5], "lower": 3.5}, "outside the truncation"),
        ("beta", {"data": [3, 4, 5]}, "found no beta"),
        ("poisson", {"data": [3, 4.5, 5]}, "found no scipy.poisson"),
    ],
)
def test_refused(name, parameters, message):
    with pytest.raises(StudyError, match=f"inputs.x: .*{message}"):
        one(name, **parameters)
