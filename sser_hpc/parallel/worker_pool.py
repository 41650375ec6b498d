"""Rank 0's side of a run with workers, be they MPI ranks or local processes."""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.parallel.dispatcher import Dispatcher, Task
from sser_hpc.parallel.link import Kind, Link
from sser_hpc.parallel.packing import Packer
from sser_hpc.parallel.pool import Source, Work
from sser_hpc.parallel.stop import Stop
from sser_hpc.reliability.protocol import Answer

_TICK_SECONDS = 0.1
_SECONDS_TO_OBEY = 5.0  # for a worker that was told to abandon its work


class WorkerPool:
    def __init__(self, link: Link, stop: Stop) -> None:
        self.workers = link.size - 1
        self._link, self._stop = link, stop
        self._dispatcher = Dispatcher(link, stop)
        self.hosts: Mapping[int, str] = self._dispatcher.hosts
        self._packer: Packer

    def gather(self, work: Work) -> None:
        """Wait until every worker has loaded the study."""
        dispatcher = self._dispatcher
        self._packer = Packer(work.resident)
        self._until(lambda: not dispatcher.loading)
        for rank, fingerprint in sorted(dispatcher.fingerprints.items()):
            if fingerprint != work.fingerprint:
                raise StudyError(
                    f"Rank {rank} has other inputs or another seed than rank 0. "
                    "The ranks share one run, so give them all the same study."
                )

    def submit(self, source: Source) -> None:
        with self._dispatcher.changed:
            self._dispatcher.source = source
        self._dispatcher.wake()

    def wait(self, source: Source, tick: Callable[[], None]) -> None:
        self._dispatcher.wake()
        self._until(lambda: not source.unanswered, tick)

    def map(
        self, function: Callable[[Any, Any], Answer], shared: Any, jobs: Sequence[Any]
    ) -> list[Answer]:
        dispatcher, packer = self._dispatcher, self._packer
        task = Task(packer.pack((function, shared)), deque(enumerate(map(packer.pack, jobs))))
        alone = len(jobs) == 1

        def falls_to_rank_0() -> bool:
            return bool(task.jobs and (alone or (dispatcher.solving and not dispatcher.free)))

        dispatcher.task = None if alone else task
        dispatcher.wake()
        do = None
        while len(task.answers) < len(jobs):
            self._until(lambda: len(task.answers) == len(jobs) or falls_to_rank_0())
            with dispatcher.changed:
                if not falls_to_rank_0():
                    continue
                index, job = task.jobs.popleft()
            do = do or packer.open_task(task.shared)
            task.answers[index] = do(job)
        dispatcher.task = None
        return [packer.unpack(task.answers[index]) for index in range(len(jobs))]

    def calls_in_flight(self) -> int:
        return len(self._dispatcher.solving)

    def drain(self, patience: float | None = None) -> None:
        dispatcher, stop = self._dispatcher, self._stop
        patience = _SECONDS_TO_OBEY if patience is None else patience
        with dispatcher.changed:
            while dispatcher.busy() and time.monotonic() < stop.deadline + patience:
                if not dispatcher.solving:
                    stop.abandon()
                dispatcher.changed.wait(_TICK_SECONDS)
        dispatcher.close()

    def release(self, outcome: Any) -> bool:
        """Give every worker the outcome. False if one is stuck, so that the job must be aborted."""
        self._dispatcher.close()
        if self._dispatcher.busy():
            return False
        self._link.post_to_all(Kind.FINISH, outcome)
        began, left = time.monotonic(), set(range(1, self._link.size)) - self._dispatcher.dead
        while left:
            if message := self._link.poll():
                if message.kind in (Kind.BYE, Kind.DIED):
                    left.discard(message.source)
            else:
                self._link.sleep(time.monotonic() - began)
        self._link.close()
        return True

    def _until(self, reached: Callable[[], bool], tick: Callable[[], None] = lambda: None) -> None:
        changed = self._dispatcher.changed
        while not self._stop.cause:
            with changed:
                if changed.wait_for(lambda: self._stop.cause or reached(), _TICK_SECONDS):
                    break
            tick()
        self._stop.check()
