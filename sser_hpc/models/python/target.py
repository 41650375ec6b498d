"""The user's function, named as "file.py:function" or "package.module:function", or given live."""

import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.keys import suggestion
from sser_hpc.models.python import fingerprint, sources
from sser_hpc.models.table import Table

_FRAMES_SHOWN = 4


def read_target(table: Table, key: str, folder: Path) -> "NamedTarget | LiveTarget":
    value = table.entries[key]
    if callable(value):
        return LiveTarget(value, f"{table.where}.{key}")
    place, _, name = table.text(key).strip().rpartition(":")
    is_place = place.lower().endswith(".py") or _is_dotted_name(place)
    if not (is_place and _is_dotted_name(name)):
        raise table.wrong(key, 'of the form "file.py:function" or "package.module:function"')
    return NamedTarget(place, name, folder, f"{table.where}.{key}")


def describe_exception(error: BaseException) -> str:
    """The exception, then the last lines of the user's code that led to it."""
    if isinstance(error, SystemExit):
        headline = f"it called sys.exit({error.code!r})"
    else:
        headline = f"{type(error).__name__}: {error}"[:2000]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((str(Path(__file__).parents[1]), "<frozen"))
        and frame.filename != importlib.__file__
    ]
    places = [f"  {f.filename}, line {f.lineno}: {f.line}" for f in frames[-_FRAMES_SHOWN:]]
    return "\n".join([headline, *places])


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


class LiveTarget:
    def __init__(self, function: Callable[..., Any], where: str) -> None:
        self.name, self.where = fingerprint.callable_name(function), where
        self._function = function
        self._digest = fingerprint.callable_digest(function)  # before calls can change its state

    def identity(self) -> dict[str, str]:
        return {"function": self.name, "code": self._digest}

    def load(self) -> Callable[..., Any]:
        return self._function


class NamedTarget:
    def __init__(self, place: str, name: str, folder: Path, where: str) -> None:
        self.name, self.where = name, where
        self._place, self._folder = place, folder
        self._file = folder / os.path.expanduser(place) if place.lower().endswith(".py") else None
        if self._file and not os.path.isfile(self._file):
            raise StudyError(
                f"{where}: there is no file {self._file}. Paths are relative to the study file."
            )

    def identity(self) -> dict[str, str]:
        try:
            digests = self._source_digests()
        except OSError as error:
            raise StudyError(f"{self.where}: {error.filename}: {error.strerror}.") from None
        place = self._file.name if self._file else self._place
        files = {f"file {name}": digest for name, digest in digests.items()}
        return {"function": f"{place}:{self.name}", **files}

    def _source_digests(self) -> dict[str, str]:
        if self._file:
            return sources.source_digests(self._file, self._file.parent)
        if file := sources.module_file(self._folder, self._place):
            return sources.source_digests(file, self._folder)
        root = sources.installed_root(self._place)
        if root and (file := sources.module_file(root, self._place)):
            return sources.source_digests(file, root, self._place.partition(".")[0])
        return {}

    def load(self) -> Callable[..., Any]:
        neighbours = str(self._file.parent if self._file else self._folder)
        if neighbours not in sys.path:
            sys.path.insert(0, neighbours)
        importlib.invalidate_caches()
        try:
            module = _run_file(self._file) if self._file else importlib.import_module(self._place)
        except (Exception, SystemExit) as error:
            raise StudyError(
                f"{self.where}: {self._place} could not be loaded: {describe_exception(error)}"
            ) from None
        try:
            function: Any = reduce(getattr, self.name.split("."), module)
        except AttributeError:
            known = [name for name, _ in inspect.getmembers(module, inspect.isfunction)]
            raise StudyError(
                f"{self.where}: {self._place} has no '{self.name}'. {suggestion(self.name, known)}"
            ) from None
        if not callable(function):
            raise StudyError(f"{self.where}: '{self.name}' in {self._place} is not a function.")
        return function


def _run_file(file: Path) -> ModuleType:
    """Always from source: cached bytecode can miss an edit made within the same second."""
    taken = sys.modules.get(file.stem)
    is_own_name = (
        getattr(taken, "__file__", None) == str(file)
        if taken
        else file.stem.isidentifier() and file.stem not in sys.stdlib_module_names
    )
    # Under its own name, the file's functions can be pickled for a process pool.
    module = ModuleType(file.stem if is_own_name else f"_sser_model_{file.stem}")
    module.__file__ = str(file)
    module.__spec__ = importlib.util.spec_from_file_location(module.__name__, file)
    sys.modules[module.__name__] = module
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), module.__dict__)
    return module
