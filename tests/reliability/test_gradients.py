import numpy as np
import pytest

from sser_hpc.reliability.gradients import steepest_descent

SIZE = 3000
SLOPES = {
    "decaying": 1 / np.arange(1.0, SIZE + 1) ** 2,
    "a pair at the end that cancels": np.r_[np.zeros(SIZE - 2), 1.0, -1.0],
    "all alike": np.ones(SIZE),
}


@pytest.mark.parametrize("name", SLOPES)
def test_among_thousands_of_inputs_only_those_with_a_slope_are_stepped(name):
    slopes, rows = SLOPES[name], []

    def predict(u):
        rows.append(len(u))
        return 3 - u @ slopes

    descent = steepest_descent(predict, np.zeros((1, SIZE)))[0]
    assert descent @ slopes / np.linalg.norm(slopes) > 0.9995
    assert name == "all alike" or sum(rows) < SIZE / 10


def test_a_flat_prediction_has_no_direction():
    assert not steepest_descent(lambda u: np.ones(len(u)), np.zeros((2, SIZE))).any()
