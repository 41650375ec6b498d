"""Read a finished call's outputs: by regular expression, by column or with the user's function."""

import keyword
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import RunError, StudyError
from sser_hpc.keys import refuse_unknown_keys
from sser_hpc.limit_states import Layout
from sser_hpc.models import search
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.logs import output_file
from sser_hpc.models.program.columns import read_column
from sser_hpc.models.program.patterns import NumberPattern
from sser_hpc.models.python.calling import call, check_signature
from sser_hpc.models.python.returns import output_values
from sser_hpc.models.python.target import read_target
from sser_hpc.models.table import Table

_EXAMPLE = """{ u = { file = "beam.dat", regex = 'TIP\\s+(\\S+)' } }"""
_KEYS = ("file", "regex", "all", "column", "decimal", "python")
_MOST_COLUMNS = 1_000_000


class Outputs:
    def __init__(self, model: Table, folder: Path, inputs: Collection[str]) -> None:
        table = model.table("outputs", _EXAMPLE)
        if not table.entries:
            raise model.wrong("outputs", f"a table such as {_EXAMPLE}")
        self._readers: dict[str, _FileReader | _FunctionReader] = {}
        for name in table.entries:
            if not str(name).isidentifier() or keyword.iskeyword(name) or name in inputs:
                raise StudyError(
                    f"{table.where}: rename '{name}'. An output's name is one word that a formula "
                    "can use, and not the name of an input."
                )
            entry = table.table(name, "{ file = ..., regex = ... } or { python = ... }")
            refuse_unknown_keys(entry.entries, _KEYS, entry.where)
            is_function = "python" in entry.entries
            self._readers[name] = (
                _FunctionReader(entry, name, folder) if is_function else _FileReader(entry)
            )
        self.names = tuple(self._readers)
        of_files = [r for r in self._readers.values() if isinstance(r, _FileReader)]
        self.files = {reader.file: reader.where for reader in of_files}
        self.has_functions = len(of_files) < len(self.names)
        is_known = not (self.has_functions or any(reader.is_vector for reader in of_files))
        self.layout = Layout(dict.fromkeys(self.names)) if is_known else None

    def identity(self) -> dict[str, str]:
        return {f"output {name}": reader.identity() for name, reader in self._readers.items()}

    def prepare(self) -> None:
        for reader in self._readers.values():
            if isinstance(reader, _FunctionReader):
                reader.prepare()

    def read(self, folder: Path, run: Callable[[Callable[[], Any]], Any]) -> dict[str, Floats]:
        """Each with a leading axis of one point. Raises CallFailed unless all are finite.

        The user's functions are called through `run`.
        """
        values = {}
        returned: dict[Any, Any] = {}
        for name, reader in self._readers.items():
            try:
                if isinstance(reader, _FunctionReader):
                    values[name] = reader.read(folder, run, returned)
                else:
                    values[name] = reader.read(folder)
            except (CallFailed, RunError) as error:
                error.args = (f"output '{name}': {error}",)
                raise
        return values


class _FileReader:
    def __init__(self, table: Table) -> None:
        self.file, self.where = output_file(table), table.where
        self._decimal = table.optional_text("decimal")
        if self._decimal not in (None, ".", ","):
            raise table.wrong("decimal", '"," or "."')
        self._column: int | str | None = None
        self.is_vector = table.flag("all") or "column" in table.entries
        if "column" in table.entries:
            self._column = _read_column_key(table)
            self._written = f"column {self._column}"
            return
        pattern = search.read_pattern(table, "regex")
        if not pattern.groups:
            raise table.wrong("regex", r"a pattern with a group around the number, like (\S+)")
        self._pattern = NumberPattern(pattern, self._decimal or ".")
        self._written = table.text("regex")

    def identity(self) -> str:
        every = "every " if self.is_vector and not self._column else ""
        decimal = f", decimal {self._decimal}" if self._decimal else ""
        return f"{every}{self._written} in {self.file}{decimal}"

    def read(self, folder: Path) -> Floats:
        path, name = folder / self.file, str(self.file)
        if not path.is_file():
            raise CallFailed(f"the solver wrote no file {name}")
        if self._column:
            text = search.as_text(path.read_bytes())
            return np.array([read_column(text, self._column, self._decimal, name)])
        numbers = (self._pattern.every if self.is_vector else self._pattern.last)(path, name)
        if not numbers:
            empty = ", which is empty" if path.stat().st_size == 0 else ""
            raise CallFailed(f"no match for '{self._written}' in {name}{empty}")
        return np.array([numbers] if self.is_vector else numbers)


def _read_column_key(table: Table) -> int | str:
    if "regex" in table.entries or not table.entries.get("all", True):
        raise StudyError(f"{table.where}: 'column' reads a whole column, with no 'regex' or 'all'.")
    column = table.entries["column"]
    if isinstance(column, str) and not column.strip().isdecimal():
        return table.text("column")
    if type(column) in (str, int) and 0 < int(column) <= _MOST_COLUMNS:
        return int(column)
    raise table.wrong("column", "a heading, or a column's number counted from 1")


class _FunctionReader:
    """The function takes the call's folder, and returns an output or a mapping of outputs."""

    def __init__(self, table: Table, name: str, folder: Path) -> None:
        if len(table.entries) > 1:
            raise StudyError(f"{table.where}: give 'python' alone, or else 'regex' and 'file'.")
        self._name, self._target = name, read_target(table, "python", folder)
        self._written = table.entries["python"]
        self._function: Callable[..., Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_function": None}

    def identity(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in self._target.identity().items())

    def prepare(self) -> Callable[..., Any]:
        if self._function is None:
            function = self._target.load()
            cure = "It is called with one argument, the call's folder."
            check_signature(function, self._target.where, cure, Path())
            self._function = function
        return self._function

    def read(
        self, folder: Path, run: Callable[[Callable[[], Any]], Any], returned: dict[Any, Any]
    ) -> Floats:
        """`returned` is shared by a call's readers, so that a function runs once for them all."""
        name, function = self._target.name, self.prepare()
        key = self._written if isinstance(self._written, str) else id(self._written)
        if key not in returned:
            returned[key] = run(lambda: call(function, name, folder))
        answer = returned[key]
        if isinstance(answer, Mapping):
            if self._name not in answer:
                raise CallFailed(f"{name}() returned no '{self._name}'")
            answer = answer[self._name]
        if isinstance(answer, np.ndarray) and answer.size == 1:
            answer = answer.reshape(())
        values = output_values(answer, self._name, name, None)
        if not np.isfinite(values).all():
            raise CallFailed(f"{name}() returned {values[~np.isfinite(values)][0]}")
        return values[:, 0] if values.shape == (1, 1) else values  # a lone entry is a number
