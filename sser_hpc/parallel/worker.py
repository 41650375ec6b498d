"""A rank above 0: it does what it is handed until rank 0 gives the outcome."""

import math
import socket
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any

from sser_hpc.errors import RunError, SserError
from sser_hpc.parallel.link import Kind, Link, Message
from sser_hpc.parallel.packing import Packer
from sser_hpc.parallel.pool import Work
from sser_hpc.parallel.stop import BrokenOff, Stop


def portable(error: BaseException, rank: int) -> SserError:
    """An error that another rank can unpickle and show."""
    if isinstance(error, SserError):
        return error
    trace = "".join(traceback.format_exception(error)).rstrip()
    return RunError(f"Unexpected error on rank {rank}:\n{trace}")


class Worker:
    def __init__(self, link: Link, stop: Stop) -> None:
        self._link, self._stop = link, stop
        self._inbox: deque[Message] = deque()
        self._listening = threading.Lock()
        self._owes_signal, self._finished = True, False
        self._task: Callable[[bytes], bytes]
        self._work: Work
        stop.longest_call = math.inf  # rank 0 decides how long to wait after a warning

    def serve(self, prepare: Callable[[], Work]) -> Any:
        """The outcome of the run."""
        self._stop.on_watch = self._listen  # so that a stop is heard in the middle of a call
        self._reply(Kind.READY, self._prepare, prepare)
        while (message := self._next()).kind is not Kind.FINISH:
            do = self._work.solve if message.kind is Kind.CALL else self._do_job
            self._reply(Kind.ANSWER, do, message.body)
        self._link.post(0, Kind.BYE)
        self._link.close()
        return message.body

    def _prepare(self, prepare: Callable[[], Work]) -> tuple[str, str]:
        self._work = prepare()
        return self._work.fingerprint, socket.gethostname()

    def _do_job(self, body: tuple[bytes | None, bytes]) -> bytes:
        task, job = body
        if task is not None:
            self._task = Packer(self._work.resident).open_task(task)
        return self._task(job)

    def _reply(self, kind: Kind, do: Callable[[Any], Any], argument: Any) -> None:
        try:
            with self._stop.breakable():
                body = do(argument)
        except BrokenOff:
            kind, body = Kind.ANSWER, None
        except BaseException as error:
            kind, body = Kind.ERROR, portable(error, self._link.rank)
        if body is None:
            self._listen()  # rank 0 must learn of the signal before it finds this worker free
        self._link.post(0, kind, body)

    def _next(self) -> Message:
        began = time.monotonic()
        while True:
            self._listen()
            if self._inbox:
                return self._inbox.popleft()
            self._link.sleep(time.monotonic() - began)

    def _listen(self) -> None:
        with self._listening:
            if self._finished:
                return
            if self._stop.signal and self._owes_signal:
                self._owes_signal = False
                self._link.post(0, Kind.SIGNAL, self._stop.signal)
            message = self._link.poll()
            if message is None:
                return
            if message.kind is Kind.ENDING:
                self._owes_signal = False
                self._stop.note_signal(message.body)
            elif message.kind is Kind.ABANDON:
                self._stop.abandon()
            else:
                self._finished = message.kind is Kind.FINISH
                self._inbox.append(message)
