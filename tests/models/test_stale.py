"""A result that the call did not write is never read."""

import os

import pytest
from support.models import answers, shell_solver

from sser_hpc.errors import RunError

# Writes a result only for a positive x, and exits with 0 either way.
SOLVER = "echo u=done; case $1 in -*) echo diverged >model/job.log;; *) echo $1 >model/out; esac"


@pytest.fixture
def solve(tmp_path):
    (tmp_path / "model").mkdir()
    for name, text in {"out": "25", "mesh": "100", "job.sta": "no convergence"}.items():
        (tmp_path / "model" / name).write_text(text)

    def solve(output, points, script=SOLVER, **keys):
        table = shell_solver(script, files=["model"], outputs={"u": output}, **keys)
        return answers(table, tmp_path, points)

    return solve


def result_alone(folder):
    return float((folder / "model/out").read_text())


def result_with_others(folder):
    (folder / "stdout.log").read_text()
    return result_alone(folder) + float((folder / "model/mesh").read_text())


@pytest.mark.parametrize(
    "output", [{"file": "model/out", "regex": r"(\S+)"}, {"python": result_alone}]
)
def test_an_old_result_in_a_provided_folder(solve, output):
    result = solve(output, [-1, 2, -1])
    assert result.g[1] == 2 and list(result.errors) == [0, 2]
    assert all("model/out" in cause for cause in result.errors.values())


def test_a_reader_gets_provided_inputs_but_no_old_result_even_in_another_process(solve):
    assert solve({"python": result_with_others}, [2]).g[0] == 102
    assert "model/out" in solve({"python": result_with_others}, [-1]).errors[0]


def test_an_old_result_that_was_taken_for_an_input_stops_the_run(solve):
    with pytest.raises(RunError, match="writes model/out, but an earlier call did not"):
        solve({"python": result_with_others}, [-1, 2])


def test_an_old_result_beside_the_study(solve, tmp_path):
    os.utime(tmp_path / "model/out", (0, 0))
    output = {"python": lambda folder: result_alone(tmp_path)}
    result = solve(output, [-1, 2, -1], f"cd '{tmp_path}'; {SOLVER}")
    assert result.g[1] == 2 and list(result.errors) == [0, 2]


def test_an_old_log_is_no_sign_of_collapse(solve):
    collapse = {"log": {"file": "model/job.sta", "regex": "no convergence"}}
    assert solve({"python": result_alone}, [2], collapse=collapse).g[0] == 2
