"""The batch script's decisions, with stand-ins. The real parts are in tests/cluster."""

import os
import subprocess
from pathlib import Path

import pytest

from sser_hpc.slurm.allocation import sbatch_options
from sser_hpc.slurm.script import Job, batch_script

PLAIN_SCRIPT = Path(__file__).parents[2] / "jobs/study.sbatch"
STAND_INS = {
    "mpirun": 'trap "exit $CODE" USR1; [ -z "$SIGNAL" ] && exit "$CODE"\n'
    'sleep 0.1; kill -"$SIGNAL" $PPID; for _ in $(seq 200); do sleep 0.05; done; exit 99',
    "sser": 'printf \'{\\n  "status": "%s",\\n  "calls_done": %s,\\n}\' "$STORED" "$CALLS"',
    "sinfo": "cat lost 2>/dev/null; true",
    "squeue": 'echo "$STATE"',
    "scontrol": 'echo "$@" >requeued',
}


@pytest.fixture
def run_job(tmp_path):
    for name, body in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    def run(code, signal="", state="RUNNING None", stored="", calls=5, restarts=0):
        (tmp_path / "requeued").unlink(missing_ok=True)
        environment = {"CODE": code, "SIGNAL": signal, "STATE": state, "CALLS": calls}
        environment |= {"SLURM_JOB_ID": 7, "SLURM_RESTART_COUNT": restarts, "STORED": stored}
        environment["PATH"] = f"{tmp_path}:{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", PLAIN_SCRIPT, "beam.toml"],
            cwd=tmp_path,
            env={name: str(value) for name, value in environment.items()},
            timeout=60,
        )
        return done.returncode, (tmp_path / "requeued").exists()

    return run


def test_the_plain_script_is_the_written_one_but_for_what_the_user_chooses():
    def code(script):
        own = ("# ", "cd ", "export MPI4PY", "study=", "out=", "sser=")
        return [line for line in script.splitlines() if line and not line.startswith(own)]

    given = {"job-name": "sser", "ntasks": "8", "cpus-per-task": "1", "time": "4:00:00"}
    job = Job(Path(), Path(), sbatch_options(given, [], 1, 900), 'mpirun -n "$ranks"')
    assert code(PLAIN_SCRIPT.read_text()) == code(batch_script(job))


@pytest.mark.parametrize(
    ("code", "signal", "state", "outcome"),
    [
        (0, "", "RUNNING None", (0, False)),
        (0, "USR1", "RUNNING None", (0, False)),
        (1, "", "RUNNING None", (1, False)),
        (2, "", "RUNNING None", (2, False)),
        (3, "USR1", "RUNNING None", (3, False)),
        (75, "", "RUNNING None", (75, True)),
        (75, "USR1", "RUNNING None", (75, True)),
        (138, "USR1", "RUNNING None", (75, True)),
        (75, "TERM", "RUNNING None", (75, True)),
        (143, "TERM", "COMPLETING TimeLimit", (75, True)),
        (75, "TERM", "COMPLETING None", (75, False)),
        (75, "USR1", "COMPLETING None", (75, False)),
        (75, "TERM", "", (75, False)),
    ],
)
def test_when_the_job_requeues(run_job, code, signal, state, outcome):
    assert run_job(code, signal, state) == outcome


@pytest.mark.parametrize(
    ("code", "stored", "outcome"),
    [
        (0, "converged", (0, False)),
        (3, "budget-exhausted", (3, False)),
        (1, "failed", (1, False)),
        (2, "running", (2, False)),
        (9, "killed", (75, True)),
        (0, "killed", (75, True)),
        (1, "running", (75, True)),
        (1, "interrupted", (75, True)),
    ],
)
def test_the_stored_run_outweighs_the_launchers_code(run_job, code, stored, outcome):
    assert run_job(code, stored=stored) == outcome


def test_a_failed_node_is_not_called_a_cancellation(run_job, tmp_path, capfd):
    (tmp_path / "lost").write_text("n3")
    assert run_job(75, "TERM", "COMPLETING None") == (75, False)
    assert "node n3 failed" in capfd.readouterr().err


@pytest.mark.parametrize(("code", "stored"), [(75, "interrupted"), (9, "killed")])
def test_it_gives_up_after_three_runs_in_a_row_without_progress(run_job, code, stored):
    calls_after_each_run = [0, 0, 4, 4, 4, 4]
    outcomes = [
        run_job(code, stored=stored, calls=n, restarts=at)
        for at, n in enumerate(calls_after_each_run)
    ]
    assert outcomes == [(75, True)] * 5 + [(1, False)]
    assert run_job(75, calls=4, restarts=0) == (75, True)
