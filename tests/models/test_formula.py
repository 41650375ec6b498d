import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.models import NORMAL, answers, model_of

from sser_hpc.errors import StudyError
from sser_hpc.formula import Expression

INPUTS = {"a": NORMAL, "b": NORMAL, "v": {**NORMAL, "size": 3}, "span": 8}
POINT = [2, -3, 1, 4, -2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1", 1),
        ("span / a", 4),
        ("b^2", 9),
        ("3*a^2 + 1", 13),
        ("1 - a^2", -3),
        ("-a^2", -4),
        ("a^-1", 0.5),
        ("span/a^2*3", 6),
        ("(a^3)^2 - a^(3^2)", 64 - 512),
        ("a**3**2", 512),
        ("min(a, b, 7) + max(a, b)", -1),
        ("min(v) + max(v) + sum(v^2) + prod(v) + mean(v)", -2 + 4 + 21 - 8 + 1),
        ("sum(max(v, 0)) + norm(v[1:])", 5 + math.sqrt(20)),
        ("v[0] + 10*v[-1] + sum(a*v[::2])", -21),
        ("where(b < 0 < a, 1, 2) + (10 if a > 5 else 20)", 21),
        ("(a > 0) + (b < 0)", 2),
        ("where((a > 0) & (b > 0), 1, 2) + where(a > 0 or not b, 10, 20)", 12),
        ("sin(pi/6) + cos(a) + tan(b)", 0.5 + math.cos(2) + math.tan(-3)),
        ("log(exp(a)) + ln(1) + log10(1000) + sqrt(abs(b))", 5 + math.sqrt(3)),
        ("atan2(b, a) + erf(a) + gamma(5) + 7 % a", math.atan2(-3, 2) + math.erf(2) + 25),
        ("  a\n  \N{MINUS SIGN} 2 \N{MULTIPLICATION SIGN} b", 8),
        ("+".join(["a"] * 1500), 3000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_value(tmp_path, text, expected):
    result = answers({"expression": text}, tmp_path, [POINT, POINT], INPUTS)
    assert result.g == pytest.approx([expected, expected])


_TEXTS = st.recursive(
    st.sampled_from(["a", "b", "2.0", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/"), inner).map("".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("({})^2".format),
    ),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(_TEXTS)
def test_agrees_with_python(text):
    value = Expression(text, {"a": None, "b": None})({"a": np.array([1.7]), "b": np.array([-0.3])})
    with np.errstate(all="ignore"):
        try:
            expected = eval(text.replace("^", "**"), {"a": 1.7, "b": -0.3})
        except ZeroDivisionError:
            return
    assert value[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a^2^3", "ambiguous"),
        ("a^-2^3", "ambiguous"),
        ("a\N{SUPERSCRIPT TWO}", "invalid character"),
        ("spam", "Did you mean 'span'"),
        ("e^a", r"exp\(1\)"),
        ("sqr(a)", "Did you mean 'sqrt'"),
        ("2a", "product with"),
        ("2(a + 1)", "products with"),
        ("1,5 - a", "decimals with a point"),
        ("a < b", "margin"),
        ("a > 0 & b > 0", "in brackets"),
        ("v", "3 values"),
        ("v[3]", r"v\[0\] to v\[2\]"),
        ("v[a]", "whole number"),
        ("a[0]", "not a vector"),
        ("sum(v + v[1:])", "different sizes"),
        ("sum(a, b)", "one vector"),
        ("min(a)", "several arguments"),
        ("log(a, 10)", "takes 1 argument,"),
        ("a # note\n - b", "comments"),
        ("open('f')", "unknown function"),
        ("np.sqrt(a)", "bare name"),
        ("a.real", "not allowed"),
        ("[a for a in v]", "not allowed"),
        ("a << 2", "not allowed"),
        ("1j", "not allowed"),
        ("1" + "0" * 400, "too large"),
        ("abs(" * 101 + "a" + ")" * 101, "nested"),
        ("(" * 5000 + "a" + ")" * 5000, "nested"),
        ("-" * 50_000 + "a", "nested"),
        ("a+" * 40_000 + "a", "thousands of terms"),
        ("a+" * 60_000 + "a", "longer than"),
        ("", "text in quotes"),
    ],
    ids=lambda value: value[:30],
)
def test_refused(text, message):
    with pytest.raises(StudyError, match=f"model.expression.*{message}"):
        model_of({"expression": text}, inputs=INPUTS)


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(x)",
        "min(1, sqrt(x))",
        "where(sqrt(x) > 0, 1, 2)",
        "sqrt(x)^0",
        "0/(x + 1) + 1",
        "log(x) + 1",
    ],
)
def test_no_value_is_a_failed_call(tmp_path, text):
    result = answers({"expression": text}, tmp_path, [1, -1])
    assert result.g[0] == 1 and np.isnan(result.g[1])
    assert list(result.errors) == [1]


@pytest.mark.parametrize("text", ["where(x > 0, sqrt(x), 5)", "where(x > 0 and log(x) > 0, 2, 5)"])
def test_an_unused_branch_cannot_fail(tmp_path, text):
    result = answers({"expression": text}, tmp_path, [4, -1])
    assert list(result.g) == [2, 5] and not result.errors


def test_inputs_come_before_built_in_names(tmp_path):
    inputs = {"pi": NORMAL, "gamma": NORMAL, "\N{MICRO SIGN}": 1}
    table = {"expression": "pi + gamma(gamma) + \N{MICRO SIGN}"}
    assert answers(table, tmp_path, [[10, 4]], inputs).g[0] == 17


def test_a_point_has_the_same_value_in_any_chunk(tmp_path):
    inputs, table = {"x": {**NORMAL, "size": 300}}, {"expression": "sum(sin(x) * x^3)"}
    points = np.random.default_rng(0).normal(size=(9, 300))
    alone = [answers(table, tmp_path, [point], inputs).g[0] for point in points]
    assert list(answers(table, tmp_path, points, inputs).g) == alone


def test_identity_ignores_spacing_alone():
    first = model_of({"expression": "3 - x^2"})
    assert first.identity() == model_of({"expression": "3-x**2"}).identity()
    assert first.identity() == pickle.loads(pickle.dumps(first)).identity()
    assert first.identity() != model_of({"expression": "3 - x^3"}).identity()
