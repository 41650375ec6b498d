import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.cluster import require_commands

from sser_hpc.cli.main import main
from sser_hpc.errors import StudyError
from sser_hpc.slurm.allocation import limit_in_seconds
from sser_hpc.slurm.launchers import MpiLibrary, chosen_launcher, launcher_for

STUDY = """
inputs.x = { distribution = "normal", mean = 0, std = 1 }
[model]
command = ["true"]
outputs.u.regex = "(.)"
expression = "u"
"""


@pytest.fixture(autouse=True)
def study_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "beam.toml").write_text(STUDY)


def stand_in(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def printed(capsys, *options, study="beam.toml"):
    assert main(["submit", study, "--launcher=env", "--print", *options]) == 0
    return capsys.readouterr().out


def test_options_are_passed_through_and_printing_writes_nothing(capsys):
    options = ["-n", "64", "-t", "4:00:00", "-p", "big", "--mem=2G", "--exclusive"]
    script = printed(capsys, *options, "--sbatch=--nice=10", "--set=model.cores=4")
    assert {line.removeprefix("#SBATCH --") for line in script.splitlines()} >= {
        *("ntasks=64", "time=4:00:00", "partition=big", "mem=2G", "exclusive", "nice=10"),
        *("cpus-per-task=4", "signal=B:USR1@1440", "requeue", "job-name=beam"),
    }
    assert os.listdir() == ["beam.toml"]


def test_the_script_is_sound_shell(capsys):
    require_commands("shellcheck")
    script = printed(capsys, "--accept-changes", "--retry-failed", "--seed=3")
    subprocess.run(["shellcheck", "-"], input=script, text=True, check=True)


def test_the_users_text_reaches_the_run_as_text(capsys, tmp_path):
    study, out = "it's $(touch a)\n.toml", '`touch b`; "c" *'
    Path(study).write_text(STUDY)
    Path("show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    override = 'model.command=["echo", "$HOME; touch d"]'
    options = [f"--out={out}", f"--set={override}", f"--launcher={sys.executable} show.py"]
    script = printed(capsys, *options, "--max-time=2h", study=study)
    ran = subprocess.check_output(["bash", "-c", script], env={"SLURM_NTASKS": "64"})
    assert json.loads(ran)[4:] == [
        *("run", f"--out={tmp_path / out}", f"--set={override}", "--max-time=7200"),
        *("--default-batch-size=252", "--", str(tmp_path / study)),
    ]
    assert len(os.listdir()) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set=model.timout=5"], "Did you mean 'timeout'"),
        (["-J", "a\nb"], "one line"),
        (["-n", "0"], "above 0"),
        (["-t", "4h"], "4:00:00"),
        (["-t", "10", "--warning=10m"], "shorter than --time"),
        (["-c", "2", "--set=model.cores=4"], "model.cores is 4"),
        (["--sbatch=--no-requeue"], "requeue itself"),
        (["--sbatch=-x"], "one long option"),
        (["--launcher='srun"], "closing quotation"),
    ],
)
def test_a_mistake_is_refused_before_the_queue(capsys, options, message):
    assert main(["submit", "beam.toml", "--print", *options]) == 2
    assert message in capsys.readouterr().err


def test_an_edited_script_is_never_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    assert main(["submit", "beam.toml", "-n1"]) == 2
    assert "sbatch was not found" in capsys.readouterr().err
    stand_in(tmp_path / "bin/sbatch", "echo '12;cluster'")
    assert main(["submit", "beam.toml", "-n1"]) == 0
    Path("beam.run/job.sbatch").write_text("edited")
    assert main(["submit", "beam.toml", "-n1"]) == 0
    assert Path("beam.run/job.sbatch").read_text() == "edited"
    said = capsys.readouterr()
    assert "job 12\n" in said.out and "job-2.sbatch" in said.out
    assert "'true' was not found" in said.err


@pytest.mark.parametrize(
    ("written", "seconds"),
    [("90", 5400), ("1:30", 90), ("2:00:05", 7205), ("1-2", 93600), ("1-0:5", 86700), ("0", None)],
)
def test_slurms_ways_to_write_a_time(written, seconds):
    assert limit_in_seconds(written) == seconds


@pytest.mark.parametrize(
    ("version", "mpirun_says", "plugins", "expected"),
    [
        ("Open MPI v5.0", "mpirun (Open MPI) 5.0", "pmix", "site/bin/mpirun --bind-to none -n"),
        ("MPICH Version: 4.2", "HYDRA build details", "pmi2", "site/bin/mpirun -n"),
        ("Open MPI v5.0", "HYDRA build details", "pmi2 pmix", "srun --mpi=pmix"),
        ("MPICH Version: 4.2", "mpirun (Open MPI) 5.0", "pmi2 pmix", "srun --mpi=pmi2"),
        ("Intel(R) MPI Library 2021", "Intel(R) MPI", "pmi2", "site/bin/mpiexec.hydra -n"),
        ("CRAY MPICH version 8", "", "cray_shasta", "srun --cpus-per-task"),
        ("Open MPI v5.0", "HYDRA build details", "pmi2", "has no pmix plugin"),
    ],
)
def test_the_launcher_suits_the_library(
    tmp_path, monkeypatch, version, mpirun_says, plugins, expected
):
    for name in ("mpirun", "mpiexec.hydra"):
        stand_in(tmp_path / "site/bin" / name, f"echo '{mpirun_says}'")
    stand_in(tmp_path / "slurm/srun", f"echo {plugins}")
    monkeypatch.setenv("PATH", f"{tmp_path}/slurm:{tmp_path}/site/bin")
    try:
        launcher = launcher_for(MpiLibrary(version, Path("libmpi.so")))
    except StudyError as error:
        launcher = str(error)
    assert expected in launcher


def test_with_no_mpi_only_a_serial_job_is_written(monkeypatch):
    monkeypatch.setenv("MPI4PY_LIBMPI", "no-such-library.so")
    assert chosen_launcher(None, is_serial=True) == ""
    with pytest.raises(StudyError, match="No MPI library"):
        chosen_launcher(None, is_serial=False)
