"""collapse and error_log."""

import ctypes
import sys

import numpy as np
import pytest
from support.models import answers, model_of, shell_solver

COLLAPSE = {"exit_codes": [3], "log": "no convergence", "exceptions": ["frame.Collapse"]}
SIGNS = {"collapse": COLLAPSE, "error_log": r"\*ERROR", "retries": 1}


class Collapse(Exception):
    pass


class Buckled(Collapse):
    pass


def test_a_program(tmp_path):
    script = f"""echo $1 >>'{tmp_path}/tried'; echo u=$1; case $1 in
        1*) exit 3;;  2*) echo '*ERROR: no convergence' >&2;;  3*) echo '*ERROR: no licence';;
        4*) exit 4;; esac"""
    result = answers(shell_solver(script, **SIGNS), tmp_path, [1, 2, 3, 4, 5])
    assert result.collapsed == {0, 1} and set(result.errors) == {0, 1, 2, 3}
    assert np.isnan(result.g[:4]).all() and result.g[4] == 5
    assert "model.error_log matches '*ERROR: no licence'" in result.errors[2]
    assert list(np.loadtxt(tmp_path / "tried")) == [1, 2, 3, 4, 5, 3, 4]
    assert {kept.name[:6] for kept in (tmp_path / "run/calls").iterdir()} == {"000002", "000003"}


def test_signs_in_a_file_and_from_a_reader(tmp_path):
    def read(folder):
        if (folder / "stdout.log").read_text().startswith("3"):
            raise Buckled
        return 1

    table = shell_solver(
        "echo $1 FATAL; case $1 in 1*) echo stalled >a.sta;; 2*) echo FATAL >a.f06; esac",
        outputs={"u": {"python": read}},
        collapse={"log": {"file": "a.sta", "regex": "^stalled"}, "exceptions": [Collapse]},
        error_log={"file": "a.f06", "regex": "FATAL"},
    )
    result = answers(table, tmp_path, [1, 2, 3, 4])
    assert result.collapsed == {0, 2} and set(result.errors) == {0, 1, 2}


@pytest.mark.parametrize("isolate", [False, True])
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function(tmp_path, isolate, vectorized):
    def margin(x):
        if np.any(x == 1):
            raise Buckled
        if np.any(x == 2):
            sys.exit(3)
        if np.any(x == 3):
            ctypes.CDLL(None).printf(b"no convergence")
        if np.any(x == 4):
            print("*ERROR", file=sys.stderr)
        if np.any(x == 5):
            raise ValueError("Collapse")
        return x

    table = {"python": margin, "isolate": isolate, "vectorized": vectorized, **SIGNS}
    result = answers(table, tmp_path, [1, 2, 3, 4, 5, 6])
    assert result.collapsed == {0, 1, 2} and set(result.errors) == {0, 1, 2, 3, 4}
    assert result.g[5] == 6


def test_signs_decide_g_and_so_belong_to_the_identity():
    plain = model_of({"python": abs}).identity()
    assert model_of({"python": abs, "timeout": 5, "collapse": {}}).identity() == plain
    assert len(model_of({"python": abs, **SIGNS}).identity().keys() - plain.keys()) == 4
