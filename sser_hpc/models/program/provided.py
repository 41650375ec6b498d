"""Put the user's files in a call's folder, where nothing that the solver does can harm them."""

import os
import shutil
import socket
import tempfile
import time
import weakref
from pathlib import Path
from typing import Any

# Files are dated back by this many seconds, so that a coarse clock cannot hide a quick rewrite.
AGE_OF_FILES, AGE_OF_DECKS = 20, 10

Stamp = tuple[int, int, int]


def stamp_of(path: Path) -> Stamp | None:
    """Changes whenever the file is written or replaced. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def date_back(path: Path, seconds: float) -> None:
    os.utime(path, (time.time() - seconds,) * 2)


def copy(source: Path, target: Path) -> None:
    shutil.copy(source, target)
    date_back(target, AGE_OF_FILES)


class LargeFiles:
    """Links to one copy for this process, which is made again only if a solver changes it."""

    def __init__(self) -> None:
        self._copies: dict[Path, tuple[Path, Stamp | None]] = {}
        self._folder: Path | None = None
        self._remove: Any = lambda: None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return LargeFiles, ()

    def link(self, source: Path, target: Path, calls_folder: Path) -> None:
        if not os.access(source, os.W_OK):
            target.symlink_to(source)
            return
        folder = self._own_folder(calls_folder)
        own, stamp = self._copies.get(source, (folder / f"{len(self._copies)}/{source.name}", None))
        if stamp is None or stamp_of(own) != stamp:
            own.parent.mkdir(parents=True, exist_ok=True)
            own.unlink(missing_ok=True)
            copy(source, own)
            self._copies[source] = own, stamp_of(own)
        target.symlink_to(own)

    def release(self, kept: Path) -> None:
        """Make a folder that stays independent of the copies, which will not."""
        sources = {str(own): source for source, (own, _) in self._copies.items()}
        for link in list(kept.rglob("*")) if sources else ():
            if link.is_symlink() and (source := sources.get(os.readlink(link))):
                own, stamp = self._copies[source]
                link.unlink()
                if stamp_of(own) in (stamp, None):
                    link.symlink_to(source)
                else:
                    shutil.copy(own, link)

    def close(self) -> None:
        self._remove()
        self._copies, self._folder = {}, None

    def _own_folder(self, calls_folder: Path) -> Path:
        host = f"copies-{socket.gethostname()}"
        prefix = f"{host}+{os.getpid()}+"
        own = self._folder
        if not (
            own and own.parent == calls_folder and own.name.startswith(prefix) and own.is_dir()
        ):
            self.close()
            for left in calls_folder.glob(f"{host}+*+*"):  # by a process that was killed
                if not _is_alive(left.name.split("+")[-2]):
                    shutil.rmtree(left, ignore_errors=True)
            own = self._folder = Path(tempfile.mkdtemp(prefix=prefix, dir=calls_folder))
            self._remove = weakref.finalize(self, _remove_if_own, own, os.getpid())
        return own


def _remove_if_own(folder: Path, pid: int) -> None:
    if os.getpid() == pid:
        shutil.rmtree(folder, ignore_errors=True)


def _is_alive(pid: str) -> bool:
    try:
        os.kill(int(pid), 0)
    except (OSError, ValueError) as error:
        return not isinstance(error, ProcessLookupError)
    return True
