"""Hand a batch script to Slurm."""

import os
import shutil
import subprocess
from contextlib import suppress
from itertools import count
from pathlib import Path

from sser_hpc.errors import StudyError
from sser_hpc.slurm.allocation import Options

_JOB_ID = "job-id"
_PATIENCE = 30


def submit(script: str, options: Options, out: Path) -> tuple[str, Path]:
    """The job's id, and the script's place in the run's folder. Raises StudyError."""
    if not shutil.which("sbatch"):
        raise StudyError(
            "sbatch was not found, so this is no Slurm cluster, or its module is not loaded. "
            "Use --print to see the script, or `sser run` to run the study here."
        )
    path, is_new = _saved(os.fsencode(script), out)
    # An SBATCH_* variable overrides the script's lines, but not the command line.
    words = [
        f"--{name}" + ("" if value is None else f"={value}") for name, value in options.items()
    ]
    done = subprocess.run(
        ["sbatch", "--parsable", *words, path.absolute()],
        env={name: value for name, value in os.environ.items() if name != "SBATCH_ARRAY_INX"},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        if is_new:
            path.unlink()
            with suppress(OSError):
                out.rmdir()
        raise StudyError(f"Slurm refused the job:\n{done.stderr.strip()}")
    job = done.stdout.strip().rpartition("\n")[2].partition(";")[0]
    with suppress(OSError):
        (out / _JOB_ID).write_text(f"{job}\n")
    return job, path


def job_before_its_run(out: Path) -> str:
    """How the job stands that was submitted for a folder with no run yet; empty if none was.

    Raises StudyError if it is no longer in the queue.
    """
    try:
        job = str(int((out / _JOB_ID).read_text()))
    except (OSError, ValueError):
        return ""
    ask = ["squeue", "--noheader", f"--jobs={job}", "--format=%T %r"]
    try:
        done = subprocess.run(ask, capture_output=True, text=True, timeout=_PATIENCE)
    except (OSError, subprocess.SubprocessError):
        done = None
    if done is None or (done.returncode and "Invalid job id" not in done.stderr):
        return f"Job {job} was submitted, and has not begun its run. Slurm cannot be asked why."
    state, _, reason = done.stdout.strip().partition(" ")
    if not state:
        raise StudyError(
            f"{out} holds no run: job {job} ended before it began one. "
            f"See its log, which by default is slurm-{job}.out."
        )
    if state == "PENDING":
        return f"Job {job} is waiting in the queue (Slurm's reason: {reason})."
    return f"Job {job} is {state.lower()}, and has not begun its run yet."


def _saved(script: bytes, out: Path) -> tuple[Path, bool]:
    """An earlier script that differs is left alone: the user may have edited it."""
    paths = (out / ("job.sbatch" if number == 1 else f"job-{number}.sbatch") for number in count(1))
    try:
        out.mkdir(parents=True, exist_ok=True)
        path = next(path for path in paths if not path.exists() or path.read_bytes() == script)
        is_new = not path.exists()
        if is_new:
            path.write_bytes(script)
    except OSError as error:
        raise StudyError(f"Cannot write in {out}: {error.strerror}. Give another --out.") from None
    return path, is_new
