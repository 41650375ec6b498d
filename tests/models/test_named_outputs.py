"""Models that give outputs, of which formulas make g."""

import functools
import math

import numpy as np
import pytest
from support.models import NORMAL, answers, model_of, shell_solver

from sser_hpc.errors import RunError, StudyError
from sser_hpc.limit_states import MOST_OUTPUTS

INPUTS = {"x": NORMAL, "fy": NORMAL, "limit": 5}
STATES = {"strength": "fy - abs(stress)", "sway": "limit - top"}
POINTS = [[1, 10], [-6, 10], [7, 30]]
COUNTING = {"on_failure": "count-as-failure"}


def one_point(x):
    outputs = {"top": x, "stress": [x, 2 * x]}
    return outputs if x > 0 else dict(reversed(outputs.items()))


def many_points(x):
    return {"top": x, "stress": np.outer(x, [1, 2])}


def reader(folder):
    return one_point(float((folder / "stdout.log").read_text().split()[1]))


def program(stress):
    script = 'echo s $1; awk "BEGIN {print \\"s\\", 2 * $1}"; echo top=$1'
    return {
        "command": shell_solver(script)["command"],
        "outputs": {"stress": stress, "top": {"regex": r"top=(\S+)"}},
    }


@pytest.mark.parametrize(
    "table",
    [
        {"python": one_point, "chunk_size": 3},
        {"python": one_point, "isolate": True},
        {"python": many_points, "vectorized": True},
        program({"regex": r"^s (\S+)", "all": True}),
        program({"column": 2}),
        program({"python": reader}),
    ],
)
def test_every_kind_of_model_gives_the_same_answers(tmp_path, table):
    result = answers(table, tmp_path, POINTS, INPUTS, STATES)
    assert result.layout.labels == ("stress[0]", "stress[1]", "top")
    assert result.outputs.tolist() == [[1, 2, 1], [-6, -12, -6], [7, 14, 7]]
    assert list(result.g) == [4, -2, -2]


def test_a_system_an_expression_and_formulas_alone(tmp_path):
    parallel = {"python": one_point, "system": "strength and sway"}
    assert list(answers(parallel, tmp_path, POINTS, INPUTS, STATES).g) == [8, 11, 16]
    lone = {"python": one_point, "expression": "fy + limit - top"}
    assert list(answers(lone, tmp_path, POINTS, INPUTS).g) == [14, 21, 28]
    formulas = answers({}, tmp_path, POINTS, INPUTS, {"a": "fy - x", "b": "limit - x"})
    assert list(formulas.g) == [4, 11, -2] and formulas.layout is None


def test_an_input_that_only_another_input_uses_may_be_left_out(tmp_path):
    inputs = {"h": NORMAL, "x": {**NORMAL, "mean": "2*h"}}
    assert answers({"python": lambda x: x}, tmp_path, [[1, 3]], inputs).g[0] == 3


def test_an_input_that_nothing_uses_may_not_be_left_out():
    with pytest.raises(StudyError, match="unexpected keyword argument 'spare'"):
        model_of({"python": one_point}, ".", INPUTS | {"spare": NORMAL}, STATES).prepare()


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (one_point, "x"),
        (lambda x, **others: x, "x"),
        (lambda x, fy, limit=None: [fy for _ in x], "x fy"),
        (lambda *, limit=None, **rest: rest, "x fy"),
        (lambda x, fy, limit: locals(), "x fy limit"),
        (functools.wraps(lambda x, fy: x)(lambda **named: named), "x fy"),
        (functools.partial(lambda x, fy: x), "x fy"),
    ],
)
def test_the_inputs_that_a_solve_may_depend_on(function, expected):
    assert model_of({"python": function}, ".", INPUTS, STATES).solver_inputs == {*expected.split()}


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda x: {"u": np.ones(2 + int(x))}, RunError, "vector of 2, and is now a vector of 3"),
        (lambda x: {"u": 1} | ({"v": 1} if x else {}), RunError, "'v' was absent"),
        (lambda x: {"u": []}, RunError, "at least one entry"),
        (lambda x: {"u": np.eye(2)}, RunError, r"shape \(2, 2\)"),
        (lambda x: {"u": 1, "top drift": 1}, RunError, "named 'top drift'"),
        (lambda x: 1.5, RunError, "need a dictionary"),
        (lambda x: {"U": 1}, StudyError, "Did you mean 'U'"),
        (lambda x: {"u": 1, "x": 1}, StudyError, "name of an input"),
        (lambda x: {"u": np.ones(MOST_OUTPUTS + 1)}, StudyError, "limit is 50,000"),
    ],
)
def test_wrong_outputs_never_count_as_failure(tmp_path, function, error, message):
    with pytest.raises(error, match=message):
        answers({"python": function, "expression": "1 - u", **COUNTING}, tmp_path, [0, 1])


def test_outputs_need_a_formula_and_an_axis_of_points(tmp_path):
    with pytest.raises(RunError, match=r"Add a \[limit_states\]"):
        answers({"python": one_point, **COUNTING}, tmp_path, [0])
    table = {"python": lambda x: {"u": x.max()}, "expression": "u", "vectorized": True}
    with pytest.raises(RunError, match="leading axis of points"):
        answers(table, tmp_path, [0, 1])


def test_a_programs_vector_may_not_shrink_or_pass_the_limit(tmp_path):
    table = {"command": ["seq", "{{ x:d }}"], "expression": "u", **COUNTING}
    for output in ({"column": 1}, {"regex": "(.+)", "all": True}):
        with pytest.raises(RunError, match="vector of 3, and is now a vector of 2"):
            answers(table | {"outputs": {"u": output}}, tmp_path, [3, 2])
    with pytest.raises(StudyError, match="limit is 50,000"):
        answers(table | {"outputs": {"u": output}}, tmp_path, [10**6])


def test_a_retry_may_be_the_first_call_to_give_outputs(tmp_path):
    returned = iter([None, {"u": [1, math.nan]}, -math.inf, {"u": [1, 2]}, {"u": [None, 1]}])
    table = {"python": lambda x: next(returned), "expression": "u[0]", "retries": 1}
    result = answers(table, tmp_path, [0, 0, 0])
    assert result.g[0] == 1 and list(result.outputs[0]) == [1, 2]
    assert set(result.errors) == {1, 2} and result.collapsed == {2}


@pytest.mark.parametrize(
    "table",
    [
        {"expression": "1 / x"},
        {"python": lambda x: math.copysign(math.inf, x)},
        {"python": lambda x: {"u": math.copysign(math.inf, x)}, "expression": "u"},
    ],
)
def test_an_infinite_g_is_a_value_unless_failed_calls_count(tmp_path, table):
    assert list(answers(table, tmp_path, [0.0, -0.0]).g) == [math.inf, -math.inf]
    counted = answers(table | COUNTING, tmp_path, [0.0, -0.0])
    assert "gave inf" in counted.errors[0] and counted.g[1] == -math.inf
