"""Find out whether this process is one of several ranks, and start MPI only if it is."""

import os
import sys
import warnings
from typing import Any

from sser_hpc.errors import SserError, StudyError
from sser_hpc.parallel.sentinel import watching_other_ranks

# Slurm's comes last: mpirun starts its own daemons through srun. SLURM_NTASKS would mislead,
# since a batch script's single process has it too.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
# With these, a model's library that has an MPICH of its own, as OpenSeesPy does, would try to join
# the job a second time, and wait for ever for the ranks that do not load it.
_CONNECTION_VARIABLES = ("PMI_FD", "PMI_PORT")
_MPICH_FAMILY = ("MPICH", "Intel MPI", "MVAPICH")

_LIBRARY_CURE = (
    "Load your cluster's MPI module, or name its libmpi.so in MPI4PY_LIBMPI. On a laptop, "
    "`pip install mpich` and use the mpirun that it brings."
)


def world() -> Any | None:
    """MPI's world communicator, or None for a process that runs alone."""
    variable, announced = _announced_size()
    loaded: Any = sys.modules.get("mpi4py.MPI")
    started = loaded is not None and loaded.Is_initialized() and not loaded.Is_finalized()
    launched = announced > 1 if variable else any(name in os.environ for name in _RANK_VARIABLES)
    if not started and not launched:
        return None
    mpi = _load_mpi()
    library = mpi.get_vendor()[0]
    if variable.startswith("OMPI") and library in _MPICH_FAMILY:  # it would abort, obscurely
        raise StudyError(_unconnected(variable, announced, library))
    if not mpi.Is_initialized():
        with watching_other_ranks():
            mpi.Init_thread(mpi.THREAD_SERIALIZED)
    if mpi.COMM_WORLD.size > 1:
        if mpi.Query_thread() < mpi.THREAD_SERIALIZED:
            raise StudyError(
                "MPI was started without support for threads. Leave mpi4py.rc.thread_level "
                "at 'serialized' or 'multiple'."
            )
        _abort_on_uncaught_errors()
        for name in _CONNECTION_VARIABLES:
            os.environ.pop(name, None)
        return mpi.COMM_WORLD
    if announced > 1:
        raise StudyError(_unconnected(variable, announced, library))
    return None


def _announced_size() -> tuple[str, int]:
    for name in _SIZE_VARIABLES:
        in_slurm_shell = name.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ
        if os.environ.get(name, "").isdecimal() and not in_slurm_shell:
            return name, int(os.environ[name])
    return "", 1


def _load_mpi() -> Any:
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        with warnings.catch_warnings(action="ignore"):  # of a mismatch, which is reported here
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise StudyError(
            f"A launcher started this process as one of several, but MPI cannot be loaded "
            f"({cause}), so they would be unconnected copies. {_LIBRARY_CURE}"
        ) from error
    return MPI


def _unconnected(variable: str, copies: int, library: str) -> str:
    plugin = "pmix" if library == "Open MPI" else "pmi2"
    return (
        f"The launcher started {copies} unconnected copies ({variable}={copies}), each of which "
        f"is rank 0 of 1: it does not match the MPI library in use, {library}. Start the run "
        f"with {library}'s own mpirun, or with `srun --mpi={plugin}`. To use the launcher's MPI "
        "instead, name its libmpi.so in MPI4PY_LIBMPI, or `pip uninstall mpich`. "
        f"If you do want separate runs, unset {variable}."
    )


def _abort_on_uncaught_errors() -> None:
    """Or else a script that fails on one rank would leave the others waiting for ever."""
    from mpi4py.run import set_abort_status

    show = sys.excepthook
    if getattr(show, "__module__", None) == __name__:
        return

    def show_and_abort(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        show(kind, error, trace)
        set_abort_status(error.exit_code if isinstance(error, SserError) else 1)

    sys.excepthook = show_and_abort
