"""The text of the batch script."""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from sser_hpc.reliability.settings import CALLS_A_WORKER
from sser_hpc.slurm.allocation import Options


@dataclass(frozen=True)
class Job:
    study: Path
    out: Path
    sbatch_options: Options
    launcher: str  # shell words
    run_options: Sequence[str] = ()
    setup: Sequence[str] = ()  # shell lines
    first_start_flags: Sequence[str] = ()


def batch_script(job: Job) -> str:
    batch_size = f"$((ranks > 1 ? {CALLS_A_WORKER} * (ranks - 1) : 1))"
    options = [*map(shlex.quote, job.run_options), f'--default-batch-size="{batch_size}"']
    lines = [
        "#!/bin/bash",
        "# Written by `sser submit`. It can be edited, and submitted again with sbatch.",
        *(_directive(name, value) for name, value in job.sbatch_options.items()),
        "",
        f"cd {shlex.quote(os.getcwd())} || exit 1",
        *_exported("MPI4PY_LIBMPI"),
        *job.setup,
        "",
        "ranks=${SLURM_NTASKS:-1}",
        *(["cores=${SLURM_CPUS_PER_TASK:-1}"] if "$cores" in job.launcher else []),
        f"study={shlex.quote(str(job.study.absolute()))}",
        f"out={shlex.quote(str(job.out.absolute()))}",
        f"launcher=({job.launcher})",
        f"sser=({shlex.quote(sys.executable)} -P -m sser_hpc)",
        f"# Unless the study or its run has a batch_size: {CALLS_A_WORKER} calls for each worker.",
        f"options=({' '.join(options)})",
    ]
    if job.first_start_flags:
        lines += [
            "# Not after a requeue: an edit made since then has not been accepted.",
            f"((${{SLURM_RESTART_COUNT:-0}} > 0)) || options+=({' '.join(job.first_start_flags)})",
        ]
    return "\n".join([*lines, "", files("sser_hpc.slurm").joinpath("requeue.sh").read_text()])


def _directive(name: str, value: str | None) -> str:
    """sbatch splits these lines itself: it knows quotes, backslashes and #, but expands nothing."""
    if value is None:
        return f"#SBATCH --{name}"
    if re.search(r"""[\s"'\\#]""", value):
        value = '"{}"'.format(re.sub(r'(["\\])', r"\\\1", value))
    return f"#SBATCH --{name}={value}"


def _exported(name: str) -> list[str]:
    return [f"export {name}={shlex.quote(os.environ[name])}"] if name in os.environ else []
