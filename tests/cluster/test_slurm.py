import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from support.cluster import SSER, Cluster, Mpi, processes_in, wait_until
from support.gated_study import CALLS, GatedStudy

from sser_hpc.storage import read_run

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

    def by_signal_in_a_long_solve(self):
        """It outlasts the 20 s that a call gets where the job's end is not known."""
        self._warn("scancel", "--batch", "--signal=USR1", self.job.id, lasting=24)

    def by_preemption(self):
        """With a GraceTime, Slurm's first TERM goes to the tasks and not to the script."""
        self.study.wait_for_starts(8, self.job.log)
        self.cluster.run("scancel", "--signal=TERM", self.job.id)
        self.job.wait_for_requeue()
        self._finish(repeated=2)

    def by_killing_a_worker(self):
        self.study.wait_for_starts(8, self.job.log)
        ranks = [pid for pid in processes_in(self.study.folder) if is_rank_1(pid)]
        os.kill(min(ranks), signal.SIGKILL)
        self.job.wait_for_requeue()
        assert "the run was killed" in self.job.log()
        self._finish(repeated=2)

    def by_power_cuts(self):
        """First the node of a worker, and then that of rank 0."""
        self.study.wait_for_starts(8, self.job.log)
        self.cluster.power("off", "n3")
        self.job.wait_for_requeue()
        self.study.wait_for_starts(10, self.job.log)
        self.study.hold_from(12)
        self.cluster.power("on", "n3")
        self.study.wait_for_starts(16, self.job.log)
        assert self.job.field("BatchHost") == "n1"
        self.cluster.power("off", "n1")
        self.job.wait_for_requeue(2)
        self._finish(repeated=4)
        assert set(read_run(self.study.out).calls.host) == {"n1", "n2", "n3"}
        assert "cancelled or preempted" not in self.job.log()

    def by_slurms_warning(self):
        self._warn("scontrol", "update", f"job={self.job.id}", "TimeLimit=5")

    def by_time_limit(self):
        self.study.wait_for_starts(8, self.job.log)
        self.cluster.run("scontrol", "update", f"job={self.job.id}", "EndTime=now+1")
        self.job.wait_for_requeue()
        assert "DUE TO TIME LIMIT" in self.job.log()
        self._finish(repeated=2)

    def _warn(self, *command, lasting=0):
        self.study.wait_for_starts(8, self.job.log)
        self.cluster.run(*command)
        wait_until(lambda: "SIGUSR1" in self.job.log(), self.job.log)
        time.sleep(lasting)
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


def is_rank_1(pid):
    process = Path(f"/proc/{pid}")
    with suppress(OSError):
        is_run = b"\0run\0" in (process / "cmdline").read_bytes()
        return is_run and b"\0PMI_RANK=1\0" in (process / "environ").read_bytes()


def side_by_side(*courses):
    """Most of a job's time is a wait: Slurm looks at its clock only every 30 s."""
    with ThreadPoolExecutor(len(courses)) as threads:
        list(threads.map(lambda course: course(), courses))


def test_jobs_under_mpich_requeue_themselves(cluster, tmp_path, unbroken_result):
    Mpi.named("mpich")
    path = {"PATH": f"{sys.prefix}/bin:{os.environ['PATH']}"}
    plain = ("sbatch", "-n3", JOBS / "study.sbatch", "study.toml")
    submit, srun = (*SUBMIT, "-n3", "-t60"), "--launcher=srun --mpi=pmi2"
    (tmp_path / "slurm").mkdir()
    with Cluster.started(tmp_path / "slurm") as failing:
        blacked_out = Interruption(failing, tmp_path / "a", (*submit, "-N2-3", COUNTING))
        warned = Interruption(cluster, tmp_path / "b", (*submit, "--warning=10m", srun))
        cut_off = Interruption(cluster, tmp_path / "c", (*submit, COUNTING))
        slow = Interruption(cluster, tmp_path / "d", plain, path)
        killed = Interruption(cluster, tmp_path / "e", (*submit, "-N3"))
        side_by_side(
            blacked_out.by_power_cuts,
            warned.by_slurms_warning,
            cut_off.by_time_limit,
            slow.by_signal_in_a_long_solve,
            killed.by_killing_a_worker,
        )
    assert "bin/mpirun -n" in killed.script()
    for job in (blacked_out, warned, cut_off, slow, killed):
        assert job.study.result() == unbroken_result


def test_jobs_under_open_mpi_requeue_themselves(cluster, tmp_path, unbroken_result):
    environment = Mpi.named("open-mpi").across_nodes
    cluster.require_plugin("pmix")
    submit, srun = (*SUBMIT, "-n3", "-N3", COUNTING), "--launcher=srun --mpi=pmix"
    by_mpirun = Interruption(cluster, tmp_path / "a", submit, environment)
    by_srun = Interruption(cluster, tmp_path / "b", (*submit, srun), environment)
    preempted = Interruption(cluster, tmp_path / "c", submit, environment)
    side_by_side(by_mpirun.by_signal, by_srun.by_signal, preempted.by_preemption)
    assert "mpirun --bind-to none" in by_mpirun.script()
    for job in (by_mpirun, by_srun, preempted):
        assert job.study.result() == unbroken_result


def test_a_solver_that_is_broken_on_one_node_is_survived(cluster, study, unbroken_result):
    """And a full disk on another. The job first waits in the queue, under a site's SBATCH_*."""
    Mpi.named("mpich")
    study.solver_also(
        'case $(hostname):$MODULE in n1:loaded) ;; n3:*) echo "No space left on device"; exit 1;;\n'
        "*) echo no libsolver; exit 127;; esac"
    )
    options = ("-n4", "-N3", "-t60", "--sbatch=--hold", "--launcher=srun --mpi=pmi2", COUNTING)
    site = {"SBATCH_TIMELIMIT": "10", "SBATCH_NO_REQUEUE": "1", "SBATCH_EXPORT": "NONE"}
    site["SLURM_CONF"] = cluster.run("printenv", "SLURM_CONF").stdout.strip()
    setup = f"--setup=export MODULE=loaded SLURM_CONF={site['SLURM_CONF']}"
    job = cluster.submit(*SUBMIT, *options, setup, cwd=study.folder, environment=site)
    assert (job.field("TimeLimit"), job.field("Requeue")) == ("01:00:00", "1")
    assert "waiting in the queue" in cluster.run(*SSER, "status", study.out).stdout
    cluster.run("scontrol", "release", job.id)
    assert job.final_state() == "COMPLETED", job.log()
    assert study.result() == unbroken_result
    assert "Node n2 (worker 2) cannot solve" in job.log()
    assert "Node n3 (worker 3) cannot solve" in job.log()
    assert set(read_run(study.out).calls.host) == {"n1"}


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
