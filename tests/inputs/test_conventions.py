"""Parameters whose meaning differs between tools."""

import numpy as np
import pytest
from scipy import stats

from sser_hpc import Study
from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel

Z = np.array([[-3.0], [0.2], [3.0]])


def study(entry):
    return Study({"x": entry}, "1 - x")


@pytest.mark.parametrize(
    ("name", "parameters", "cure"),
    [
        ("genextreme", {"location": 22, "scale": 3, "Shape": 0.1}, '"gev" with xi'),
        ("scipy.genextreme", {"mean": 22, "cov": 0.2, "shape": -0.1}, '"gev" with xi'),
        ("truncnorm", {"mean": 0.55, "std": 0.1, "a": 0.3, "b": 0.8}, '"normal" with lower'),
        ("truncnorm", {"loc": 30, "scale": 3, "a": 0, "b": 100}, "scipy.truncnorm"),
        ("truncnorm", {"loc": 30, "scale": 3, "a": 0, "b": np.inf}, "real bounds"),
        ("truncnorm", {"loc": 0, "scale": 0.01, "a": -0.02, "b": 0.02}, "real bounds"),
        ("truncnorm", {"loc": 0, "scale": 5, "a": -10, "b": 10}, "real bounds"),
        ("truncnorm", {"loc": -20, "scale": 5, "a": -30, "b": 5}, "real bounds"),
        ("truncnorm", {"loc": 1, "scale": 0.2, "a": 1.1, "b": 2}, "real bounds"),
        ("scipy.truncnorm", {"loc": 0.55, "scale": 0.1, "a": 0.3, "b": 0.8}, "real bounds"),
        ("truncexpon", {"loc": 5, "scale": 0.43, "b": 7.5}, '"exponential" with lower'),
        ("truncweibull_min", {"c": 2, "a": 3, "b": 25, "scale": 10}, '"weibull" with lower'),
        ("truncpareto", {"b": 2, "c": 50, "scale": 10}, "real bounds"),
        ("invgauss", {"shape": 50, "scale": 10}, "mu = mean / lambda"),
        ("invgauss", {"mu": 10, "scale": 50}, "mu = mean / lambda"),
        ("nakagami", {"shape": 2, "scale": 9}, "sqrt"),
        ("rice", {"shape": 2, "scale": 3}, "nu / sigma"),
        ("pearson3", {"shape": 4, "location": 100, "scale": 30}, "skew, mean and std"),
        ("genlogistic", {"shape": 0.2, "location": 100, "scale": 30}, "another distribution"),
        ("pareto", {"shape": 3, "location": 10}, "least value .* is its scale"),
        ("lognorm", {"s": 0.1, "loc": 4.6}, "log_mean"),
        ("scipy.uniform", {"lower": 0.2, "upper": 5}, "only truncate"),
        ("triang", {"c": 0.3, "lower": 0, "upper": 8}, "only truncate"),
        ("triang", {"c": 0.5, "loc": 0.3, "scale": 0.8}, "share of the width"),
        ("scipy.beta", {"a": 2, "b": 3, "lower": 0, "upper": 40}, "only truncate"),
        ("scipy.beta", {"a": 25, "b": 40, "mean": 32, "std": 2}, "could be bounds"),
    ],
)
def test_a_new_study_is_refused_but_a_stored_one_opens(name, parameters, cure):
    table = {"distribution": name, **parameters}
    with pytest.raises(StudyError, match=f"inputs.x: .*{cure}"):
        study(table)
    assert InputModel({"x": table}).warnings()


@pytest.mark.parametrize(("name", "key"), [("gev", "shape"), ("gev", "k"), ("genextreme", "xi")])
def test_the_shape_of_a_gev_is_xi_alone(name, key):
    with pytest.raises(StudyError, match=f"{key} is ambiguous.*xi > 0 is the heavy tail"):
        study({"distribution": name, "location": 22, "scale": 3, key: 0.1})


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("genextreme", {"c": -0.1, "loc": 22, "scale": 3}),
        ("truncnorm", {"a": -2, "b": 2, "loc": 10, "scale": 1}),
        ("truncnorm", {"a": -2.5, "b": 2.5, "loc": 0.55, "scale": 0.1}),
        ("truncnorm", {"a": -3, "b": 3, "loc": 0, "scale": 0.01}),
        ("truncnorm", {"a": 0, "b": 3, "loc": 30, "scale": 3}),
        ("truncnorm", {"a": 0, "b": np.inf, "loc": 0, "scale": 3}),
        ("truncnorm", {"a": 0.3, "b": 0.8}),
        ("truncexpon", {"b": 3, "scale": 200}),
        ("invgauss", {"mu": 0.2, "scale": 50}),
        ("pearson3", {"skew": 0.5, "loc": 100, "scale": 30}),
        ("pareto", {"b": 3, "scale": 10}),
        ("triang", {"c": 0.5, "loc": 0.3, "scale": 0.4}),
        ("triang", {"c": 0.5, "loc": 0, "scale": 2}),
    ],
)
def test_what_can_be_read_one_way_only_keeps_its_meaning(name, parameters):
    inputs = study({"distribution": name, **parameters}).inputs
    expected = getattr(stats, name)(**parameters).ppf(stats.norm.cdf(Z))
    np.testing.assert_allclose(inputs.to_physical(Z), expected, rtol=1e-7)
    assert not inputs.warnings()


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (stats.truncnorm(0.3, 0.8, 0.55, 0.1), "could be real bounds"),
        ({"distribution": "scipy.truncnorm", "a": -3, "b": 3, "scale": 2}, "could be real bounds"),
        ({"distribution": "truncnorm", "a": -2, "b": 2, "mean": 9, "std": 1}, "after truncation"),
        ({"distribution": "arcsine", "lower": 0.2, "upper": 0.8}, "only truncate"),
        (stats.expon(5), "loc only shifts"),
        ({"distribution": "frechet", "shape": 0.2, "scale": 3}, "write 1 / xi"),
        ({"distribution": "burr", "c": 3, "d": 2}, "burr12"),
    ],
)
def test_what_is_explicit_or_merely_odd_gets_a_warning(entry, words):
    (warning,) = study(entry).inputs.warnings()
    assert words in warning


def test_the_cure_that_keeps_the_meaning_keeps_the_identity():
    bounds = {"a": -3, "b": 3, "scale": 2}
    before = InputModel({"x": {"distribution": "truncnorm", **bounds}})
    assert (
        study({"distribution": "scipy.truncnorm", **bounds}).inputs.identity() == before.identity()
    )
