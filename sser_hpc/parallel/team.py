"""Give each process its part in a run: alone, rank 0, or a worker."""

import math
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TypeVar

from sser_hpc.errors import StudyError
from sser_hpc.parallel.exits import ExitGuard
from sser_hpc.parallel.launcher import world
from sser_hpc.parallel.link import Link
from sser_hpc.parallel.mpi_link import MpiLink
from sser_hpc.parallel.pool import Pool, SerialPool, Work
from sser_hpc.parallel.stop import Stop
from sser_hpc.parallel.worker import Worker, portable
from sser_hpc.parallel.worker_pool import WorkerPool

MOST_WORKERS = 1024

Outcome = TypeVar("Outcome")
Prepare = Callable[[int, Stop], Work]  # given the process's rank, and its own Stop


class Team:
    """The processes of one run. Every rank must make one, and call `run` on it once."""

    def __init__(self, stop: Stop, workers: int | None = None) -> None:
        """With `workers` above 1, it starts that many processes itself."""
        self.stop, self._workers = stop, workers or 1
        self.guard = ExitGuard()
        communicator = world()
        self._link = None if communicator is None else MpiLink(communicator)
        self.rank = self._link.rank if self._link else 0
        stop.catch_signals()

    def run(self, prepare: Prepare, lead: Callable[[Pool], Outcome]) -> Outcome:
        """Every rank calls `prepare`, and rank 0 then `lead`. All get its value or its error."""
        with self.guard, ExitStack() as cleanup:
            own: Callable[[], Work] = partial(
                _guarded, prepare, self.rank, self.stop, self.guard, cleanup
            )
            if self._link and self._workers > 1:
                own = _refuse_both
            if self._link and self.rank > 0:
                outcome, error = Worker(self._link, self.stop).serve(own)
                if error:
                    raise error
                return outcome
            if self._link:
                return self._lead(self._link, own, lead)
            if self._workers == 1:
                return lead(SerialPool(own(), self.stop))
            from sser_hpc.parallel.local import start_workers

            link = start_workers(self._workers, partial(_serve, prepare), cleanup)
            return self._lead(link, own, lead)

    def _lead(
        self, link: Link, prepare: Callable[[], Work], lead: Callable[[Pool], Outcome]
    ) -> Outcome:
        pool = WorkerPool(link, self.stop)
        try:
            pool.gather(prepare())
            outcome = lead(pool)
        except BaseException as error:
            self.stop.fail(error)
            pool.drain()
            shown = portable(error, 0)
            if not pool.release((None, shown)) and self._link:
                print(f"{shown}\nA worker does not answer, so the job is aborted.", file=sys.stderr)
                self._link.abort(shown.exit_code)
            raise
        self.stop.abandon()  # a worker that was set aside may be in the middle of a control
        pool.drain(patience=math.inf if self._link else None)
        pool.release((outcome if self._link else None, None))
        return outcome


def _guarded(prepare: Prepare, rank: int, stop: Stop, guard: ExitGuard, cleanup: ExitStack) -> Work:
    work = guard.watching(prepare)(rank, stop)
    cleanup.callback(work.close)
    return replace(work, solve=guard.watching(work.solve))


def _refuse_both() -> Work:
    raise StudyError(
        "A launcher has started several ranks, which are the workers already. "
        "Leave out either the launcher or --workers."
    )


def _serve(prepare: Prepare, link: Link, stop: Stop) -> None:
    """The life of a worker that no launcher started."""
    with ExitGuard() as guard, ExitStack() as cleanup:
        Worker(link, stop).serve(partial(_guarded, prepare, link.rank, stop, guard, cleanup))
