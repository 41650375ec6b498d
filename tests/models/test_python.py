import errno
import functools
import shutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from support.models import NORMAL, answers, model_of

from sser_hpc.errors import RunError, StudyError
from sser_hpc.models.protocol import CallAbandoned

INPUTS = {"a": NORMAL, "v": {**NORMAL, "size": 2}, "span": 8}


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_a_point_arrives_by_name_and_may_be_changed(tmp_path):
    def margin(span, v, a):
        assert type(a) is float and v.shape == (2,)
        v *= 2
        return span * a + v[1]

    assert list(answers({"python": margin}, tmp_path, [[1, 2, 3], [0, 0, 1]], INPUTS).g) == [14, 2]


def test_a_vectorised_function_takes_a_chunk_at_once(tmp_path):
    shapes = []

    def margin(a, v, span):
        shapes.append((a.shape, v.shape, span.shape))
        return span * a + v[:, 1]

    result = answers({"python": margin, "vectorized": True}, tmp_path, [[1, 2, 3]] * 3, INPUTS)
    assert list(result.g) == [11] * 3 and shapes == [((3,), (3, 2), (3,))]


def test_one_bad_point_does_not_fail_its_chunk(tmp_path):
    def margin(x):
        if (x > 2).any():
            raise ValueError("singular matrix")
        return 3 - x

    result = answers({"python": margin, "vectorized": True}, tmp_path, [1, 5, 2])
    assert list(result.g[[0, 2]]) == [2, 1] and list(result.errors) == [1]


@pytest.mark.parametrize("returned", [2, np.float32(2), np.array([[2.0]]), [2], Fraction(2)])
def test_any_real_number_will_do(tmp_path, returned):
    assert answers({"python": lambda x: returned}, tmp_path, [0]).g[0] == 2


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: 1 / 0, "ZeroDivisionError"),
        (lambda x: sys.exit(0), "sys.exit(0)"),
        (lambda x: None, "returned None"),
        (lambda x: "1.5", "returned '1.5'"),
        (lambda x: x < 3, "returned True"),
        (lambda x: (-1.0) ** 0.5, "not a real number"),
        (lambda x: [1, 2], "shape (2,)"),
        (lambda x: (1, [2, 3]), "not a real number"),
        (lambda x: np.ma.masked, "NaN"),
        (lambda x: np.nan, "NaN"),
    ],
)
def test_a_failed_call_has_its_cause(tmp_path, function, cause):
    result = answers({"python": function}, tmp_path, [0])
    assert np.isnan(result.g[0]) and cause in result.errors[0]


def test_one_number_for_a_whole_chunk_is_not_spread_over_it(tmp_path):
    result = answers({"python": lambda x: np.sum(x), "vectorized": True}, tmp_path, [1, 2])
    assert "each of 2 points" in result.errors[0] and len(result.errors) == 2


def test_only_failed_points_are_tried_again(tmp_path):
    tried = []

    def flaky(x):
        tried.append(x)
        return x if tried.count(x) > x else None

    result = answers({"python": flaky, "retries": 2}, tmp_path, [0, 5, 2])
    assert tried == [0, 5, 2, 5, 2, 5, 2]
    assert list(result.g[[0, 2]]) == [0, 2] and list(result.errors) == [1]


def test_a_failure_while_the_job_ends_is_not_counted(tmp_path):
    table = {"python": lambda x: 1 / x}
    assert answers(table, tmp_path, [1], job_is_ending=lambda: True).g[0] == 1
    with pytest.raises(CallAbandoned):
        answers(table, tmp_path, [0], job_is_ending=lambda: True)


def test_a_full_disk_is_no_failed_call(tmp_path):
    def margin(x):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(RunError, match="disk is full"):
        answers({"python": margin}, tmp_path, [0])


def test_a_file_imports_its_neighbours_and_shows_its_own_lines(tmp_path):
    (tmp_path / "steel_grades.py").write_text("LIMIT = 3")
    (tmp_path / "json.py").write_text(
        "import steel_grades\ndef g(x):\n  return steel_grades.LIMIT/x"
    )
    result = answers({"python": "json.py:g"}, tmp_path, [1, 0])
    assert result.g[0] == 3 and "json.py, line 3" in result.errors[1]
    assert hasattr(sys.modules["json"], "loads")


