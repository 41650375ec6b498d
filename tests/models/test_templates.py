import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.models import answers, model_of, shell_solver

from sser_hpc.errors import RunError, StudyError
from sser_hpc.models.program.numbers import DEFAULT_FORMAT, NumberFormat, read_number
from sser_hpc.models.program.template import Template

DEFAULT = NumberFormat.parse(DEFAULT_FORMAT, "")
VALUES = {"E": 210000.0, "n": 12.0, "v": np.array([1.0, -2.0, 3.0]), "cores": 4}


def filled(text):
    return Template(text, "deck", {"E": None, "n": None, "v": 3}, DEFAULT).fill(VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{ E }}, {{E}}", "2.100000000000e+05, 2.100000000000e+05"),
        ("|{{ E:%10.1f }}|{{ E:-10.1f }}|", "|  210000.0|210000.0  |"),
        ("{{ E:E12.4 }}{{ n:I5 }}{{ n:F5.0 }}", "  2.1000E+05   12  12."),
        ("{{ n:d }} on {{ cores }}", "12 on 4"),
        ("{{ v[1]:.1f }} {{ v[-1]:.1f }}", "-2.0 3.0"),
        ("{{ v:.0f }}", "1 -2 3"),
        ("{{ v:.0f | commas 2 }}", "1, -2\n3"),
        ("{{ v:.0f | lines }}", "1\n-2\n3"),
        ("{{ v:4.1f | packed }}", " 1.0-2.0 3.0"),
        ("{{ -2*E/n^2:.1f }} {{ sum(v):d }} {{ cores - 1:d }}", "-2916.7 2 3"),
        (
            "{{ n*v[1:3]:.0f | commas }} {{ v[0:2] | lines }}",
            "-24, 36 1.000000000000e+00\n-2.000000000000e+00",
        ),
        ("{{ where((n > 20) | (E > 0), 1, 2):d }}", "1"),
        ("{{ E:nastran }}{{ -n/7:nastran }}{{ E/17e9:NASTRAN8 }}", " 210000.-1.714291.2353-5"),
        ("{{ n/7:nastran16 }}", "1.71428571428571"),
        ('{a} {{{ n:d }}} {{ "{{" }}1}}', "{a} {12} {{1}}"),
    ],
)
def test_placeholders(text, expected):
    assert filled(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*ELASTIC\n{{ e }}", "deck, line 2: unknown placeholder.*Did you mean 'E'"),
        ("{{ E }\n", "not a placeholder"),
        ("{{ 2*e }}", "unknown name 'e'"),
        ("{{1}}", "not a placeholder"),
        ("{{ __import__('os') }}", "not a placeholder"),
        ("{{ v[3] }}", r"v\[0\] to v\[2\]"),
        ("{{ E[0] }}", "not a vector"),
        ("{{ E:x }}", "not a number format"),
        ("{{ v | comma }}", "Did you mean 'commas'"),
        ("{{ v | packed }}", "with a width"),
    ],
)
def test_a_wrong_placeholder_is_refused(text, message):
    with pytest.raises(StudyError, match=message):
        filled(text)


def test_a_number_never_spills_out_of_its_field():
    with pytest.raises(RunError, match="does not fit the 8 characters"):
        filled("{{ E:8.2f }}")


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(-1e308, 1e308, allow_subnormal=False))
def test_the_default_format_fits_twenty_characters(value):
    text = DEFAULT.write(value, "x")
    assert len(text) <= 20 and read_number(text) == pytest.approx(value, rel=1e-12, abs=0)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(1e-9, 9e9), st.sampled_from([1, -1]))
def test_a_nastran_field_is_a_real_with_five_digits_or_more(size, sign):
    text = NumberFormat.parse("nastran", "").write(sign * size, "x")
    mantissa, exponent = re.fullmatch(r" *(-?\d*\.\d*)([+-]\d+)?", text).groups("0")
    error = abs(float(f"{mantissa}e{exponent}") - sign * size)
    assert len(text) == 8 and error <= abs(float(f"{size:.{3 + (sign > 0)}e}") - size)


def test_a_formula_with_no_value_breaks_its_call(tmp_path):
    result = answers(shell_solver("", command=["echo", "u={{ sqrt(x) }}"]), tmp_path, [4, -1])
    assert result.g[0] == 2 and "sqrt(x) has no finite value" in result.errors[1]


def lognormal(mean, cov, **keys):
    return {"distribution": "lognormal", "mean": mean, "cov": cov, **keys}


@pytest.mark.parametrize(
    ("t", "placeholder", "is_coarse"),
    [
        (lognormal(1.2e-5, 0.05), "t:F8.4", True),
        (lognormal(1.2e-5, 0.05), "t:nastran", False),
        (lognormal(1.2e-5, 0.05), "1e6*t:F8.4", False),
        (lognormal(1.2e-5, 0.05), "t:d", True),
        (lognormal(1.2e-5, 0.05, size=3), "t:%f | commas", True),
        (lognormal(10, 0.02), "t:.1f", True),
        (lognormal(10, 0.02), "t:.2f", False),
        (lognormal(10, 0.02), "round(10*t)/10:.1f", False),
        (lognormal(10, 0.02), "t^3/1e6:.4f", True),
        (lognormal(210000, 0.002), "t:.2e", True),
        (lognormal(210000, 0.05), "t:10.3e", False),
        (lognormal(0.05, 5), "t:.3f", True),
        (lognormal(12, 0.1), "t:d", False),
        (lognormal(12, 0.03), "t:I8", True),
        (lognormal(12.5, 0.01), "t:d", True),
        ({"distribution": "bernoulli", "p": 0.02}, "t:d", False),
        ({"distribution": "bernoulli", "p": 0.02}, "t:.0f", False),
        ({"distribution": "bernoulli", "p": 0.02}, "t/100:.1f", True),
        ({"distribution": "uniform", "lower": 0, "upper": 1}, "t:.2f", False),
        (1.2e-5, "t:.4f", True),
        (0.3, "t:.1f", False),
        (0, "t:.1f", False),
    ],
)
def test_a_format_that_loses_the_input_is_refused(t, placeholder, is_coarse):
    table = shell_solver("", command=["echo", "{{ " + placeholder + " }}"])
    inputs = {"x": lognormal(1, 1), "t": t}
    if is_coarse:
        with pytest.raises(StudyError, match=r"model\.command: the format .* too coarse for"):
            model_of(table, inputs=inputs)
    else:
        assert model_of(table, inputs=inputs).solver_inputs == {"t"}
