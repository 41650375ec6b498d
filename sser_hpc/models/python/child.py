"""The processes behind an isolated function: a lasting guardian, and the worker that it forks.

The guardian runs none of the user's code, so it can always end the worker and all that the worker
started. It does so when the rank asks, or dies. A new worker costs a fork and the user's imports.

Standard input is a socket to the rank. A byte with descriptors (a channel, and perhaps a
transcript) starts a worker, and one without ends it. Each worker's end is reported on a line,
"exited CODE" or "interrupted SIGNAL".
"""

import atexit
import os
import pickle
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from sser_hpc.errors import SserError
from sser_hpc.models import guardian
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.python.function import Function
from sser_hpc.models.python.transcript import LIBC, flush_streams

_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGABRT)


def main() -> NoReturn:
    """In a new interpreter, whose last argument is the descriptor of the pickled function."""
    with open(int(sys.argv.pop()), "rb") as source:
        function = pickle.load(source)
    _run_to_end(_guard, function)


def main_after_fork(function: Function, rank: socket.socket) -> NoReturn:
    """In a copy of the rank, which must never return to the rank's code or run its clean-up."""

    def start() -> None:
        os.setsid()
        os.dup2(rank.fileno(), 0)
        rank.close()
        for number in _CRASHES:  # MPI's handlers print a page for each, or wait for a debugger
            signal.signal(number, signal.SIG_DFL)
        # Handlers run last to first, so C's exit() flushes, and ends before MPI's and HDF5's.
        if hasattr(LIBC, "on_exit"):
            LIBC.on_exit(LIBC._exit, None)
            getattr(LIBC, "__cxa_atexit")(LIBC.fflush, None, None)
        _guard(function)

    _run_to_end(start)


def _run_to_end(work: Callable[..., None], *arguments: Any) -> NoReturn:
    try:
        work(*arguments)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _guard(function: Function) -> None:
    signals = guardian.become_guardian()
    rank = socket.socket(fileno=os.dup(0))
    rank.setblocking(True)
    with suppress(ConnectionError):
        while (request := socket.recv_fds(rank, 1, 2))[0]:
            if not (descriptors := request[1]):
                continue  # the worker had ended by itself
            while guardian.readable([signals], 0):
                os.read(signals, 512)
            if not (worker := os.fork()):
                rank.close()
                _run_to_end(_work, function, *descriptors)
            for descriptor in descriptors:
                os.close(descriptor)
            event, number = guardian.watch(worker, signals)
            guardian.end_all(worker)
            rank.sendall(f"{event} {number}\n".encode())


def _work(function: Function, channel: int, transcript: int | None = None) -> None:
    guardian.die_with_parent()
    os.setpgid(0, 0)
    signal.set_wakeup_fd(-1)
    for number in guardian.WATCHED_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.set_inheritable(channel, False)
    atexit._clear()
    with Connection(channel) as rank, suppress(EOFError, ConnectionError):
        rank.send(_outcome(function.load, transcript))
        while True:
            rank.send(_outcome(function.solve, rank.recv()))
    atexit._run_exitfuncs()  # those of the user's code, which may remove its temporary files
    flush_streams()


def _outcome(work: Callable[[Any], Any], argument: Any) -> Any:
    try:
        return work(argument)
    except (CallFailed, SserError) as error:
        return error
    finally:
        flush_streams()
