"""Correlation matrices that rounding has made invalid."""

import numpy as np
import pytest

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.nearest_correlation import nearest_correlation


def field(size, length):
    """A smooth random field's, whose least eigenvalues are 0 in floating point."""
    at = np.linspace(0, 1, size)
    return np.exp(-(((at[:, None] - at) / length) ** 2))


def joined(matrix, distribution="normal", **more):
    vector = {"distribution": distribution, "mean": 1, "std": 0.2, "size": len(matrix)}
    return InputModel({"x": vector}, {"correlation": matrix, **more})


def in_use(model):
    factor = model.correlate(np.eye(model.dimension))
    return factor.T @ factor


def test_the_example_of_higham():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    np.testing.assert_allclose(nearest[0], [1, 0.7607, 0.1573], atol=5e-5)


@pytest.mark.parametrize(
    ("matrix", "most"),
    [
        (field(60, 0.5), 1e-8),
        (field(60, 0.5).astype("f4").astype(float), 2e-7),
        (field(60, 0.5).round(4), 1e-4),
        (field(60, 0.5).round(2), 1e-2),  # with 1.00 beside the diagonal
        (np.array([[float(f"{r:.2g}") for r in row] for row in field(30, 0.2)]), 1e-2),
        (field(8, 0.6).round(1), 0.1),
        (np.array([[1, -0.5, -0.5], [-0.5, 1, -0.5], [-0.5, -0.5, 1]]), 1e-8),
    ],
)
def test_mended_with_a_word_on_how_far(matrix, most):
    model = joined(matrix)
    moved = np.abs(in_use(model) - matrix).max()
    assert moved < most
    assert f"moved by more than {moved:.2g}" in model.warnings()[0]
    np.testing.assert_array_equal(in_use(InputModel(**model.tables())), in_use(model))
    u = np.random.default_rng(0).normal(size=(5, len(matrix)))
    np.testing.assert_allclose(model.to_standard(model.to_physical(u)), u, atol=1e-3)


@pytest.mark.parametrize("measure", ["spearman", "pearson"])
def test_mended_after_conversion(measure):
    model = joined(field(12, 0.5), "lognormal", measure=measure)
    assert np.abs(in_use(model) - field(12, 0.5)).max() < 0.025


def test_a_valid_matrix_is_left_alone():
    model = joined(field(5, 0.3).round(2))
    np.testing.assert_allclose(in_use(model), field(5, 0.3).round(2), atol=1e-15)
    assert not model.warnings()


def mistyped():
    matrix = field(12, 0.5).round(2)
    matrix[2, 5] = matrix[5, 2] = matrix[2, 5] - 0.05
    return matrix


@pytest.mark.parametrize(
    "matrix",
    [
        mistyped(),
        [[1, 0.9, 0.9], [0.9, 1, 0.5], [0.9, 0.5, 1]],
        1.4 * np.eye(4) - 0.4,
        1.3341 * np.eye(4) - 0.3341,
    ],
)
def test_what_rounding_cannot_explain_is_refused(matrix):
    with pytest.raises(StudyError, match="rounding does not explain"):
        joined(matrix)
