"""When Slurm will end the job that this process is in."""

import os
import subprocess
import time

_PATIENCE = 10  # seconds, for a busy controller


def seconds_left_in_job() -> float | None:
    """None outside a job, in one without a limit, and if Slurm does not say."""
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return None
    try:
        # The limit may have been changed, and before 23.02 no variable holds it.
        said = subprocess.run(
            ["squeue", "--noheader", f"--jobs={job}", "--format=%e %L"],
            env=os.environ | {"SLURM_TIME_FORMAT": "%s"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_PATIENCE,
            start_new_session=True,  # the signal may be repeated to this whole group
        ).stdout.split()
    except (OSError, subprocess.SubprocessError):
        said = []
    end, *left = said or [os.environ.get("SLURM_JOB_END_TIME", "")]
    return int(end) - time.time() if end.isdecimal() and "UNLIMITED" not in left else None
