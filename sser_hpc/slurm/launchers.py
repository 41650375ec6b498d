"""Choose the command that starts the ranks, to suit the MPI library in use."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from sser_hpc.errors import StudyError

_PATIENCE = 30  # seconds; the first import on a cluster's file system can be slow


@dataclass(frozen=True)
class MpiLibrary:
    """The one that mpi4py loads in this environment."""

    version: str
    path: Path

    @property
    def is_open_mpi(self) -> bool:
        return "Open MPI" in self.version

    @classmethod
    def find(cls) -> "MpiLibrary | None":
        ask = (sys.executable, "-m", "mpi4py")
        version = _output(*ask, "--mpi-lib-version")
        return cls(version, Path(_output(*ask, "--mpi-library"))) if version else None


def chosen_launcher(written: str | None, is_serial: bool) -> str:
    """Shell words for the batch script, where $ranks and $cores are set. Raises StudyError."""
    if written is not None:
        return _as_given(written)
    if is_serial:
        return ""
    library = MpiLibrary.find()
    if library is None:
        raise StudyError(
            "No MPI library can be loaded here, so several ranks could not work together. Load "
            "your cluster's MPI module and submit again, or give --launcher, or --ntasks 1."
        )
    return launcher_for(library)


def launcher_for(library: MpiLibrary) -> str:
    if "CRAY" in library.version.upper():
        return _srun(None)
    # Its own mpirun is sure to suit a library. Under srun, MPICH 5 names its shared memory after
    # the job's step, and after a node has failed it may abort on what the last start left.
    if mpirun := _own_mpirun(library):
        # Open MPI would bind each rank, and so its solver, to one core.
        unbound = " --bind-to none" if library.is_open_mpi else ""
        return f'{shlex.quote(mpirun)}{unbound} -n "$ranks"'
    plugin = "pmix" if library.is_open_mpi else "pmi2"
    if re.search(rf"\b{plugin}\b", _output("srun", "--mpi=list")):
        return _srun(plugin)
    raise StudyError(
        f"No launcher suits the MPI library {library.path}: its own mpirun was not found, and srun "
        f"has no {plugin} plugin. Load that MPI's module, or give the command with --launcher."
    )


def _srun(plugin: str | None) -> str:
    mpi = f" --mpi={plugin}" if plugin else ""
    # If a rank dies, the others are ended; but not at once, or their codes would hide rank 0's.
    return f'srun{mpi} --cpus-per-task="$cores" --kill-on-bad-exit=0 --wait=60'


def _own_mpirun(library: MpiLibrary) -> str | None:
    """The nearest to the library that is of its family."""
    folders = [*(str(parent / "bin") for parent in library.path.parents), *os.get_exec_path()]
    names = ["mpirun", "mpirun.openmpi" if library.is_open_mpi else "mpirun.mpich"]
    if "Intel" in library.version:  # whose mpirun is a shell script, which the warning would kill
        names.insert(0, "mpiexec.hydra")
    # Open MPI takes its prefix from this path, and refuses that of /bin, a link to /usr/bin.
    real_folders = map(os.path.realpath, folders)
    found = (shutil.which(name, path=folder) for folder in real_folders for name in names)
    family = r"Open MPI|OpenRTE" if library.is_open_mpi else r"HYDRA|Intel"
    for mpirun in dict.fromkeys(filter(None, found)):
        if re.search(family, _output(mpirun, "--version")):
            return mpirun
    return None


def _as_given(written: str) -> str:
    try:
        words = shlex.split(written)
    except ValueError as error:
        raise StudyError(f"--launcher {written!r}: {error}.") from None
    return shlex.join(words)


def _output(*command: str) -> str:
    """Empty if the command is missing or fails."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return (done.stdout or done.stderr).decode(errors="replace").strip()
