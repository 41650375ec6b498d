"""The files in a run's folder, and writing one so that a kill leaves the old or the new."""

import errno
import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from sser_hpc.errors import RunError

CHECKPOINT = "checkpoint.h5"
JOURNAL = "journal.bin"
RESULT = "result.json"
REPORT = "report.html"
LOCK = "run.lock"
_TRIES_WHEN_STALE = 5

T = TypeVar("T")


def cannot_write(path: Path, error: OSError) -> RunError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cause = "the disk or your quota is full" if full else "the file system refused"
    cure = "Make room" if full else "Mend that"
    return RunError(
        f"Cannot write {path}: {cause} ({error.strerror or error}). "
        f"The last good state is kept. {cure}, then give the same command again."
    )


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A temporary file that takes the place of `path` once it is whole and on the disk."""
    temporary = path.with_name(path.name + ".tmp")
    try:
        with temporary.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    with suppress(OSError):  # not every file system can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def set_aside(path: Path) -> Path:
    """Rename result.json, say, to the first free name of result.1.json, result.2.json, ..."""
    names = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(1))
    try:
        return path.rename(next(name for name in names if not name.exists()))
    except OSError as error:
        raise cannot_write(path, error) from error


def read_afresh(path: Path, read: Callable[[BinaryIO], T], if_missing: T | None = None) -> T:
    """Read a file that a run may replace meanwhile, which on NFS makes the open file stale."""
    tries = 0
    while True:
        try:
            with path.open("rb") as file:
                return read(file)
        except OSError as error:
            if isinstance(error, FileNotFoundError) and if_missing is not None:
                return if_missing
            if error.errno != errno.ESTALE or (tries := tries + 1) == _TRIES_WHEN_STALE:
                raise RunError(f"Cannot read {path}: {error.strerror}.") from error
