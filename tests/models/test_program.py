import shutil
import sys

import numpy as np
import pytest
from support.models import NORMAL, answers, model_of, shell_solver

from sser_hpc.errors import RunError, StudyError
from sser_hpc.models.environment import solver_environment
from sser_hpc.models.program import deck


def kept(tmp_path):
    return sorted(folder.name for folder in (tmp_path / "run/calls").iterdir())


def test_a_good_call_leaves_nothing_and_a_failed_one_its_folder_and_log(tmp_path):
    script = "mkdir fresh || exit 9; echo u=$1; case $1 in -*) echo diverged >&2; exit 4; esac"
    result = answers(shell_solver(script, retries=1), tmp_path, [1, -1, 2])
    assert list(result.g[[0, 2]]) == [1, 2] and np.isnan(result.outputs[1, 0])
    assert kept(tmp_path) == ["000001", "000001-2"]
    for part in ("exited with code 4", "diverged", "calls/000001-2"):
        assert part in result.errors[1]
    assert (tmp_path / "run/calls/000001/stderr.log").read_text() == "diverged\n"


@pytest.mark.parametrize("keep", [False, True])
def test_scratch_is_left_clean(tmp_path, monkeypatch, keep):
    monkeypatch.setenv("NODE_DISK", str(tmp_path / "node"))
    script = "pwd >where; mkfifo pipe; case $1 in -*) exit 1; esac; echo u=1"
    answers(shell_solver(script, scratch="$NODE_DISK/me", keep_folders=keep), tmp_path, [1, -1])
    assert kept(tmp_path) == ["000000"] * keep + ["000001"]
    assert "node/me/" in (tmp_path / "run/calls/000001/where").read_text()
    assert not list((tmp_path / "node/me").iterdir())


@pytest.mark.parametrize(
    ("given", "written"),
    [
        (b"20\xb0C\r\n{{ x:.1f }}\r\n", b"20\xb0C\r\n2.0\r\n"),
        (b"\xef\xbb\xbf{{ x:.1f }}", b"2.0"),
        ("{{ x:.1f }}".encode("utf-16"), b"2.0"),
    ],
)
def test_a_template_keeps_its_bytes(tmp_path, given, written):
    (tmp_path / "deck").write_bytes(given)
    table = shell_solver("echo u=1", templates={"in/a": {"inp": "deck"}}, keep_folders=True)
    answers(table, tmp_path, [2])
    assert (tmp_path / "run/calls/000000/in/a.inp").read_bytes() == written


def test_files_are_provided_and_their_originals_are_safe(tmp_path, monkeypatch):
    monkeypatch.setattr(deck, "LARGEST_COPY", 10)
    (tmp_path / "data/more").mkdir(parents=True)
    for name, text in [("small", "u="), ("data/mesh", "1"), ("data/more/big", "0" * 20)]:
        (tmp_path / name).write_text(text)
    script = "test -L data/more/big && cat small mesh data/mesh data/more/big"
    script += "; echo spoilt >small; echo spoilt >data/more/big"
    result = answers(
        shell_solver(script, files=["small", "data/mesh", "data/more"]), tmp_path, [0, 1]
    )
    assert list(result.g) == [11e20] * 2 and (tmp_path / "small").read_text() == "u="
    assert (tmp_path / "data/more/big").read_text() == "0" * 20 and kept(tmp_path) == []


def test_a_large_file_is_copied_once_and_a_kept_folder_still_has_it(tmp_path, monkeypatch):
    monkeypatch.setattr(deck, "LARGEST_COPY", 10)
    (tmp_path / "big").write_text("0" * 20)
    table = shell_solver("echo u=$(date -r big +%N)", files=["big"], keep_folders=True)
    result = answers(table, tmp_path, [0, 1])
    assert result.g[0] == result.g[1] and kept(tmp_path) == ["000000", "000001"]
    assert (tmp_path / "run/calls/000001/big").read_text() == "0" * 20


