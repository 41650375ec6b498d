"""Catch what a function prints, from Python or from compiled code."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress

from sser_hpc.models.search import as_text

LIBC = ctypes.CDLL(None)


class Transcript:
    """A file with no name, which outlasts a crash of the process that prints to it."""

    def __init__(self) -> None:
        # Else gfortran holds lines back, and they would be taken for those of a later call.
        os.environ.setdefault("GFORTRAN_UNBUFFERED_PRECONNECTED", "y")
        self.file = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115

    def clear(self) -> None:
        self.file.truncate(0)
        self.file.seek(0)

    def text(self) -> str:
        self.file.seek(0)
        return as_text(self.file.read(), "utf-8")


def flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
        with suppress(OSError, ValueError):
            if stream:
                stream.flush()
    LIBC.fflush(None)


@contextmanager
def printing_to(descriptor: int) -> Iterator[None]:
    flush_streams()
    with ExitStack() as stack:
        for standard in (1, 2):
            saved = os.dup(standard)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, standard)
            os.dup2(descriptor, standard)
        # A notebook's sys.stdout is not descriptor 1. A logger may keep this one, so it stays open.
        text = open(1, "w", 1, "utf-8", "replace", closefd=False)  # noqa: SIM115
        stack.enter_context(redirect_stdout(text))
        stack.enter_context(redirect_stderr(text))
        stack.callback(flush_streams)
        yield
