"""Run a study, alone or as one of many ranks."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Callable
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TypeVar

from sser_hpc.campaign.loop import conduct
from sser_hpc.campaign.outage import chosen_outage_limit
from sser_hpc.campaign.progress import Progress
from sser_hpc.campaign.resuming import Leeway
from sser_hpc.campaign.solving import prepare_work
from sser_hpc.errors import StudyError
from sser_hpc.models import try_vectorized
from sser_hpc.parallel.pool import Pool, Work
from sser_hpc.parallel.stop import Stop
from sser_hpc.parallel.team import MOST_WORKERS, Team
from sser_hpc.parallel.threads import one_blas_thread
from sser_hpc.result import Result
from sser_hpc.storage import StoredRun
from sser_hpc.study import Study, load_study

Shared = TypeVar("Shared")


def run(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    max_time: float | None = None,
    accept_changes: bool = False,
    progress: bool = True,
    workers: int | None = None,
    retry_failed: bool = False,
) -> Result:
    """Run a study to its end. Under MPI every rank calls this, and every rank gets the result.

    Parameters
    ----------
    study
        A study, or the path of its file.
    out
        The run's folder. If it holds a run of this study, that run is resumed. Without a folder
        nothing is kept.
    max_time
        Seconds after which no more points are handed out.
    accept_changes
        Resume although the model or a constant was edited, keeping the stored calls.
    progress
        Show a line for each round on standard error.
    workers
        Make this many solves at once, in new processes on this machine. It needs no MPI.
    retry_failed
        Solve the stored broken calls again, then go on.

    Returns
    -------
    The result, whether or not the run converged.

    Raises
    ------
    StudyError
        The study is wrong, or does not match the folder's run. No new point was solved.
    RunError
        The model or the run failed. The folder keeps the finished calls.
    Interrupted
        A signal or `max_time` stopped the run. The same call resumes it.

    Examples
    --------
    >>> print(sser_hpc.run("beam.toml", out="beam.run"))  # doctest: +SKIP
    """
    if not isinstance(study, Study | str | os.PathLike):
        raise StudyError(f"run() takes a Study or the path of its file, not {study!r:.80}.")
    if max_time is not None and not (isinstance(max_time, int | float) and max_time > 0):
        raise StudyError(f"max_time must be a positive number of seconds, not {max_time!r}.")
    is_count = isinstance(workers, Integral) and not isinstance(workers, bool)
    if workers is not None and not (is_count and 1 <= workers <= MOST_WORKERS):
        raise StudyError(
            f"workers must be a whole number from 1 to {MOST_WORKERS}, not {workers!r}."
        )
    with Stop(max_time) as stop, one_blas_thread():
        loaded, stored = take_part(
            Team(stop, workers and int(workers)),
            lambda: study if isinstance(study, Study) else load_study(Path(study)),
            None if out is None else Path(os.path.expanduser(out)),
            Leeway(accept_changes, retry_failed=retry_failed),
            Progress(progress),
            share=lambda stored: stored,
        )
    return Result.of(stored, loaded.inputs)


def take_part(
    team: Team,
    load: Callable[[], Study],
    folder: Path | None,
    leeway: Leeway,
    progress: Progress,
    share: Callable[[StoredRun], Shared],
) -> tuple[Study, Shared]:
    """Play this rank's part. Rank 0 calls `share` on the ended run, and all get its value."""
    studies: list[Study] = []
    # Made only if a program model needs it, and left behind only to show a failed call.
    scratch = Path(tempfile.gettempdir(), f"sser-{uuid.uuid4().hex[:12]}")
    kept = folder and folder.absolute()  # a model may change the current folder

    def prepare(rank: int, stop: Stop) -> Work:
        chosen_outage_limit()
        studies.append(load())
        return prepare_work(studies[0], kept or scratch, rank, stop)

    def lead(pool: Pool) -> Shared:
        study = studies[0]
        trial = team.guard.watching(
            partial(try_vectorized, study.model, study.sampled, kept or scratch)
        )
        stored = conduct(study, kept, leeway, pool, team.stop, progress, trial)
        if kept:
            _write_report(kept, progress)
        return share(stored)

    shared = team.run(prepare, lead)
    shutil.rmtree(scratch, ignore_errors=True)
    return studies[0], shared


def _write_report(folder: Path, progress: Progress) -> None:
    try:
        from sser_hpc.report import write_report

        write_report(folder)
    except Exception as error:
        progress.note(f"Warning: the result is safe, but report.html was not written: {error}")
