"""The trial of a function that is marked vectorized."""

import numpy as np
import pytest
from support.models import NORMAL, model_of

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.models import try_vectorized

INPUTS = {"r": {**NORMAL, "mean": 1000}, "s": {**NORMAL, "size": 4}}


def trial(function, **keys):
    model = model_of({"python": function, "vectorized": True, **keys}, inputs=INPUTS)
    return try_vectorized(model, InputModel(INPUTS), None)


def noisy(function):
    rng = np.random.default_rng(1)
    return lambda r, s: function(r, s) + 0.02 * rng.standard_normal(len(r))


@pytest.mark.parametrize(
    "function",
    [
        lambda r, s: r - np.max(s),
        lambda r, s: r - np.linalg.norm(s),
        lambda r, s: r - sum(s),
        lambda r, s: r - s[0],
        lambda r, s: r[0] - s[:, 0],
        lambda r, s: np.sort(r),
        lambda r, s: np.min(r - s[:, 0]),
        noisy(lambda r, s: r - np.max(s)),
    ],
)
def test_a_function_for_one_point_is_refused(function):
    with pytest.raises(StudyError, match=r"model\.vectorized is true, but"):
        trial(function)


def test_one_wrong_output_is_named():
    def solve(r, s):
        return {"a": 1e9 * r, "b": s / s.max()}

    with pytest.raises(StudyError, match=r"gave b\[\d\] = "):
        trial(solve, expression="a - b")


@pytest.mark.parametrize(
    ("function", "keys", "solves"),
    [
        (lambda r, s: r - s.max(axis=1), {}, 8),
        (lambda r, s: (r - s.max(axis=1)).astype("f4") + 1e-4 * len(r), {}, 8),
        (lambda r, s: np.where(s[:, 0] > 0, np.nan, np.inf), {}, 8),
        (noisy(lambda r, s: r), {}, 16),
        (lambda r, s: r - np.max(s), {"chunk_size": 1}, 0),
        (lambda r, s: r - np.max(s), {"vectorized": False, "chunk_size": 8}, 0),
    ],
)
def test_a_sound_function_passes_in_few_solves(function, keys, solves):
    assert trial(function, **keys) == solves
