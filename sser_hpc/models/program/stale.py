"""Keep the user's readers from results that this call did not write.

A provided file that the solver left alone may be an input, such as a mesh, which a reader is free
to use. It is an old result if the solver writes it in other calls, or if a reader has nothing else.
One that the solver appended to may hold old results too: see `appended`.
"""

import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path, PurePath
from typing import Any

from sser_hpc.arrays import Floats
from sser_hpc.errors import RunError
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.program.appended import refuse_old_part
from sser_hpc.models.program.deck import Deck
from sser_hpc.models.program.outputs import Outputs
from sser_hpc.models.program.provided import Stamp, stamp_of

_LEDGER = "calls/rewritten-files"  # in the run's folder, so that ranks and restarts share it
_CLOCK_SKEW = 60.0  # seconds between a node and its file server
_opened: ContextVar[list[Any] | None] = ContextVar("opened", default=None)


class StaleResults:
    def __init__(self, study_folder: Path, deck: Deck, outputs: Outputs) -> None:
        self._deck, self._outputs = deck, outputs
        self._study_folder = study_folder.resolve()
        self._read_as_inputs: set[PurePath] = set()
        self._read_outside: dict[Path, Stamp | None] = {}

    def fresh_outputs(
        self,
        folder: Path,
        provided: Mapping[PurePath, Stamp | None],
        run_folder: Path,
        began: float,
    ) -> dict[str, Floats]:
        """Remove a finished call's old results, and read it. Raises CallFailed or RunError."""
        now = {name: stamp_of(folder / name) for name in provided}
        untouched = {name for name, stamp in provided.items() if now[name] == stamp}
        rewritten = {name for name, stamp in now.items() if stamp and name not in untouched}
        for name in sorted(rewritten & self._read_as_inputs):
            raise RunError(
                f"The solver writes {name}, but an earlier call did not, and its reader got the "
                "old file that model.files provides. Delete that file, and start a new run."
            )
        for name in untouched & _ever_rewritten(run_folder / _LEDGER, rewritten):
            (folder / name).unlink(missing_ok=True)

        read: set[Path | None] = set()

        def run(reader: Callable[[], Any]) -> Any:
            with _watching() as opened:
                returned = reader()
            self._judge(opened, folder.resolve(), untouched, began)
            read.update(path and path.parent.resolve() / path.name for path in opened)
            return returned

        def read_again() -> dict[str, Floats]:
            return self._outputs.read(folder, lambda reader: reader())

        named = self._outputs.read(folder, run)
        for name in sorted(rewritten):
            if read & {None, folder.resolve() / name} and (source := self._deck.source_of(name)):
                refuse_old_part(folder, name, source, named, read_again)
        return named

    def _judge(
        self, opened: list[Any], folder: Path, untouched: set[PurePath], began: float
    ) -> None:
        old: list[PurePath] = []
        has_news = None in opened
        for path in set(filter(None, opened)):
            if path.suffix in (".py", ".pyc") or not path.is_file():
                continue
            path = path.parent.resolve() / path.name  # a large file is a link out of the folder
            if path.is_relative_to(folder):
                path = path.relative_to(folder)
                is_old = is_users = path in untouched
            else:
                is_old = self._is_old_outside(path, began)
                is_users = path.is_relative_to(self._study_folder)
            old += [path] * (is_old and is_users)
            has_news |= not is_old
        if old and not has_news and not _has_new_binary_file(folder, untouched):
            raise CallFailed(f"its reader got only {min(old)}, which this call did not write")
        self._read_as_inputs.update(old)

    def _is_old_outside(self, path: Path, began: float) -> bool:
        before, self._read_outside[path] = self._read_outside.get(path), stamp_of(path)
        return before == self._read_outside[path] or path.stat().st_mtime < began - _CLOCK_SKEW


def _ever_rewritten(ledger: Path, rewritten: set[PurePath]) -> set[PurePath]:
    known = set()
    with suppress(FileNotFoundError):
        for line in ledger.read_text(errors="replace").splitlines():
            with suppress(ValueError):  # another rank is writing it
                known.add(PurePath(json.loads(line)))
    if new := rewritten - known:
        ledger.parent.mkdir(parents=True, exist_ok=True)
        with ledger.open("a") as stream:
            stream.write("".join(f"\n{json.dumps(str(name))}\n" for name in new))
    return known


def _has_new_binary_file(folder: Path, untouched: set[PurePath]) -> bool:
    """Libraries such as HDF5 open such a file without Python's seeing it."""
    for path in folder.rglob("*"):
        if path.relative_to(folder) not in untouched and path.is_file() and path.suffix != ".pyc":
            with path.open("rb") as stream:
                if b"\0" in stream.read(1024):
                    return True
    return False


@contextmanager
def _watching() -> Iterator[list[Any]]:
    """Gathers the names of the files that are read, and None for a program that may read any."""
    _install_hook()
    opened: list[Any] = []
    token = _opened.set(opened)
    try:
        yield opened
    finally:
        _opened.reset(token)


@cache
def _install_hook() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if (opened := _opened.get()) is None:
            return
        if event in ("subprocess.Popen", "os.system"):
            opened.append(None)
        elif event == "open" and not (isinstance(arguments[0], int) or arguments[2] & os.O_WRONLY):
            opened.append(Path(os.path.abspath(os.fsdecode(arguments[0]))))

    sys.addaudithook(note)
