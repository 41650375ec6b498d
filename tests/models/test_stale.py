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


APPENDING = "case $1 in -*) echo diverged;; *) echo u,$1;; esac >>model/log"


def logged(folder):
    heading, *lines = (folder / "model/log").read_text().splitlines()
    assert heading == "name,u1"
    return [float(line[2:]) for line in lines if line.startswith("u,")]


@pytest.mark.parametrize("old", ["name,u1\n", "name,u1\nu,25\n"])
def test_a_solver_that_appends_to_a_provided_file(solve, tmp_path, old):
    (tmp_path / "model/log").write_text(old)
    result = solve({"python": lambda folder: logged(folder)[-1]}, [-1, 2, 25], APPENDING)
    assert result.g[1:].tolist() == [2, 25] and list(result.errors) == [0]
    assert ("added no result to the old ones in model/log" in result.errors[0]) == ("25" in old)
    kept = tmp_path / "run/calls/000000/model/log"
    assert kept.read_text() == old + "diverged\n" and (tmp_path / "model/log").read_text() == old


@pytest.mark.parametrize("pick", [max, sum, list, lambda values: values[0]])
def test_a_reader_that_takes_in_the_old_part_stops_the_run(solve, tmp_path, pick):
    (tmp_path / "model/log").write_text("name,u1\nu,25\n")
    with pytest.raises(RunError, match="appends to model/log, and the output 'u' depends"):
        solve({"python": lambda folder: pick(logged(folder))}, [2], APPENDING)


@pytest.mark.parametrize("written", ["25.5", "250", "25"])
def test_a_new_result_that_starts_like_the_old_one(solve, written):
    assert solve({"python": result_alone}, [0], f"echo {written} >model/out").g[0] == float(written)
