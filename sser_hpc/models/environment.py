"""The environment that a solver or an isolated function starts in."""

import re
from collections.abc import Mapping

# With these, a solver that uses MPI would try to join the run's own job, and fail or hang.
_LAUNCHER_SETS = re.compile(
    r"PMI_|PMIX_|OMPI_|ORTE_|OPAL_|PRTE_|HYDRA_|HYDI_|MPI_LOCAL|SLURM_|SLURMD_|SRUN_"
    r"|I_MPI_(HYDRA_|INFO_|PIN_INFO|PIN_MAPPING|PMI)|PALS_"
)
# Settings of the user or the site, in the same families.
_USER_SETS = re.compile(
    r"OMPI_ALLOW_RUN_AS_ROOT|OMPI_(CC|CXX|FC)$|OPAL_(PREFIX|DESTDIR|\w+DIR)$"
    r"|(OMPI|PMIX|PRTE)_MCA_(?!orte_|ess|pmix$|initial_wdir|num_procs|shmem_RUNTIME_QUERY_hint)"
    r"|OMPI_MCA_orte_(tmpdir_base|base_help_aggregate|allow_run_as_root)$|PMIX_INSTALL_PREFIX$"
    r"|HYDRA_(IFACE|BINDING|MAPPING|DEBUG)$|I_MPI_HYDRA_(IFACE|TOPOLIB)$|SLURM_CONF(_SERVER)?$"
)
# Open MPI 4 and 5 would bind every solve of a node to its first cores.
_UNBOUND = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
_CORE_COUNTS = ("SSER_CORES", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def cores_of_a_rank(environment: Mapping[str, str]) -> int:
    for name in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"):
        value = environment.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return 1


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    return {
        name: value
        for name, value in environment.items()
        if _USER_SETS.match(name) or not _LAUNCHER_SETS.match(name)
    }


def solver_environment(environment: Mapping[str, str], cores: int) -> dict[str, str]:
    return _UNBOUND | without_launcher(environment) | dict.fromkeys(_CORE_COUNTS, str(cores))
