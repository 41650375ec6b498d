"""Faults of solvers that users of similar tools met."""

import os
import signal

import pytest
from scipy.stats import norm
from support.cluster import SSER, Mpi, processes_in, require_namespaces, wait_until
from support.gated_study import CALLS, finish
from support.models import answers, shell_solver

from sser_hpc.models.protocol import CallAbandoned

COUNTING = "--set=model.on_failure=count-as-failure"
# A child, a child that ignores TERM, and an orphan in a session of its own.
FAMILY = "sleep 300 & (trap '' TERM; sleep 300) & (setsid sleep 300 &)"


def with_formula(study, expression):
    (study.folder / "study.toml").write_text(
        'inputs.x = { distribution = "normal", mean = 0, std = 1 }\n'
        f'model.expression = "{expression}"'
    )


def test_nan_in_the_tail_stops_the_run_or_counts_as_failure(study):
    with_formula(study, "where(x > 2.5, sqrt(-1), 3 - x)")
    stopped = study.run()
    assert stopped.returncode == 1 and "NaN" in stopped.stderr
    assert float(stopped.stderr.partition("x = ")[2].split()[0]) > 2.5
    assert study.run(COUNTING).returncode == 0
    result = study.result()
    assert result["pf"] == pytest.approx(norm.sf(2.5), rel=0.25)
    assert result["failed_calls"] > 0 and result["failed_share"] > 0.8


def test_a_model_that_always_fails_stops_after_one_round(study):
    with_formula(study, "sqrt(-1 - x^2)")
    done = study.run(COUNTING)
    assert done.returncode == 1 and "first round" in done.stderr
    assert study.status()["rounds"] <= 1


def test_a_crash_shows_its_log_and_the_same_command_goes_on_after_a_fix(study, unbroken_result):
    study.solver_also('if [ "$2" = 5 ] && [ ! -e "$1/licence" ]; then echo NO LICENCE; exit 3; fi')
    stopped = study.run("--set=model.retries=1")
    assert stopped.returncode == 1 and study.ledger("started")[5] >= 2
    for part in ("x = ", "exited with code 3", "NO LICENCE", "calls/000005"):
        assert part in stopped.stderr
    (study.folder / "licence").touch()
    assert study.run("--set=model.retries=1").returncode == 0
    assert study.result() == unbroken_result and study.each_call_finished_once()


@pytest.mark.parametrize("library", ["mpich", "open-mpi"])
def test_solvers_under_mpirun_may_use_mpirun_and_know_their_cores(study, library):
    mpi = Mpi.named(library)
    program = f'{SSER[0]} -c "from mpi4py import MPI; print(MPI.COMM_WORLD.size)"'
    study.solver_also(
        f'[ "$2" != 3 ] || {mpi.mpirun} -n 1 {program} >"$1/nested" || exit 1\n'
        'echo "$SSER_CORES $OMP_NUM_THREADS" >>"$1/cores"\n'
        'env -u OMP_NUM_THREADS nproc >>"$1/usable"'
    )
    launcher = (mpi.mpirun, "-n", "2")
    done = study.run("--set=model.cores=2", launcher=launcher, environment=mpi.environment)
    assert done.returncode == 0, done.stderr
    assert study.ledger("nested") == {1: 1} and study.ledger("cores") == {2: 2 * CALLS}
    assert min(study.ledger("usable")) >= min(2, len(os.sched_getaffinity(0)))


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("printf u=1.2; exit 137", "exited with code 137"),
        ("printf u=1.2; kill -9 $$", "died of signal 9"),
        ("true", "stdout.log, which is empty"),
    ],
)
def test_half_an_answer_or_none_is_a_failed_call(tmp_path, script, cause):
    assert cause in answers(shell_solver(script), tmp_path, [0]).errors[0]


def test_a_timeout_leaves_no_process(tmp_path):
    result = answers(shell_solver(f"{FAMILY}; echo u=1; wait", timeout=0.5), tmp_path, [0])
    assert "timeout of 0.5 s" in result.errors[0] and not processes_in(tmp_path)


def test_a_good_call_leaves_no_process(tmp_path):
    assert answers(shell_solver(f"{FAMILY}; echo u=1"), tmp_path, [0]).g[0] == 1
    assert not processes_in(tmp_path)


def test_an_abandoned_call_leaves_no_process_and_no_folder(tmp_path):
    ready = tmp_path / "ready"
    with pytest.raises(CallAbandoned):
        table = shell_solver(f"{FAMILY}; touch '{ready}'; wait")
        answers(table, tmp_path, [0], must_abandon=ready.exists)
    assert not processes_in(tmp_path) and not list((tmp_path / "run/calls").iterdir())


def test_a_solver_that_dies_just_before_its_rank_hears_of_the_end_has_not_failed(tmp_path):
    asked = []

    def job_is_ending():
        asked.append(True)
        return len(asked) > 3

    with pytest.raises(CallAbandoned):
        answers(shell_solver("kill -TERM $$"), tmp_path, [0], job_is_ending=job_is_ending)


def test_a_solver_goes_on_through_the_warning_signal(tmp_path):
    assert answers(shell_solver("kill -USR1 $$ $PPID; echo u=1"), tmp_path, [0]).g[0] == 1


def test_no_solver_outlives_a_run_that_gets_kill_9(study, unbroken_result):
    study.solver_also(
        f'if [ "$2" = 5 ] && [ ! -e "$1/hung" ]; then {FAMILY}; : >"$1/hung"; wait; fi'
    )
    run = study.start()
    wait_until((study.folder / "hung").exists)
    assert len(processes_in(study.out)) >= 4
    run.kill()
    finish(run)
    wait_until(lambda: not processes_in(study.out))
    assert study.status()["calls_done"] == 5
    assert study.run().returncode == 0
    assert study.result() == unbroken_result and study.each_call_finished_once()


def test_a_signal_to_open_mpis_mpirun_then_a_resume(study, unbroken_result):
    mpi = Mpi.named("open-mpi")
    study.hold_from(6)
    run = study.start(launcher=(mpi.mpirun, "-n", "3"), environment=mpi.environment)
    study.wait_for_starts(8)
    run.send_signal(signal.SIGUSR1)
    assert any("SIGUSR1" in line for line in run.stderr)
    study.hold_from(8)
    assert finish(run).returncode == 75
    study.release()
    assert study.run().returncode == 0
    assert study.result() == unbroken_result and study.each_call_finished_once()


def test_a_full_disk_stops_the_run_even_if_the_solver_says_nothing(study, unbroken_result):
    require_namespaces()
    (study.folder / "disk").mkdir()
    study.solver_also('[ "$2" != 5 ] || head -c 1000000 /dev/zero >big 2>/dev/null')
    mount = 'mount -t tmpfs -o size=256k tmpfs disk && exec "$@"'
    options = (COUNTING, "--set=model.scratch=disk")
    full = study.run(*options, launcher=("unshare", "--mount", "sh", "-c", mount, "sh"))
    assert full.returncode == 1 and "disk is full" in full.stderr
    assert "Traceback" not in full.stderr and study.status()["calls_done"] == 5
    assert study.run(*options).returncode == 0 and study.result() == unbroken_result
