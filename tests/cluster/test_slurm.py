import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support.cluster import SSER, Mpi, processes_in, wait_until
from support.gated_study import CALLS, GatedStudy

SUBMIT = (*SSER, "submit", "study.toml")
JOBS = Path(__file__).parents[2] / "jobs"
COUNTING = "--set=model.on_failure=count-as-failure"


class Interruption:
    """A job that is stopped while both workers are in a call, and must end like an unbroken run."""

    def __init__(self, cluster, folder, command, environment=()):
        self.cluster, self.study = cluster, GatedStudy(folder)
        self.study.hold_from(6)
        self.job = cluster.submit(*command, cwd=folder, environment=environment)

    def by_signal(self):
        self._warn("scancel", "--batch", "--signal=USR1", self.job.id)

    def by_slurms_warning(self):
        self._warn("scontrol", "update", f"job={self.job.id}", "TimeLimit=5")

    def by_time_limit(self):
        self.study.wait_for_starts(8, self.job.log)
        self.cluster.run("scontrol", "update", f"job={self.job.id}", "EndTime=now+1")
        self.job.wait_for_requeue()
        assert "DUE TO TIME LIMIT" in self.job.log()
        self._finish(repeated=2)

    def _warn(self, *command):
        self.study.wait_for_starts(8, self.job.log)
        self.cluster.run(*command)
        wait_until(lambda: "SIGUSR1" in self.job.log(), self.job.log)
        self.study.hold_from(8)
        self.job.wait_for_requeue()
        assert self.study.ledger("finished").total() == 8, "the calls in flight had time to finish"
        self._finish(repeated=0)

    def _finish(self, repeated):
        self.cluster.run("scontrol", "update", f"job={self.job.id}", "TimeLimit=60")
        self.study.release()
        assert self.job.final_state() == "COMPLETED", self.job.log()
        assert self.study.each_call_finished_once()
        assert self.study.ledger("started").total() == CALLS + repeated

    def script(self):
        return (self.study.out / "job.sbatch").read_text()


def side_by_side(*courses):
    """Most of a job's time is a wait: Slurm looks at its clock only every 30 s."""
    with ThreadPoolExecutor(len(courses)) as threads:
        list(threads.map(lambda course: course(), courses))


def test_jobs_under_mpich_requeue_themselves(cluster, tmp_path, unbroken_result):
    Mpi.named("mpich")
    path = {"PATH": f"{sys.prefix}/bin:{os.environ['PATH']}"}
    plain = ("sbatch", "-n3", JOBS / "study.sbatch", "study.toml")
    warned = Interruption(cluster, tmp_path / "a", (*SUBMIT, "-n3", "-t60", "--warning=10m"))
    cut_off = Interruption(cluster, tmp_path / "b", (*SUBMIT, "-n3", "-t60", COUNTING))
    by_mpirun = Interruption(cluster, tmp_path / "c", plain, path)
    side_by_side(warned.by_slurms_warning, cut_off.by_time_limit, by_mpirun.by_signal)
    assert "bin/mpirun -n" in warned.script()
    assert [each.study.result() for each in (warned, cut_off, by_mpirun)] == [unbroken_result] * 3


def test_jobs_under_open_mpi_requeue_themselves(cluster, tmp_path, unbroken_result):
    environment = Mpi.named("open-mpi").environment
    cluster.require_plugin("pmix")
    srun = "--launcher=srun --mpi=pmix"
    by_mpirun = Interruption(cluster, tmp_path / "a", (*SUBMIT, "-n3"), environment)
    by_srun = Interruption(cluster, tmp_path / "b", (*SUBMIT, "-n3", srun), environment)
    side_by_side(by_mpirun.by_signal, by_srun.by_signal)
    assert "mpirun --bind-to none" in by_mpirun.script()
    assert by_mpirun.study.result() == by_srun.study.result() == unbroken_result


def test_a_cancelled_job_stays_cancelled_and_leaves_no_solver(cluster, study):
    Mpi.named("mpich")
    study.hold_from(6)
    job = cluster.submit(*SUBMIT, "-n3", COUNTING, cwd=study.folder)
    study.wait_for_starts(8, job.log)
    cluster.run("scancel", job.id)
    assert job.final_state() == "CANCELLED" and job.field("Restarts") == "0", job.log()
    wait_until(lambda: not processes_in(study.out))
    status = study.status()
    assert (status["calls_done"], status["failed_calls"]) == (6, 0)


def test_a_job_in_a_folder_with_an_awkward_name_gives_each_solver_its_cores(cluster, tmp_path):
    """The solver starts MPI itself, as it could not with the job's variables."""
    mpi = Mpi.named("mpich")
    study = GatedStudy(tmp_path / "it's $HOME; 50% `two` words")
    study.solver_also(
        f'[ "$2" != 3 ] || {mpi.mpirun} -n 2 sh -c \'echo $PMI_SIZE\' >"$1/nested"\n'
        'echo "$SSER_CORES $OMP_NUM_THREADS" >>"$1/cores"'
    )
    name = 'Bob\'s "#1" $USER\\n'
    job = cluster.submit(*SUBMIT, "-n3", "-c4", "-J", name, cwd=study.folder)
    assert job.final_state() == "COMPLETED", job.log()
    shown = cluster.run("squeue", "-h", "--states=all", "-j", job.id, "--format=%j")
    assert shown.stdout.strip() == name
    assert study.ledger("cores") == {4: 2 * CALLS} and study.ledger("nested") == {2: 2}


def test_unconnected_copies_are_refused_with_the_cure(cluster, study):
    Mpi.named("mpich")
    done = cluster.run("srun", "--mpi=none", "-n2", *SSER, "run", "study.toml", cwd=study.folder)
    assert done.returncode == 2 and "srun --mpi=pmi2" in done.stderr
    assert not study.ledger("started")


def test_slurms_refusal_is_passed_on(cluster, study):
    done = cluster.run(*SUBMIT, "-n1", "--partition=nowhere", cwd=study.folder)
    assert done.returncode == 2 and "invalid partition" in done.stderr.lower()
    assert not study.out.exists()
