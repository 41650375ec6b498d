"""Ending a run early, because of a signal, the clock or an error."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sser_hpc.errors import SserError
from sser_hpc.parallel.job_end import seconds_left_in_job

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)

# The calls in flight get twice the longest call so far, but at least this many seconds.
_AFTER_TERM = (10.0, 25.0)  # and at most; Slurm's KILL follows after 30 s
_AFTER_WARNING = 20.0
_AFTER_ERROR = 5.0
_TO_REQUEUE = 15.0  # kept free at the end of a Slurm job
_TO_CLEAN_UP = 1.5  # for a program model to end its solver, before Python code is broken off
_SAME_KEYPRESS = 0.5
_WATCH_SECONDS = 0.1


class Interrupted(SserError):
    """A signal or the clock stopped the run. Running it again resumes it."""

    exit_code = 75


class BrokenOff(BaseException):
    """Raised inside work that outlasts its time. `except Exception` does not catch it."""


class Stop:
    """Why the run must end, if it must, and until when the calls in flight may go on.

    As a context manager it catches the signals, if this is the main thread, and watches the clock.
    """

    def __init__(self, max_time: float | None = None) -> None:
        self.cause: BaseException | None = None
        self.signal = 0  # the number of the first one that came
        self.longest_call = 0.0
        self.deadline = math.inf
        self.on_watch: Callable[[], None] = lambda: None  # called from the watching thread
        self._time_limit = math.inf if max_time is None else time.monotonic() + max_time
        self._first_ctrl_c = math.inf
        self._pid = os.getpid()
        self._breakable = False
        self._handlers: dict[int, Any] = {}
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "Stop":
        if threading.current_thread() is threading.main_thread():
            self._handlers = {n: signal.getsignal(n) or signal.SIG_DFL for n in SIGNALS}
        self.catch_signals()
        self._watcher.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        self._watcher.join()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def catch_signals(self) -> None:
        """Call this again after loading a library, which may have put in its own handlers."""
        for number in self._handlers:
            signal.signal(number, self._on_signal)

    def fail(self, error: BaseException) -> None:
        if error is not self.cause:
            self._request(error, self._grace(_AFTER_ERROR))

    def note_signal(self, number: int) -> None:
        is_first, self.signal = not self.signal, self.signal or number
        cause = Interrupted(f"Stopped by {signal.Signals(number).name}.")
        if number != signal.SIGUSR1:
            self._request(cause, self._grace(*_AFTER_TERM))
        elif is_first:
            self.cause = self.cause or cause  # at once, since Slurm may be slow to answer
            self._request(cause, self._grace_after_warning())

    def abandon(self) -> None:
        """Leave no more time to the calls in flight."""
        self.deadline = min(self.deadline, time.monotonic())

    def must_abandon(self) -> bool:
        return time.monotonic() >= self.deadline

    def check(self) -> None:
        if self.cause:
            raise self.cause

    @contextmanager
    def breakable(self) -> Iterator[None]:
        """Work that BrokenOff may end at any line, once the deadline has passed."""
        self._breakable = True
        try:
            yield
        finally:
            self._breakable = False

    def _request(self, cause: BaseException, grace: float) -> None:
        self.cause = self.cause or cause
        self.deadline = min(self.deadline, time.monotonic() + grace)

    def _grace(self, least: float, most: float = math.inf) -> float:
        return min(max(least, 2 * self.longest_call), most)

    def _grace_after_warning(self) -> float:
        """In a Slurm job, nearly all of the time that it has left."""
        left = seconds_left_in_job() if math.isfinite(self.longest_call) else None
        if left is None or left <= 0:
            return self._grace(_AFTER_WARNING)
        return left - min(_TO_REQUEUE, left / 4)

    def _must_break(self) -> bool:
        return self._breakable and time.monotonic() >= self.deadline + _TO_CLEAN_UP

    def _on_signal(self, number: int, frame: object) -> None:
        if os.getpid() != self._pid:  # a model's forked child, which its parent may want to end
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        if self._must_break():
            self._breakable = False
            raise BrokenOff
        self.note_signal(number)
        if number == signal.SIGINT:
            self._first_ctrl_c = min(self._first_ctrl_c, time.monotonic())
            if time.monotonic() > self._first_ctrl_c + _SAME_KEYPRESS:
                self.abandon()

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            if time.monotonic() >= self._time_limit:
                self._time_limit = math.inf
                self._request(
                    Interrupted("Stopped at the time limit."), self._grace(_AFTER_WARNING)
                )
            self.on_watch()
            if self._handlers and self._must_break():
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
