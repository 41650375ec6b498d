"""Parameters by name, copies with some of them changed, and the joint density."""

import json

import numpy as np
import pytest
from scipy import stats

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel

INPUTS = {
    "V": {"distribution": "gumbel", "mean": 100, "cv": 0.2, "truncate": [0, np.inf]},
    "limit": 0.01,
    "fy": {"distribution": "lognormal", "quantiles": [[0.05, 355]], "cov": 0.07},
    "e": {"distribution": "normal", "mean": "2 * limit", "std": 1},
    "fc": {"distribution": "normal", "data": [1, 3, 1, 3], "characteristic": 0.05},
}
PEARSON = {"measure": "pearson", "correlation": [["V", "fy", 0.5]]}
U = np.array([[-2.0, 1, 0.5, 3]])


@pytest.fixture(scope="module", params=["as written", "as stored"])
def model(request):
    model = InputModel(INPUTS, PEARSON)
    stored = json.loads(json.dumps(model.tables(), allow_nan=False))
    return model if request.param == "as written" else InputModel(**stored)


def test_parameters_are_as_written(model):
    assert model.parameters() == {
        "V": {"mean": 100, "cov": 0.2, "truncate[0]": 0},
        "limit": {"value": 0.01},
        "fy": {"cov": 0.07, "quantiles[0]": 355},
        "e": {"std": 1},
        "fc": pytest.approx({"mean": 2, "std": 1}),
    }


@pytest.mark.parametrize(
    ("values", "edit"),
    [
        ({"V.mean": 130}, {"V": INPUTS["V"] | {"mean": 130}}),
        ({"V.cov": 0.6, "limit": 3}, {"V": INPUTS["V"] | {"cv": 0.6}, "limit": 3}),
        ({"V.truncate[0]": 90}, {"V": INPUTS["V"] | {"truncate": [90, np.inf]}}),
        ({"fy.quantiles[0]": 235}, {"fy": INPUTS["fy"] | {"quantiles": [[0.05, 235]]}}),
        ({"fc.mean": 5, "fc.std": 2}, {"fc": {"distribution": "normal", "mean": 5, "std": 2}}),
    ],
)
def test_a_copy_is_the_study_with_that_edit(model, values, edit):
    before = model.to_physical(U), model.tables()
    copy, edited = model.with_values(values), InputModel(INPUTS | edit, PEARSON)
    np.testing.assert_allclose(copy.to_physical(U), edited.to_physical(U), rtol=1e-7)
    assert copy.identity() == edited.identity()
    assert (model.to_physical(U).tolist(), model.tables()) == (before[0].tolist(), before[1])


def test_a_characteristic_value_follows_its_parameters(model):
    moved = model.with_values({"fc.mean": 30}).characteristic_values
    assert moved == {"fc": pytest.approx(30 - 1.6448536)}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"v.mean": 1}, "Did you mean 'V'"),
        ({"V.std": 1}, "inputs.V: .*no number called 'std'"),
        ({"e.mean": 1}, "no number called 'mean'"),
        ({"limit.mean": 1}, "is a constant"),
        ({"V.cov": -1}, "cov must be above 0"),
    ],
)
def test_refused(model, values, message):
    with pytest.raises(StudyError, match=message):
        model.with_values(values)


@pytest.mark.parametrize("dof", [None, 4])
def test_joint_density_is_that_of_openturns(dof):
    ot = pytest.importorskip("openturns")
    matrix = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]
    inputs = {"a": stats.gumbel_r(3, 2), "b": stats.gamma(4), "c": stats.lognorm(0.5)}
    dependence = {"correlation": matrix} | ({"copula": "student", "dof": dof} if dof else {})
    model, shape = InputModel(inputs, dependence), ot.CorrelationMatrix(matrix)
    other = ot.JointDistribution(
        [ot.Gumbel(2, 3), ot.Gamma(4, 1), ot.LogNormal(0, 0.5)],
        ot.StudentCopula(dof, shape) if dof else ot.NormalCopula(shape),
    )
    x = model.to_physical(np.array([[0.1, -0.3, 1], [5, -3, 2], [-4, 4, 4]]))
    np.testing.assert_allclose(model.log_density(x), np.ravel(other.computeLogPDF(x)), atol=1e-5)
    assert model.log_density([3.0, -1, 1]) == -np.inf
