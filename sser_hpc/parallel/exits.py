"""Keep a model that ends the process, as Fortran's STOP does, from giving exit code 0."""

import ctypes
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

_SECONDS_TO_EXIT = 20
_MESSAGE = (
    "sser: error: the model ended the process, as exit() or Fortran's STOP does. Finished calls "
    "are kept, and the next start names the calls in flight. Set isolate = true under [model], "
    "which makes this a broken call like any other.\n"
)


class ExitGuard:
    """Within its `with`, an exit from a watched function has a code above 0, and says why."""

    def __init__(self) -> None:
        self._is_armed = False
        self._undo = ExitStack()

    def watching(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def watched(*arguments: Any) -> Any:
            self._is_armed = True
            try:
                return function(*arguments)
            finally:
                self._is_armed = False

        return watched

    def __enter__(self) -> "ExitGuard":
        pid, real_exit = os.getpid(), os._exit

        def objects() -> bool:
            is_ours = self._is_armed and os.getpid() == pid  # and not a forked child's
            if is_ours:
                self._is_armed = False
                os.write(2, _MESSAGE.encode())
            return is_ours

        def guarded_exit(status: int) -> NoReturn:
            real_exit((status % 256 or 1) if objects() else status)

        os._exit = guarded_exit
        self._undo.callback(setattr, os, "_exit", real_exit)
        # Other C libraries cannot take a handler back, and it must not outlive Python.
        if sys.platform == "darwin" or hasattr(ctypes.PyDLL(None), "gnu_get_libc_version"):
            self._undo.enter_context(_at_c_exit(objects))
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()


@contextmanager
def _at_c_exit(objects: Callable[[], bool]) -> Iterator[None]:
    libc = ctypes.PyDLL(None)

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p)
    def handler(argument: object) -> None:
        if objects():
            libc.exit(1)  # which goes on with the other handlers, so Fortran's output is flushed

    owner = ctypes.byref(ctypes.c_int())
    libc["__cxa_atexit"](handler, None, owner)
    # This runs first. If an OpenMP thread exits while the caller holds Python's lock, the handler
    # can never run, and the alarm ends the process.
    libc["__cxa_atexit"](libc.alarm, ctypes.c_void_p(_SECONDS_TO_EXIT), owner)
    try:
        yield
    finally:
        timer = signal.getitimer(signal.ITIMER_REAL)
        libc["__cxa_finalize"](owner)  # runs both, and forgets them
        signal.setitimer(signal.ITIMER_REAL, *timer)
