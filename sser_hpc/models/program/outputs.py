"""Read a finished call's outputs, by regular expression or with the user's function."""

import keyword
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.keys import refuse_unknown_keys
from sser_hpc.limit_states import Layout
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.program import search
from sser_hpc.models.program.deck import name_in_folder
from sser_hpc.models.program.numbers import read_number
from sser_hpc.models.program.process import STDERR, STDOUT
from sser_hpc.models.python.calling import call, check_signature
from sser_hpc.models.python.returns import output_values
from sser_hpc.models.python.target import read_target
from sser_hpc.models.table import Table

_EXAMPLE = """{ u = { file = "beam.dat", regex = 'TIP\\s+(\\S+)' } }"""
_STREAMS = {"stdout": STDOUT, "stderr": STDERR}
# What a group such as [\d.eE+-]+ leaves behind of 1.5D+03, and [\d.]+ of 1.5E+03 or 1.5-103.
_REST_OF_EXPONENT = re.compile(r"[EeDdQq][+-]?\d+|[+-]\d{3}(?![\d.])")


class Outputs:
    def __init__(
        self, model: Table, folder: Path, inputs: Collection[str], given: Collection[PurePath]
    ) -> None:
        table = model.table("outputs", _EXAMPLE)
        if not table.entries:
            raise model.wrong("outputs", f"a table such as {_EXAMPLE}")
        self._readers: dict[str, _RegexReader | _FunctionReader] = {}
        for name in table.entries:
            if not str(name).isidentifier() or keyword.iskeyword(name) or name in inputs:
                raise StudyError(
                    f"{table.where}: rename '{name}'. An output's name is one word that a formula "
                    "can use, and not the name of an input."
                )
            entry = table.table(name, "{ file = ..., regex = ... } or { python = ... }")
            refuse_unknown_keys(entry.entries, ("file", "regex", "python"), entry.where)
            self._readers[name] = (
                _FunctionReader(entry, name, folder)
                if "python" in entry.entries
                else _RegexReader(entry, given)
            )
        self.names = tuple(self._readers)
        are_numbers = all(isinstance(reader, _RegexReader) for reader in self._readers.values())
        self.layout = Layout(dict.fromkeys(self.names)) if are_numbers else None  # if known yet

    def identity(self) -> dict[str, str]:
        return {f"output {name}": reader.identity() for name, reader in self._readers.items()}

    def prepare(self) -> None:
        for reader in self._readers.values():
            if isinstance(reader, _FunctionReader):
                reader.prepare()

    def read(self, folder: Path) -> dict[str, Floats]:
        """Raises CallFailed unless every output is a finite number."""
        values = {}
        returned: dict[Any, Any] = {}
        for name, reader in self._readers.items():
            try:
                if isinstance(reader, _FunctionReader):
                    values[name] = reader.read(folder, returned)
                else:
                    values[name] = np.array([reader.read(folder)])
            except CallFailed as failure:
                raise CallFailed(f"output '{name}': {failure}") from None
        return values


class _RegexReader:
    def __init__(self, table: Table, given: Collection[PurePath]) -> None:
        written = table.text("file", "stdout")
        self._file = name_in_folder(_STREAMS.get(written, written), f"{table.where}.file")
        if self._file in given:
            raise StudyError(
                f"{table.where}.file: '{written}' is among model.files, so a solver that wrote "
                "nothing would seem to succeed. Take it out of model.files."
            )
        self._regex = table.text("regex")
        try:
            self._pattern = search.compile_pattern(self._regex)
        except (re.error, OverflowError, RecursionError) as error:
            raise table.wrong("regex", f"a valid regular expression ({error})") from None
        if not self._pattern.groups:
            raise table.wrong("regex", r"a pattern with a group around the number, like (\S+)")

    def identity(self) -> str:
        return f"{self._regex} in {self._file}"

    def read(self, folder: Path) -> float:
        path = folder / self._file
        if not path.is_file():
            raise CallFailed(f"the solver wrote no file {self._file}")
        match = search.last_match(self._pattern, path)
        if match is None:
            empty = ", which is empty" if path.stat().st_size == 0 else ""
            raise CallFailed(f"no match for '{self._regex}' in {self._file}{empty}")
        text = match[1] or ""
        rest = _REST_OF_EXPONENT.match(match.string, match.end(1)) if text else None
        value = read_number(text + rest[0]) if rest else None
        if value is None and (value := read_number(text)) is None:
            raise CallFailed(f"{text[:80]!r} in {self._file} is not a finite number")
        return value


class _FunctionReader:
    """The function takes the call's folder, and returns a number or a mapping of outputs."""

    def __init__(self, table: Table, name: str, folder: Path) -> None:
        if len(table.entries) > 1:
            raise StudyError(f"{table.where}: give 'python' alone, or else 'regex' and 'file'.")
        self._name, self._target = name, read_target(table, "python", folder)
        self._written = table.entries["python"]
        self._function: Callable[..., Any] | None = None

    def identity(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in self._target.identity().items())

    def prepare(self) -> Callable[..., Any]:
        if self._function is None:
            function = self._target.load()
            cure = "It is called with one argument, the call's folder."
            check_signature(function, self._target.where, cure, Path())
            self._function = function
        return self._function

    def read(self, folder: Path, returned: dict[Any, Any]) -> Floats:
        """`returned` is shared by a call's readers, so that a function runs once for them all."""
        function = self._target.name
        key = self._written if isinstance(self._written, str) else id(self._written)
        if key not in returned:
            returned[key] = call(self.prepare(), function, folder)
        answer = returned[key]
        if isinstance(answer, Mapping):
            if self._name not in answer:
                raise CallFailed(f"{function}() returned no '{self._name}'")
            answer = answer[self._name]
        values = output_values(answer, self._name, function, None)
        if not np.isfinite(values).all():
            raise CallFailed(f"{function}() returned {values[~np.isfinite(values)][0]}")
        return values[:, 0] if values.shape == (1, 1) else values
