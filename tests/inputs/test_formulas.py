"""Parameters that are formulas of constants and of other inputs."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

from sser_hpc.errors import RunError, StudyError
from sser_hpc.inputs import InputModel

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
WAVES = {
    "Tp": {"distribution": "lognormal", "log_mean": "a + 0.6*Hs^0.3", "log_std": "0.2/(1 + Hs)"},
    "Hs": {"distribution": "weibull", "shape": 1.5, "scale": 2.8},
    "a": 1.1,
}


def test_wave_period_given_height_far_into_both_tails():
    model = InputModel(WAVES)
    assert (model.is_conditional.tolist(), model.independent) == ([True, False], False)
    u = np.array([[0.3, -0.5], [-12, 12], [12, -12], [9, 9]])
    heights = stats.weibull_min(1.5, scale=2.8)
    height = np.where(
        u[:, 1] < 0, *(f(stats.norm.sf(abs(u[:, 1]))) for f in (heights.ppf, heights.isf))
    )
    log_mean, log_std = 1.1 + 0.6 * height**0.3, 0.2 / (1 + height)
    x = np.column_stack([np.exp(log_mean + log_std * u[:, 0]), height])
    np.testing.assert_allclose(model.to_physical(u), x, rtol=1e-12)
    np.testing.assert_allclose(model.to_standard(x), u, rtol=1e-9)
    joint = heights.logpdf(height) + stats.lognorm.logpdf(x[:, 0], log_std, scale=np.exp(log_mean))
    np.testing.assert_allclose(model.log_density(x), joint)
    assert model.log_density([[5.0, -1.0], [-1.0, 2.0]]).tolist() == [-np.inf] * 2
    stored = json.loads(json.dumps(model.tables()))
    for copy in (pickle.loads(pickle.dumps(model)), InputModel(**stored)):
        np.testing.assert_array_equal(copy.to_physical(u), model.to_physical(u))
        assert copy.identity() == model.identity()


@pytest.mark.parametrize(
    "table",
    [
        *(
            {"distribution": name, "mean": "10 * k", "std": 1}
            for name in [
                "normal",
                "lognormal",
                "gumbel",
                "weibull",
                "frechet",
                "gamma",
                "loguniform",
                "rayleigh",
            ]
        ),
        {"distribution": "beta", "mean": "k", "cov": 0.2, "lower": 0, "upper": "3 * k"},
        {"distribution": "triangular", "lower": 0, "mode": "k", "upper": 2},
        {"distribution": "uniform", "lower": "-k", "upper": "k"},
        {"distribution": "gev", "mean": 10, "std": 1, "xi": "0.4 * (k - 1.5)"},
        {"distribution": "t", "df": "4 * k", "scale": "k"},
        {"distribution": "logistic", "loc": "k", "scale": 2, "lower": "k - 1", "upper": 4},
        {"distribution": "gamma", "shape": "k", "rate": 2, "maximum_of": "10 * k"},
        {"distribution": "lognormal", "median": "5 * k", "cov": 0.3},
        {"distribution": "weibull", "quantiles": [[0.05, "k"], [0.9, 7]]},
        {"distribution": "bernoulli", "p": "k / 4"},
        {"distribution": "poisson", "mu": "3 * k", "lower": 1},
        {"distribution": "discrete", "values": [1.5, "k", 0], "weights": ["k", 1, 2]},
    ],
    ids=lambda table: table["distribution"],
)
def test_at_each_point_it_is_the_input_that_a_constant_would_give(table):
    parent = {"distribution": "uniform", "lower": 1, "upper": 2}
    model = InputModel({"x": table, "k": parent})
    u = np.array([[-5, -1.0], [0.4, 0.2], [1.2, 0.2], [5, 2.0]])
    x = model.to_physical(u)
    np.testing.assert_array_equal([model.to_physical(row) for row in u], x)
    for row, point in zip(u, x, strict=True):
        plain = InputModel({"x": table, "k": point[1]})
        assert not plain.is_conditional.any()
        assert point[0] == pytest.approx(plain.to_physical(row[:1])[0], rel=1e-8)
        assert model.to_standard(point)[0] == pytest.approx(plain.to_standard(point[:1])[0], 1e-6)
        assert model.log_density(point) == pytest.approx(plain.log_density(point[:1]), abs=1e-5)


def test_a_chain_of_vectors_below_a_copula_and_a_discrete_input():
    inputs = {
        "c": NORMAL | {"mean": "b + sum(b)", "size": 2},
        "b": NORMAL | {"mean": "a + 10 * hit", "std": 2, "size": 2},
        "first": NORMAL,
        "a": NORMAL,
        "hit": {"distribution": "bernoulli", "p": 0.01},
    }
    model = InputModel(inputs, {"correlation": [["first", "a", 0.6]]})
    assert model.is_normal.tolist() == [False] * 4 + [True, True, False]
    u = np.array([[1.0, -1, 0.5, 2, 1, 1, 3]])
    b = 1.4 + 10 + np.array([1.0, 4.0])
    np.testing.assert_allclose(model.to_physical(u)[0], [*(b + b.sum() + [1, -1]), *b, 1, 1.4, 1])


def test_moments_and_characteristic_value_are_of_the_input_by_itself():
    child = NORMAL | {"mean": "10 + 3 * a", "std": 4, "characteristic": 0.05}
    model = InputModel({"a": NORMAL, "b": child})
    assert (model.describe()[1]["mean"], model.describe()[1]["std"]) == ("about 10", "about 5")
    assert model.characteristic_values == {"b": pytest.approx(10 - 1.64485 * 5, abs=0.01)}


def test_identity_follows_a_formula_but_not_its_spacing():
    def identity(formula):
        return InputModel(WAVES | {"Tp": WAVES["Tp"] | {"log_mean": formula}}).identity()

    assert identity("a+0.6 * Hs**0.3") == InputModel(WAVES).identity() != identity("a + Hs^0.3")


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"x": NORMAL | {"mean": "x + 1"}}, "cycle: x needs x"),
        (
            {name: NORMAL | {"mean": other} for name, other in ("xy", "yz", "zx")},
            "cycle: x needs y needs z needs x",
        ),
        ({"x": NORMAL | {"mean": "hs"}, "Hs": NORMAL}, "Did you mean 'Hs'"),
        ({"x": NORMAL | {"mean": "v"}, "v": NORMAL | {"size": 3}}, "mean is a vector of 3"),
        ({"x": NORMAL | {"std": "1 / k"}, "k": 0}, "std must be a finite number"),
        (
            {"x": NORMAL | {"std": "5 + a"}, "a": NORMAL},
            r'where a = -[56]\S+, std must be above 0.* std = "5 \+ a"',
        ),
        ({"x": NORMAL | {"mean": "log(4 - a)"}, "a": NORMAL}, "mean must be a finite number"),
        (
            {"x": {"distribution": "lognormal", "log_mean": "2e7 + a", "log_std": 1}, "a": NORMAL},
            "where its logarithm belongs",
        ),
        ({"x": {"distribution": "foldnorm", "c": "exp(a)"}, "a": NORMAL}, "too slowly"),
    ],
)
def test_refused_before_any_call(inputs, message):
    with pytest.raises(StudyError, match=f"inputs.x: .*{message}"):
        InputModel(inputs)


def test_a_parameter_may_be_invalid_only_where_no_probability_lies():
    model = InputModel({"x": NORMAL | {"std": "8 + a"}, "a": NORMAL})
    assert model.to_physical(np.array([[1.0, -7], [1, -20]]))[:, 0].tolist() == [1, 8]
    sliver = InputModel({"x": NORMAL | {"std": "abs(a - 1)"}, "a": NORMAL})
    with pytest.raises(RunError, match=r"inputs.x: where a = 1, std must be above 0"):
        sliver.to_physical(np.array([[0.0, -20], [0, 1]]))


def test_a_copula_cannot_join_it():
    with pytest.raises(StudyError, match=r"Tp has a parameter that is a formula .* cannot join"):
        InputModel(WAVES, {"correlation": [["Tp", "Hs", 0.5]]})