def test_a_module_target(tmp_path):
    (tmp_path / "girders").mkdir()
    (tmp_path / "girders/__init__.py").touch()
    (tmp_path / "girders/main.py").write_text("from .data import K\ndef g(x): return K - x")
    (tmp_path / "girders/data.py").write_text("K = 3")
    table = {"python": "girders.main:g"}
    before = model_of(table, tmp_path).identity()
    assert "girders" not in sys.modules
    assert answers(table, tmp_path, [1]).g[0] == 2
    (tmp_path / "girders/data.py").write_text("K = 4")
    assert model_of(table, tmp_path).identity() != before


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("", "other.py:g", "no file"),
        ("", "~no-such-user/beam.py:g", "no file"),
        pytest.param("", 300 * "b" + ".py:g", "no file", id="too long a name"),
        ("", "beam.py", "file.py:function"),
        ("", "no_such_package.beam:g", "No module named"),
        ("def limit(x): pass", "beam.py:limt", "Did you mean 'limit'"),
        ("g = 3", "beam.py:g", "not a function"),
        ("def g(y): pass", "beam.py:g", "every input by name: x"),
        ("def g(x) pass", "beam.py:g", "SyntaxError.*line 1"),
        ("raise SystemExit(3)", "beam.py:g", r"sys.exit\(3\)"),
    ],
)
def test_a_target_that_cannot_be_called(tmp_path, source, target, message):
    (tmp_path / "beam.py").write_text(source)
    with pytest.raises(StudyError, match=f"model.python.*{message}"):
        model_of({"python": target}, tmp_path).prepare()


def test_identity_follows_edits_and_not_the_place(tmp_path):
    here, there, table = tmp_path / "here", tmp_path / "there", {"python": "beam.py:g"}
    here.mkdir()
    (here / "beam.py").write_text("raise SystemExit\nimport helper\n")
    (here / "helper.py").write_text("K = 1\n")
    shutil.copytree(here, there)
    (there / "helper.py").write_bytes(b"K = 1\r\n")
    (there / "plots.py").write_text("unrelated = 1")
    before = model_of(table, here).identity()
    assert model_of(table, there).identity() == before
    (here / "helper.py").write_text("K = 2\n")
    changed = model_of(table, here).identity().items() - before.items()
    assert [key for key, _ in changed] == ["file helper.py"]


def test_identity_of_a_callable_follows_its_code_and_parameters():
    def identity(function):
        return model_of({"python": function}).identity()

    def below(limit):
        return lambda x: limit - x

    def margin(x, limit):
        return limit - x

    assert identity(below(3)) == identity(below(3)) != identity(below(4))
    assert identity(lambda x: 3 - x) == identity(lambda x: 3 - x) != identity(lambda x: 3 + x)
    assert identity(functools.partial(margin, limit=3)) != identity(
        functools.partial(margin, limit=4)
    )


def test_identity_of_a_callable_ignores_its_counters():
    count, log = 0, []

    def margin(x):
        nonlocal count
        count += 1
        log.append(x)

    before = model_of({"python": margin}).identity()
    margin(1)
    assert model_of({"python": margin}).identity() == before


def test_identity_of_a_callable_is_the_same_in_another_process(tmp_path):
    script = (
        "from sser_hpc.models.python.fingerprint import callable_digest\n"
        "def g(x): return sum(k * x for k in range(3)) + (x in {'a', 'b', 'c'})\n"
        "print(callable_digest(g))"
    )
    digests = set()
    for name, text in [("one.py", script), ("two.py", "max_calls = 5\n" + script)]:
        (tmp_path / name).write_text(text)
        digests.add(subprocess.check_output([sys.executable, tmp_path / name]))
    assert len(digests) == 1


def test_a_timeout_beyond_floating_point_is_none():
    assert model_of({"python": lambda x: x, "timeout": 10**400}).in_process
