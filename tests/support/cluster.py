"""A real Slurm cluster and real MPI libraries. A test that lacks one is skipped, and says why."""

import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pytest

SSER = (sys.executable, "-m", "sser_hpc")
PATIENCE = 120


def require(is_there, reason):
    if not is_there:
        (pytest.fail if os.environ.get("SSER_REQUIRE_REAL_PARTS") == "1" else pytest.skip)(reason)


def require_commands(*names):
    for name in names:
        require(shutil.which(name), f"{name} is not installed")


def require_namespaces():
    require_commands("unshare")
    probe = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "true"]
    allowed = subprocess.run(probe, capture_output=True).returncode == 0
    require(allowed, "making namespaces needs root")


def wait_until(condition, explain=lambda: ""):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain\n{explain()}"
        time.sleep(0.2)
    return value


def processes_in(folder):
    """The live processes that work in a folder, or did before it was removed."""
    require(Path("/proc/self/cwd").exists(), "this system has no /proc")
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with suppress(OSError):
            if os.readlink(link).startswith(str(folder)):
                found.append(int(link.parent.name))
    return found


@dataclass(frozen=True)
class Mpi:
    mpirun: str
    environment: dict

    @classmethod
    def named(cls, name):
        if name == "mpich":
            mpirun = Path(sys.prefix, "bin/mpirun")
            require(mpirun.exists(), "PyPI's MPICH is not installed (the extra 'mpich')")
            return cls(str(mpirun), {})
        require_commands("mpirun.openmpi")
        environment = {
            "MPI4PY_LIBMPI": "libmpi.so.40",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "OMPI_MCA_oob_tcp_if_include": "lo",
            "OMPI_MCA_btl": "self,vader",
        }
        return cls(shutil.which("mpirun.openmpi"), environment)

    @property
    def across_nodes(self):
        return self.environment | {
            "OMPI_MCA_oob_tcp_if_include": "eth0",
            "OMPI_MCA_btl": "self,vader,tcp",
        }


class Cluster:
    """A head, on which commands run, and the nodes n1, n2 and n3."""

    def __init__(self, process, folder):
        self._process = process
        pids = f"--pid=/proc/{process.pid}/ns/pid_for_children"
        self._enter = ("nsenter", f"--target={process.pid}", "--net", "--mount", "--uts", pids)
        self._environment = {"SLURM_CONF": str(folder / "slurm.conf")}

    @classmethod
    @contextmanager
    def started(cls, folder):
        require_commands("slurmctld", "slurmd", "sbatch", "nsenter", "ip", "pgrep")
        require_namespaces()
        script = Path(__file__).parents[1] / "cluster/cluster.sh"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        # Leaving this block closes the script's input, which stops the cluster.
        with subprocess.Popen(["bash", script, folder], **pipes) as process:
            cluster = cls(process, folder)
            for node in ("n1", "n2", "n3"):
                cluster.power("on", node)
            wait_until(
                lambda: cluster.run("sinfo", "--noheader", "--format=%D%t").stdout == "3idle\n",
                lambda: "".join(log.read_text() for log in folder.glob("*.log")),
            )
            yield cluster

    def power(self, on_or_off, node):
        print(on_or_off, node, file=self._process.stdin, flush=True)
        assert self._process.stdout.readline() == "done\n", "cluster.sh failed"

    def run(self, *command, cwd=None, environment=()):
        outside = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH"))}
        return subprocess.run(
            [*self._enter, "env", f"--chdir={cwd or '/'}", *command],
            env=outside | self._environment | dict(environment),
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )

    def require_plugin(self, name):
        listed = self.run("srun", "--mpi=list")
        require(name in listed.stdout + listed.stderr, f"srun has no {name} plugin")

    def submit(self, *command, cwd, environment=()):
        done = self.run(*command, cwd=cwd, environment=environment)
        assert done.returncode == 0, done.stderr
        return Job(self, re.search(r"Submitted batch job (\d+)", done.stdout)[1], cwd)


@dataclass(frozen=True)
class Job:
    cluster: Cluster
    id: str
    folder: Path

    def field(self, name):
        shown = self.cluster.run("scontrol", "show", "job", self.id).stdout
        return re.search(rf"\b{name}=(\S*)", shown)[1]

    def log(self):
        path = self.folder / f"slurm-{self.id}.out"
        return path.read_text() if path.exists() else ""

    def wait_for_requeue(self, count=1):
        ended, before = ("COMPLETED", "FAILED", "CANCELLED", "NODE_FAIL"), str(count - 1)
        wait_until(
            lambda: self.field("Restarts") != before or self.field("JobState") in ended, self.log
        )
        assert self.field("Restarts") == str(count), self.log()

    def final_state(self):
        live = ("PENDING", "RUNNING", "COMPLETING", "REQUEUED")
        wait_until(lambda: self.field("JobState") not in live, self.log)
        return self.field("JobState")
