import json

import mpmath as mp
import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distdiscrete

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel

BOLTS = {"distribution": "discrete", "values": [8, 7, 6, 5], "probabilities": [0.9, 0.07, 0.03, 0]}
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
Z = np.array([[-3.1], [-0.7], [0.2], [2.9]])


def masses(entry, values):
    return np.exp(InputModel({"x": entry}).log_density(np.array(values, float)[:, None]))


def test_values_in_any_order_take_their_own_shares():
    model = InputModel({"n": BOLTS, "y": NORMAL})
    assert (model.is_discrete.tolist(), model.is_normal.tolist()) == ([True, False], [False, True])
    shares = np.array([1e-300, 0.0299, 0.0301, 0.0999, 0.1001, 1 - 1e-16])
    x = model.to_physical(np.repeat(stats.norm.ppf(shares)[:, None], 2, axis=1))
    assert x[:, 0].tolist() == [6, 6, 7, 7, 8, 8]
    assert (model.describe()[0]["mean"], model.describe()[0]["range"]) == ("7.87", "6 to 8")


def test_a_value_maps_to_the_middle_of_its_probability_and_others_to_nothing():
    model = InputModel({"n": BOLTS})
    u = model.to_standard(np.array([[6.0], [7], [8], [5], [6.5], [9]]))
    np.testing.assert_allclose(stats.norm.cdf(u[:3, 0]), [0.015, 0.065, 0.55])
    assert not np.isfinite(u[3:]).any()
    np.testing.assert_allclose(masses(BOLTS, [5, 6, 6.5, 7, 8]), [0, 0.03, 0, 0.07, 0.9])


@pytest.mark.parametrize("p", [1e-3, 1e-30])
def test_a_rare_branch_keeps_its_probability(p):
    model = InputModel({"hit": {"distribution": "bernoulli", "p": p}})
    edge = stats.norm.isf(p)
    assert model.to_physical(np.array([[edge - 1e-9], [edge + 1e-9]])).tolist() == [[0], [1]]
    assert model.to_standard([[1.0]])[0, 0] == pytest.approx(stats.norm.isf(p / 2))


def test_poisson_far_into_its_tail():
    z = np.array([[-12.0], [-3], [6], [9], [12], [20]])
    counts = InputModel({"n": {"distribution": "poisson", "mean": 100}}).to_physical(z)
    with mp.workdps(120):
        for score, count in zip(z[:, 0], counts[:, 0], strict=True):
            before, after = (mp.gammainc(count + k, 100, mp.inf, regularized=True) for k in (0, 1))
            assert before < mp.ncdf(score) <= after


def test_every_discrete_distribution_in_scipy_survives_json():
    for name, shapes in distdiscrete:
        if isinstance(name, str) and name not in (
            "poisson_binom",
            "zipf",
            "yulesimon",
            "betanbinom",
        ):
            frozen = getattr(stats, name)(*shapes, loc=2)
            stored = json.dumps(InputModel({"x": frozen}).tables(), allow_nan=False)
            model = InputModel(**json.loads(stored))
            x = model.to_physical(Z)
            np.testing.assert_array_equal(x, frozen.ppf(stats.norm.cdf(Z)), err_msg=name)
            np.testing.assert_allclose(model.log_density(x), frozen.logpmf(x[:, 0]), atol=1e-8)
            np.testing.assert_array_equal(model.to_physical(model.to_standard(x)), x)


def test_objects_with_no_name():
    class Halving(stats.rv_discrete):
        def _pmf(self, k):
            return 0.5**k

    listed = stats.rv_discrete(values=([1, 2.5], [0.2, 0.8]))
    assert masses(listed, [1, 2, 2.5]) == pytest.approx([0.2, 0, 0.8])
    assert masses(listed(loc=1), [1, 2, 3.5]) == pytest.approx([0, 0.2, 0.8])
    assert masses(Halving(a=1)(), [0, 1, 60]) == pytest.approx([0, 0.5, 0.5**60], rel=1e-9, abs=0)
    assert masses(stats.poisson_binom([0.1, 0.5]), [0, 2]) == pytest.approx([0.45, 0.05])


def test_truncation_keeps_its_bounds_and_periods_raise_the_distribution_function():
    poisson, counts = stats.poisson(3), np.arange(7)
    kept = poisson.pmf(counts) * ((counts >= 1) & (counts <= 4))
    table = {"distribution": "poisson", "mu": 3, "lower": 1, "upper": 4.5}
    np.testing.assert_allclose(masses(table, counts), kept / kept.sum())
    ends = InputModel({"x": table}).to_physical(np.array([[-40.0], [40]]))
    assert ends.tolist() == [[1], [4]]
    largest = np.diff(np.cumsum(kept / kept.sum()) ** 5, prepend=0)
    np.testing.assert_allclose(masses(table | {"maximum_of": 5}, counts), largest)
    yearly = {"distribution": "bernoulli", "p": 1e-9, "maximum_of": 50}
    assert masses(yearly, [1]) == pytest.approx(5e-8, rel=1e-6)


def test_thirds_may_be_rounded_or_written_as_formulas_or_weights():
    for shares in ({"probabilities": [0.333] * 3}, {"p": ["1/3"] * 3}, {"weights": [7] * 3}):
        table = {"distribution": "discrete", "values": [0.1, 0.2, 0.3], **shares}
        assert masses(table, [0.1, 0.3]) == pytest.approx([1 / 3] * 2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (BOLTS | {"probabilities": [0.9, 0.07, 0.02, 0.005]}, "add up to 0.995"),
        (BOLTS | {"probabilities": [0.9, 0.1]}, "4 values but 2 probabilities"),
        (BOLTS | {"probabilities": [0.9, 0.2, -0.1, 0]}, "cannot be negative"),
        (BOLTS | {"values": [8, 7, 7, 5]}, "holds 7 twice"),
        (BOLTS | {"values": 8}, "must be a list"),
        (BOLTS | {"median": 8}, "cannot be used with a discrete"),
        (BOLTS | {"lower": 6.2, "upper": 6.8}, "next to no probability"),
        ({"distribution": "bernoulli", "p": 2}, "from 0 to 1"),
        ({"distribution": "binom", "n": 2.5, "p": 0.1}, "does not allow n = 2.5"),
        ({"distribution": "zipf", "a": 1.5}, "continuous one"),
        ({"distribution": "histogram", "edges": [0, 1], "weights": [1, 2]}, "must be 3 edges"),
        ({"distribution": "histogram", "edges": [0, 2, 1], "weights": [1, 2]}, "1 follows 2"),
        ({"distribution": "histogram", "edges": [0, 1, 2], "weights": [0, 0]}, "all 0"),
    ],
)
def test_refused(table, message):
    with pytest.raises(StudyError, match=f"inputs.x: .*{message}"):
        InputModel({"x": table})


@pytest.mark.parametrize(
    "dependence", [{"correlation": [["n", "y", 0.3]]}, {"copula": "student", "dof": 4}]
)
def test_a_copula_cannot_join_it(dependence):
    with pytest.raises(StudyError, match="n is discrete, so a copula cannot join it"):
        InputModel({"n": BOLTS, "y": NORMAL}, dependence)
