"""Call the user's function in another process, which may crash or hang without harm."""

import os
import pickle
import socket
import subprocess
import sys
import tempfile
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from sser_hpc.errors import RunError, StudyError
from sser_hpc.models import endings
from sser_hpc.models.environment import without_launcher
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.guardian import readable
from sser_hpc.models.protocol import Arguments, CallAbandoned, CallContext
from sser_hpc.models.python import child
from sser_hpc.models.python.function import Function, Returned
from sser_hpc.models.python.target import LiveTarget
from sser_hpc.models.python.transcript import flush_streams

_START = (
    "import sys; sys.path[:] = sys.argv[1:-1]; del sys.argv[1:-1]; "
    f"from {child.__name__} import main; main()"
)
_TO_LEAVE = 2.0  # seconds in which an idle worker may end by itself
_TO_REPORT = 30.0  # for the guardian to clear up after a worker that has ended
_UNHURRIED = CallContext((), Path())

# A guardian learns of the rank's death when these close, so no fork of the rank may keep them.
_rank_ends: "weakref.WeakSet[socket.socket | Connection]" = weakref.WeakSet()
os.register_at_fork(after_in_child=lambda: [end.close() for end in _rank_ends])


class IsolatedFunction:
    """Stands in for a Function."""

    def __init__(self, function: Function, timeout: float) -> None:
        self._function, self._timeout = function, timeout
        self._name = f"{function.target.name}()"
        self._identity = function.target.identity()
        self._transcript: int | None = None
        self._guardian: socket.socket | None = None
        self._end_guardian: Callable[[], Any] = lambda: None
        self._worker: Connection | None = None

    def load(self, transcript: int | None) -> frozenset[str]:
        self._transcript = transcript
        try:
            return self._start_worker(_UNHURRIED)
        except CallFailed as failure:
            where = self._function.target.where
            raise StudyError(f"{where}: while it was being loaded, {failure}.") from None

    def solve(self, arguments: Arguments, context: CallContext = _UNHURRIED) -> Returned:
        if self._worker and (self._worker.closed or self._worker.poll()):  # lost while idle
            self._end_worker()
        if self._worker is None:
            self._start_again(context)
        answer: Returned = self._ask(dict(arguments), self._timeout, context)
        return answer

    def close(self) -> None:
        if self._worker and not self._worker.closed:
            self._worker.close()
            _is_readable(_TO_LEAVE, self._guardian)
        self._end_guardian()
        self._guardian = self._worker = None

    def _start_again(self, context: CallContext) -> None:
        if self._function.target.identity() != self._identity:
            raise RunError(
                f"The source of {self._name} was edited during the run, and a new process would "
                "load another model. Undo the edit, then run the same command."
            )
        try:
            self._start_worker(context)
        except StudyError as error:  # it did load before, so a licence may be missing for now
            raise CallFailed(str(error)) from None

    def _start_worker(self, context: CallContext) -> frozenset[str]:
        if self._guardian is None or self._guardian.fileno() < 0 or _is_readable(0, self._guardian):
            self._end_guardian()
            self._guardian, wait = _start_guardian(self._function)
            self._end_guardian = weakref.finalize(self, _end_guardian, self._guardian, wait)
        own, other = _socket_pair()
        self._worker = Connection(own.detach())
        _rank_ends.add(self._worker)
        with other, suppress(ConnectionError):
            extra = [] if self._transcript is None else [self._transcript]
            socket.send_fds(self._guardian, [b"+"], [other.fileno(), *extra])
        try:
            inputs_read: frozenset[str] = self._ask(None, float("inf"), context)
        except StudyError:
            self._end_worker()
            raise
        return inputs_read

    def _ask(self, request: Any, timeout: float, context: CallContext) -> Any:
        """The worker's next answer. Whatever keeps it from answering also ends it."""
        assert self._worker
        try:
            if request is not None:
                self._worker.send(request)
            stopwatch = endings.Stopwatch()
            while not _is_readable(endings.TICK, self._worker, self._guardian):
                if context.must_abandon():
                    raise CallAbandoned
                if stopwatch.elapsed() > timeout:
                    raise endings.timed_out(self._name, timeout)
            if not self._worker.poll():  # a process that it forked still holds its end
                raise EOFError
            answer = self._worker.recv()
        except (EOFError, OSError):
            _is_readable(_TO_REPORT, self._guardian)
            raise self._failure(*self._end_worker(), context) from None
        except BaseException:
            self._end_worker()
            raise
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _end_worker(self) -> tuple[str, int]:
        """The guardian's report, which comes once all of the worker's processes are gone."""
        assert self._guardian and self._worker
        worker, self._worker = self._worker, None
        with worker, suppress(OSError, ValueError):
            self._guardian.sendall(b"!")
            event, number = self._guardian.recv(512).decode().split()
            return event, int(number)
        return "interrupted", 0

    def _failure(self, event: str, number: int, context: CallContext) -> CallFailed:
        if event != "exited":
            return endings.stopped_from_outside(self._name, context)
        return endings.exit_failure(self._name, number, context)


def _is_readable(seconds: float, *ends: Any) -> bool:
    return bool(readable([end.fileno() for end in ends], seconds))


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    own, other = socket.socketpair()
    for end in (own, other):
        end.setblocking(True)  # whatever default timeout the user's script has set
    return own, other


def _start_guardian(function: Function) -> tuple[socket.socket, Callable[[], Any]]:
    """The socket to it, and a function that waits for its end.

    A new interpreter shares nothing with MPI. But a live function may refer to anything in this
    process, such as a loaded library, so only a fork can carry it.
    """
    own, other = _socket_pair()
    _rank_ends.add(own)
    with other:
        if isinstance(function.target, LiveTarget):
            flush_streams()
            with warnings.catch_warnings(action="ignore"):  # of threads, which the copy never needs
                pid = os.fork()
            if not pid:
                child.main_after_fork(function, other)
            return own, lambda: os.waitpid(pid, 0)
        with tempfile.TemporaryFile() as pickled:
            pickle.dump(function, pickled)
            pickled.seek(0)
            started = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path), str(pickled.fileno())],
                stdin=other.fileno(),
                pass_fds=[pickled.fileno()],
                env=without_launcher(os.environ),
                start_new_session=True,
            )
        return own, started.wait


def _end_guardian(guardian: socket.socket, wait: Callable[[], Any]) -> None:
    guardian.close()
    with suppress(ChildProcessError):  # in a fork of the rank
        wait()
