import pickle

import numpy as np
import pytest

from sser_hpc.inputs import InputModel
from sser_hpc.inputs.varied import VariedInputs

WRITTEN = {
    "V": {"distribution": "lognormal", "mean": 100, "cov": 0.2},
    "w": {"distribution": "normal", "mean": "2 * k", "std": 1, "size": 2},
    "H": {"distribution": "gumbel", "mean": 5, "std": 1},
    "k": 1.5,
    "limit": 0.02,
}
DEPENDENCE = {"correlation": [["V", "H", 0.5]]}


def varied(marks):
    return VariedInputs(InputModel(WRITTEN, DEPENDENCE), marks)


def test_marked_values_come_back_exactly():
    marks = np.random.default_rng(0).uniform(0.001, 0.1, 50)
    inputs = varied({"limit": marks})
    coordinates = inputs.coordinates(marks[:, None])
    assert np.abs(coordinates).max() == pytest.approx(1)
    assert np.array_equal(inputs.values(coordinates)[:, 0], marks)
    assert inputs.values(inputs.written) == [0.02]
    assert not inputs.moves_distribution


def test_each_row_has_the_distribution_of_its_own_values():
    inputs = pickle.loads(pickle.dumps(varied({"V.mean": [80, 130], "k": [1, 2]})))
    values = np.array([[80, 1], [130, 1], [80, 1], [91.7, 1.2], [80, 2]])
    u = np.hstack([np.random.default_rng(0).normal(size=(5, 4)), inputs.coordinates(values)])
    x = inputs.to_physical(u)
    for row, (mean, k) in enumerate(values):
        own = InputModel(WRITTEN | {"V": WRITTEN["V"] | {"mean": mean}, "k": k}, DEPENDENCE)
        assert x[row, :4] == pytest.approx(own.to_physical(u[row : row + 1, :4])[0])
        assert inputs.log_density(x)[row] == pytest.approx(own.log_density(x[row, :4]))
    assert inputs.to_standard(x) == pytest.approx(u)
    arguments = inputs.arguments(x)
    assert list(arguments) == list(WRITTEN)
    assert arguments["k"] == pytest.approx(values[:, 1])
    assert inputs.moves_distribution


def test_scores_are_those_of_the_study_as_written():
    inputs = varied({"V.mean": [80, 130]})
    z = np.random.default_rng(0).normal(size=(3, 5))
    x = inputs.from_scores(z)
    assert x[:, :4] == pytest.approx(inputs.as_written.from_scores(z[:, :4]))
    assert x[:, 4] == pytest.approx(105 + 25 * z[:, 4])
    assert inputs.to_scores(x[:, [0, 4]], [0, 4]) == pytest.approx(z[:, [0, 4]])
    assert inputs.decorrelate(inputs.correlate(z)) == pytest.approx(z)
