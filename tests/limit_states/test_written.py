import itertools

import numpy as np
import pytest
from support.studies import NORMAL

import sser_hpc
from sser_hpc.errors import StudyError
from sser_hpc.limit_states import MOST_OUTPUTS, Layout, LimitStates, Logic
from sser_hpc.study.slips import likely_slips

NAMES = ["a", "top-drift", "top", "left leg"]


@pytest.mark.parametrize(
    ("written", "fails"),
    [
        ("a or top-drift and top", lambda a, d, t, leg: a or (d and t)),
        ("(a OR top) & left leg", lambda a, d, t, leg: (a or t) and leg),
        ("(a and top) | (a and top-drift)", lambda a, d, t, leg: a and (t or d)),
        ("top", lambda a, d, t, leg: t),
    ],
)
def test_logic_against_its_truth_table(written, fails):
    logic = Logic.read(written, NAMES)
    states = np.array(list(itertools.product([False, True], repeat=4)))
    truth = np.array([fails(*row) for row in states])
    np.testing.assert_array_equal(logic(np.where(states, -1.0, 2.0)) <= 0, truth)
    for k in range(4):
        assert logic.fails_with(k) == truth[states[:, k]].all()
        assert logic.needs(k) == states[truth, k].all()
    assert Logic.read(logic.text(NAMES), NAMES) == logic


@pytest.mark.parametrize(
    ("expression", "table", "system", "message"),
    [
        (None, {"sway": "x"}, "swey", "Did you mean 'sway'"),
        (None, {"a": "x", "b": "x"}, "a b", "cannot be read"),
        (None, {"a": "x", "b": "x"}, "a and not b", 'Join names with "and"'),
        (None, {"a": "x"}, "(" * 500 + "a", "cannot be read"),
        (None, {"a": "x"}, ["a"], "must be text"),
        ("x", None, "a", "there is none"),
        ("x", {"a": "x"}, None, "takes the place of model.expression"),
        (None, {}, None, "must be a table of formulas"),
        (None, {"a": ["x"]}, None, "limit_states.a must be a formula"),
        (None, {"a": "sqr(top)"}, None, "limit_states.a .*Did you mean 'sqrt'"),
        (None, {"a": "1 - tpo"}, None, "unknown name 'tpo'. Did you mean 'top'"),
        (None, {"a": "top > 1"}, None, "true or false"),
        (None, {"a": "v - stress"}, None, "different sizes, 2 and 3"),
        ("1 - v", None, None, "gives 2 values"),
    ],
)
def test_errors_name_their_cause(expression, table, system, message):
    with pytest.raises(StudyError, match=message):
        written = LimitStates.read(expression, table, system, {"x": None, "v": 2})
        written.bind(Layout({"top": None, "stress": 3}), ())


@pytest.mark.parametrize(
    ("sizes", "message"), [({"x": None}, "name of an input"), ({"y": MOST_OUTPUTS + 1}, "50,000")]
)
def test_outputs_that_cannot_be(sizes, message):
    with pytest.raises(StudyError, match=message):
        LimitStates.read("x", None, None, {"x": None}).bind(Layout(sizes), ())


def test_a_limit_state_left_out_of_the_system_is_pointed_out():
    states = {"a": "3 - x", "b": "2 + x"}
    study = sser_hpc.Study({"x": NORMAL}, {"system": "a"}, limit_states=states)
    assert "leaves out b" in " ".join(likely_slips(study))


def test_a_system_that_fell_into_the_table_is_pointed_out(tmp_path):
    text = '[inputs]\nx = 1\n[limit_states]\na = "x"\nb = "x"\nsystem = "a and b"'
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(StudyError, match=r"system belongs in the \[model\]"):
        sser_hpc.load_study(tmp_path / "s.toml")
