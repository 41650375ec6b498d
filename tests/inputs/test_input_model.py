import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.families import FAMILIES, LISTS

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
MIXED = {
    "R": {"distribution": "lognormal", "mean": 100, "std": 10},
    "span": 8,
    "theta": NORMAL | {"size": 3},
    "E": {"distribution": "normal", "mean": 0, "std": 1, "lower": 0},
    "one": NORMAL | {"size": 1},
}


def test_layout():
    model = InputModel(MIXED)
    assert model.labels == ("R", "theta[0]", "theta[1]", "theta[2]", "E", "one[0]")
    assert model.groups["theta"] == slice(1, 4)
    assert model.is_normal.tolist() == [False, True, True, True, False, True]
    arguments = model.arguments(np.arange(12.0).reshape(2, 6))
    assert {name: value.tolist() for name, value in arguments.items()} == {
        "R": [0, 6],
        "span": [8, 8],
        "theta": [[1, 2, 3], [7, 8, 9]],
        "E": [4, 10],
        "one": [[5], [11]],
    }


@pytest.mark.parametrize("columns", [[4, 0], (2,), slice(1, 5), np.array([5, 4, 1]), []])
def test_some_columns_map_as_they_do_among_all(columns):
    model = InputModel(MIXED)
    z = np.random.default_rng(0).normal(size=(7, 6))
    part = model.from_scores(z[:, columns], columns)
    np.testing.assert_array_equal(part, model.from_scores(z)[:, columns])


def test_description_gives_moments_after_truncation():
    row = InputModel(MIXED).describe()[3]
    assert float(row["mean"]) == pytest.approx((2 / np.pi) ** 0.5, rel=1e-5)
    assert float(row["std"]) == pytest.approx((1 - 2 / np.pi) ** 0.5, rel=1e-5)
    assert row["range"] == "0 to inf"


def test_a_wide_model_makes_no_square_matrix():
    tracemalloc.start()
    inputs = {"theta": NORMAL | {"size": 10_000}, "R": MIXED["R"]}
    model = InputModel(inputs, {"correlation": [["R", "theta[7]", 0.5]]})
    model.to_standard(model.to_physical(np.ones((2, model.dimension))))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    "table",
    [
        {"Distribution": "LogNormal", "Mean": 100, "STD": 10},
        {"dist": "log-normal", "mean": np.float32(100), "cov": 0.1},
        {"type": " Log Normal ", "sd": np.int64(10), "mean": 100.0},
        {"distribution": "lognormal", "mean": 100, "std_dev": 10, "lower": 0},
    ],
)
def test_spellings_have_one_identity(table):
    assert InputModel({"R": table}).identity() == InputModel({"R": MIXED["R"]}).identity()


@pytest.mark.parametrize(
    ("name", "entry"),
    [("span", 8.0001), ("E", MIXED["E"] | {"lower": 1e-9}), ("theta", NORMAL | {"size": 4})],
)
def test_identity_names_what_changed(name, entry):
    before, after = InputModel(MIXED).identity(), InputModel(MIXED | {name: entry}).identity()
    assert [key for key in before if before[key] != after[key]] == [f"inputs.{name}"]


@pytest.mark.parametrize(
    ("distribution", "parameters", "message"),
    [
        ("lognormal", {"mean": 100, "log_std": 0.1}, "mean and std .*; or log_mean and log_std"),
        ("lognormal", {"mu": 4.6, "sigma": 0.1}, "ambiguous"),
        ("lognormal", {"mean": -1, "std": 1}, "mean must be above 0"),
        ("lognormal", {"log_mean": 2e7, "log_std": 2e6}, "where its logarithm belongs"),
        ("Fréchet", {"mean": 1}, "give one whole set"),
        ("normal", {"mean": 1, "stdd": 1}, "Did you mean 'std'"),
        ("normal", {"mean": 1, "std": 1, "cov": 1}, "Keep one"),
        ("normal", {"mean": 1, "std": 1, "sigma": 1}, "mean the same"),
        ("normal", {"mean": 0, "cov": 0.1}, "mean other than 0"),
        ("normal", {"mean": 1, "std": 0}, "plain number"),
        ("normal", {"mean": "1,5", "std": 1}, "decimal point"),
        ("normal", {"mean": True, "std": 1}, "must be a number"),
        ("normal", {"mean": np.inf, "std": 1}, "finite"),
        ("normal", {"mean": 10**400, "std": 1}, "too large"),
        ("normal", {"mean": 0, "std": 1, "lower": 2, "upper": 1}, "must be below upper"),
        ("normal", {"mean": 0, "std": 1, "lower": 100}, "next to no probability"),
        ("normal", {"mean": 0, "std": 1, "size": 10**9}, "from 1 to 20,000"),
        ("normal", {"mean": 0, "std": 1, "size": 2.5}, "whole number"),
        ("weibull", {"shape": 2, "scale": 1, "upper": -1}, "next to no probability"),
        ("beta", {"mean": 30, "std": 2}, "range of a beta"),
        ("beta", {"mean": 0.5, "std": 0.6}, "std must be below 0.5"),
        ("triangular", {"lower": 0, "mode": 3, "upper": 2}, "mode must be"),
        ("log-uniform", {"lower": -3, "upper": 2}, "not its log"),
        ("gumble", {"mean": 1, "std": 1}, "Did you mean 'gumbel'"),
        ("normal", {"mean": "30-40", "std": 1}, "looks like a range"),
        ("normal", {"mean": "30 kN", "std": 1}, "no unit"),
        ("normal", {"mean": 1, "std": 1, "unit": 3}, "short label"),
        ("normal", {"mean": 1, "std": 1, "characteristic": 5}, "write 0.05"),
        ("normal", {"mean": 1, "std": 1, "maximum_of": 0}, "counts periods"),
        ("normal", {"mean": 1, "std": 1, "maximum_of": 2, "minimum_of": 2}, "Keep one"),
    ],
)
def test_bad_table(distribution, parameters, message):
    with pytest.raises(StudyError, match=f"inputs.R: .*{message}"):
        InputModel({"R": {"distribution": distribution, **parameters}})


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"k": 1.0}, "at least one random input"),
        ({"wind load": NORMAL}, "such as wind_load"),
        ({"2x": NORMAL}, "such as x2x"),
        ({"\N{MICRO SIGN}": NORMAL, "\N{GREEK SMALL LETTER MU}": NORMAL}, "two inputs"),
        ({"R": {"mean": 1, "std": 1}}, "inputs.R: needs one distribution key"),
        ({"R": "normal"}, "inputs.R: .*table"),
        (dict.fromkeys("ab", NORMAL | {"size": 15_000}), "limit is 20,000"),
    ],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(StudyError, match=message):
        InputModel(inputs)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_any_parameters_are_refused_or_give_finite_values(data):
    family = data.draw(
        st.sampled_from([f for f in FAMILIES if not {*LISTS, "p"} & {*f.parameters}])
    )
    form = data.draw(st.sampled_from(family.forms))
    extra = data.draw(st.sets(st.sampled_from([*form.optional, "lower", "upper"]), max_size=1))
    numbers = st.floats(0.01, 100) | st.floats(allow_nan=False)
    table = {key: data.draw(numbers) for key in (*form.required, *sorted(extra))}
    try:
        model = InputModel({"x": {"distribution": family.name, **table}})
    except StudyError:
        return
    x = model.to_physical(np.linspace(-9, 9, 19)[:, None])
    assert np.isfinite(x).all()
    assert x[0] < x[-1]
