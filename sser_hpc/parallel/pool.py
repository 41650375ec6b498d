"""What a run asks of its workers, and the pool of a process that runs alone."""

import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from sser_hpc.errors import RunError
from sser_hpc.parallel.packing import Packer
from sser_hpc.parallel.stop import Stop
from sser_hpc.reliability.protocol import Answer, Tasks

_IDLE_SECONDS = 0.02


class WorkerDied(RunError):
    worker = 0


@dataclass(frozen=True)
class Work:
    """What each rank makes of the study for itself, so that none of it need be picklable."""

    solve: Callable[[Any], Any]  # a chunk's answer, or None if it was abandoned
    resident: object  # jobs may refer to it at no cost
    fingerprint: str  # equal on every rank
    close: Callable[[], None]  # when the run ends, however it ends


class Source(Protocol):
    """Where the pool gets its calls. It may be asked from any thread."""

    unanswered: int  # of what `Pool.wait` waits for

    def has_work(self) -> bool:
        """Cheap. If not, `take` would give nothing to any worker."""

    def take(self, worker: int) -> Any | None:
        """A chunk for this free worker. It is asked again soon if there is none."""

    def accept(self, answer: Any) -> None: ...


@dataclass
class Batch:
    """The simplest source: chunks of points, which are handed out in order."""

    chunks: Iterator[Any]
    unanswered: int
    receive: Callable[[Any], None]  # called as each answer arrives, from any thread

    def has_work(self) -> bool:
        return self.unanswered > 0

    def take(self, worker: int) -> Any | None:
        return next(self.chunks, None)

    def accept(self, answer: Any) -> None:
        self.receive(answer)
        self.unanswered -= 1


class Pool(Tasks, Protocol):
    workers: int
    hosts: Mapping[int, str]  # by worker

    def submit(self, source: Source) -> None:
        """Take calls from this source from now on, also while this process computes."""

    def wait(self, source: Source, tick: Callable[[], None]) -> None:
        """Return once nothing is unanswered. Raises the cause of a stop."""

    def calls_in_flight(self) -> int: ...

    def drain(self) -> None:
        """After a stop, receive the answers that come before its deadline."""


class SerialPool:
    workers = 1

    def __init__(self, work: Work, stop: Stop) -> None:
        self._work, self._stop = work, stop
        self._packer = Packer(work.resident)
        self.hosts: Mapping[int, str] = {0: socket.gethostname()}

    def submit(self, source: Source) -> None:
        """Calls are made only while they are waited for."""

    def wait(self, source: Source, tick: Callable[[], None]) -> None:
        while source.unanswered:
            self._stop.check()
            tick()
            if (chunk := source.take(0)) is None:
                time.sleep(_IDLE_SECONDS)
                continue
            with self._stop.breakable():
                answer = self._work.solve(chunk)
            if answer is not None:
                source.accept(answer)
        self._stop.check()

    def map(
        self, function: Callable[[Any, Any], Answer], shared: Any, jobs: Sequence[Any]
    ) -> list[Answer]:
        packer = self._packer
        do = packer.open_task(packer.pack((function, shared)))
        answers = []
        for job in jobs:
            self._stop.check()
            answers.append(packer.unpack(do(packer.pack(job))))
        return answers

    def calls_in_flight(self) -> int:
        return 0

    def drain(self) -> None:
        return
