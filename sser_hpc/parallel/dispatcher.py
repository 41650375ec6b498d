"""The thread of rank 0 that talks to the workers, also while the main thread computes."""

import threading
import time
from collections import deque
from dataclasses import dataclass, field

from sser_hpc.errors import StudyError
from sser_hpc.parallel.link import Kind, Link, Message, pause
from sser_hpc.parallel.pool import Source, WorkerDied
from sser_hpc.parallel.stop import Stop

_EAGER_SHARE = 0.04  # of the wait so far, slept while the method waits for its jobs


@dataclass
class Task:
    """One `Tasks.map`, packed."""

    shared: bytes
    jobs: deque[tuple[int, bytes]]
    answers: dict[int, bytes] = field(default_factory=dict)
    sent_to: set[int] = field(default_factory=set)


class Dispatcher:
    """Hold `changed` to read or write the public attributes, and call `wake` after writing."""

    def __init__(self, link: Link, stop: Stop) -> None:
        self._link, self._stop = link, stop
        self.changed = threading.Condition()
        self.source: Source | None = None
        self.task: Task | None = None
        self.fingerprints: dict[int, str] = {}
        self.hosts: dict[int, str] = {}
        self.dead: set[int] = set()
        self.loading = set(range(1, link.size))
        self.free: deque[int] = deque()
        self.solving: dict[int, Source] = {}
        self.computing: dict[int, tuple[Task, int]] = {}
        self._told: set[Kind] = set()
        self._woken, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def busy(self) -> list[int]:
        return [*self.loading, *self.solving, *self.computing]

    def wake(self) -> None:
        self._woken.set()

    def close(self) -> None:
        self._closing = True
        self.wake()
        self._thread.join()

    def _run(self) -> None:
        last_news = time.monotonic()
        while not self._closing:
            try:
                had_news = self._step()
            except BaseException as error:  # a full disk, say: waiting would save nothing
                self._stop.fail(error)
                self._stop.abandon()
                had_news = False
            if not had_news:
                waited = 0.0 if self._link.is_sending else time.monotonic() - last_news
                seconds = pause(waited, _EAGER_SHARE) if self.task else pause(waited)
                had_news = self._woken.wait(seconds)
                self._woken.clear()
            if had_news:
                last_news = time.monotonic()

    def _step(self) -> bool:
        message = self._link.poll()
        with self.changed:
            source = self.solving.get(message.source) if message else None
            if message:
                self._receive(message)
            is_stopping = self._stop.cause or self._stop.must_abandon()
            if is_stopping:
                self._pass_on_stop()
            else:
                while self.free and self._hand_out_job():
                    pass
                self._hand_out_calls()
            # Waking the main thread for each call would only slow this one.
            if message and (is_stopping or not source or not source.unanswered):
                self.changed.notify_all()
        return message is not None

    def _receive(self, message: Message) -> None:
        rank, kind, body = message
        if kind is Kind.SIGNAL:
            self._stop.note_signal(body)
            return
        self.loading.discard(rank)
        source, job = self.solving.pop(rank, None), self.computing.pop(rank, None)
        if kind is Kind.DIED:
            self.dead.add(rank)
            death = WorkerDied(f"Worker {rank} died: {body}.")
            death.worker = rank
            self._stop.fail(death)
            return
        self.free.append(rank)
        if kind is Kind.ERROR:
            if isinstance(body, StudyError):
                body = StudyError(f"{body} (on rank {rank})")
            self._stop.fail(body)
        elif kind is Kind.READY:
            self.fingerprints[rank], self.hosts[rank] = body
        elif body is not None and source:
            source.accept(body)  # stored before this worker gets more
        elif body is not None and job:
            job[0].answers[job[1]] = body

    def _hand_out_job(self) -> bool:
        task = self.task
        if not task or not task.jobs:
            return False
        rank = self.free.pop()  # the last to come free is awake, and may have `shared` already
        index, job = task.jobs.popleft()
        self._link.post(rank, Kind.JOB, (None if rank in task.sent_to else task.shared, job))
        task.sent_to.add(rank)
        self.computing[rank] = task, index
        return True

    def _hand_out_calls(self) -> None:
        source = self.source
        for _ in range(len(self.free)):
            if not source or not source.has_work():
                return
            rank = self.free.popleft()
            if (chunk := source.take(rank)) is None:
                self.free.append(rank)
            else:
                self._link.post(rank, Kind.CALL, chunk)
                self.solving[rank] = source

    def _pass_on_stop(self) -> None:
        due = {Kind.ENDING: self._stop.signal, Kind.ABANDON: self._stop.must_abandon()}
        for kind, body in due.items():
            if body and kind not in self._told:
                self._told.add(kind)
                for rank in self.busy():
                    self._link.post(rank, kind, body)
