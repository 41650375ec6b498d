import json
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel

Z = np.array([[-3.1], [-0.7], [0.2], [2.9]])
SLOW = ("levy_stable", "studentized_range", "ksone", "kstwo", "irwinhall")


def test_every_distribution_in_scipy():
    for name, shapes in distcont:
        if name not in SLOW:
            frozen = getattr(stats, name)(*shapes, loc=2, scale=3)
            found = frozen.cdf(InputModel({"x": frozen}).to_physical(Z))
            np.testing.assert_allclose(found, stats.norm.cdf(Z), rtol=1e-6, err_msg=name)


@pytest.mark.parametrize(
    ("table", "frozen"),
    [
        (
            {"distribution": "genextreme", "c": -0.1, "loc": 5, "scale": 2},
            stats.genextreme(-0.1, 5, 2),
        ),
        ({"distribution": "scipy.stats.Rayleigh", "scale": 2}, stats.rayleigh(scale=2)),
        ({"distribution": "Student t", "dof": 4}, stats.t(4)),
        ({"distribution": "exponnorm", "K": 2}, stats.exponnorm(2)),
        # Names that SciPy shares with the built-in distributions, with SciPy's keys.
        ({"distribution": "lognorm", "s": 0.3, "scale": 5}, stats.lognorm(0.3, scale=5)),
        ({"distribution": "gamma", "a": 2, "scale": 5}, stats.gamma(2, scale=5)),
        ({"distribution": "uniform", "loc": 2, "scale": 5}, stats.uniform(2, 5)),
        ({"distribution": "beta", "a": 2, "b": 3, "loc": 1, "scale": 4}, stats.beta(2, 3, 1, 4)),
        ({"distribution": "beta", "a": 2, "b": 3, "lower": 1, "upper": 5}, stats.beta(2, 3, 1, 4)),
        ({"distribution": "weibull_min", "c": 2}, stats.weibull_min(2)),
        ({"distribution": "loguniform", "a": 2, "b": 5}, stats.loguniform(2, 5)),
        ({"distribution": stats.norm(1, 2), "lower": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
    ],
)
def test_by_name(table, frozen):
    x = InputModel({"x": table}).to_physical(Z)
    np.testing.assert_allclose(x, frozen.ppf(stats.norm.cdf(Z)), rtol=1e-8)


def test_a_frozen_normal_counts_as_normal():
    model = InputModel({"a": stats.norm(1, 2), "b": stats.truncnorm(0, 1)})
    assert model.is_normal.tolist() == [True, False]


def local_subclass():
    class Ramp(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

    return Ramp(a=0, b=1, name="norm")()


@pytest.mark.parametrize(
    "make",
    [
        local_subclass,
        lambda: stats.rv_histogram(([3, 0, 5, 1], [0.0, 1, 2, 3, 4]), density=False),
        lambda: stats.Normal(mu=2, sigma=3),
        lambda: stats.Mixture([stats.Normal(mu=-4), stats.Normal(mu=6)], weights=[0.9, 0.1]),
    ],
)
def test_objects_with_no_name_survive_pickle_and_json(make):
    distribution = make()
    model = InputModel({"x": distribution, "y": {"distribution": distribution, "lower": 0.5}})
    u = np.hstack([Z, Z])
    x = model.to_physical(u)
    np.testing.assert_allclose(distribution.cdf(x[:, :1]), stats.norm.cdf(Z), rtol=1e-7)
    assert x[:, 1].min() > 0.5
    stored = json.loads(json.dumps(model.tables(), allow_nan=False))
    for copy in (pickle.loads(pickle.dumps(model)), InputModel(**stored)):
        np.testing.assert_array_equal(copy.to_physical(u), x)
        assert copy.identity() == model.identity()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (stats.multivariate_normal([0, 0]), "not a distribution of one variable"),
        (stats.norm, "not frozen"),
        (stats.norm([0, 1]), "must be a number"),
        (stats.gamma(-1), "does not allow a = -1"),
        ({"distribution": "cauchy", "mean": 1, "std": 1}, "no finite mean"),
    ],
)
def test_refused(entry, message):
    with pytest.raises(StudyError, match=f"inputs.x: .*{message}"):
        InputModel({"x": entry})