@pytest.mark.parametrize("keys", [{}, {"files": ["run.sh"]}, {"templates": {"run.sh": "run.sh"}}])
def test_a_script_with_windows_line_ends_is_named(tmp_path, keys):
    (tmp_path / "run.sh").write_bytes(b"#!/bin/sh\r\nsleep 0\r\nexit 0\r\n")
    (tmp_path / "run.sh").chmod(0o755)
    with pytest.raises(StudyError, match=r"run\.sh was saved with Windows line ends"):
        model_of(shell_solver("", command=["./run.sh"], **keys), tmp_path).prepare()
    cause = answers(shell_solver("", command=["sh", "run.sh"], **keys), tmp_path, [0]).errors[0]
    assert "run.sh was saved with Windows line ends" in cause


@pytest.mark.parametrize(
    "keys",
    [
        {"command": ["./solve.py"]},
        {"command": ["solve.py"]},
        {"command": [sys.executable, "solve.py"]},
        {"command": ["solve.py"], "files": ["solve.py"]},
    ],
)
def test_a_script_beside_the_study_reads_a_vector_on_standard_input(tmp_path, keys):
    (tmp_path / "solve.py").write_text(
        f"#!{sys.executable}\nprint(f'u={{sum(map(float, input().split()))}}')"
    )
    (tmp_path / "solve.py").chmod(0o755)
    (tmp_path / "deck").write_text("{{ x }} {{ span }}")
    table = shell_solver("", templates={"in": "deck"}, stdin="in") | keys
    assert answers(table, tmp_path, [[1, 2]], {"x": {**NORMAL, "size": 2}, "span": 8}).g[0] == 11


def test_no_shell_reads_the_command(tmp_path):
    table = shell_solver("") | {"command": ["echo", "$HOME;*", "u=1"], "keep_folders": True}
    answers(table, tmp_path, [0])
    assert (tmp_path / "run/calls/000000/stdout.log").read_text() == "$HOME;* u=1\n"


def test_a_solver_that_cannot_start_is_no_failed_call(tmp_path):
    (tmp_path / "solve").write_text("echo u=1")
    (tmp_path / "solve").chmod(0o755)
    with pytest.raises(RunError, match="#!/bin/sh"):
        answers(shell_solver("") | {"command": ["./solve"]}, tmp_path, [0])


def test_a_solver_that_reports_a_full_disk_is_no_failed_call(tmp_path):
    with pytest.raises(RunError, match="disk is full"):
        answers(shell_solver("env LC_ALL=C cat stderr.log /dev/zero >/dev/full"), tmp_path, [0])


def test_identity_names_the_edited_file_and_ignores_the_place(tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    here.mkdir()
    for name in ("deck", "mesh", "solve.sh"):
        (here / name).write_text("1")
    shutil.copytree(here, there)
    table = shell_solver("", templates={"in": "deck"}, files=["mesh"], command=["sh", "solve.sh"])
    before = model_of(table, here).identity()
    harmless = {"timeout": 5, "retries": 3, "scratch": True, "on_failure": "count-as-failure"}
    assert model_of(table | harmless, there).identity() == before
    for name in ("deck", "mesh", "solve.sh"):
        (here / name).write_text("2")
    changed = dict(model_of(table, here).identity().items() - before.items())
    assert set(changed) == {"template in", "file mesh", "script solve.sh"}


def test_the_launchers_variables_go_and_the_users_stay():
    launcher = ["PMI_FD", "PMIX_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_MCA_ess", "SLURM_NODELIST"]
    launcher += ["OMPI_MCA_orte_hnp_uri", "HYDI_CONTROL_FD", "MPI_LOCALNRANKS"]
    own = ["PATH", "OMPI_MCA_btl", "OMPI_ALLOW_RUN_AS_ROOT", "OPAL_PREFIX", "HYDRA_IFACE"]
    environment = solver_environment(dict.fromkeys(launcher + own, "1"), cores=3)
    assert [name for name, value in environment.items() if value == "1"] == own
    assert environment["OMP_NUM_THREADS"] == environment["SSER_CORES"] == "3"


def test_open_mpi_binds_a_solver_only_if_the_user_asks():
    key = "OMPI_MCA_hwloc_base_binding_policy"
    assert solver_environment({}, 1)[key] == "none"
    assert solver_environment({key: "core"}, 1)[key] == "core"
