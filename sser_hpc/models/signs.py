"""The signs by which the user tells a structure that collapsed from a call that broke."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.keys import refuse_unknown_keys
from sser_hpc.models import search
from sser_hpc.models.failures import CallFailed, Collapsed
from sser_hpc.models.logs import output_file
from sser_hpc.models.table import Table

SIGN_KEYS = ("collapse", "error_log")
_EXAMPLE = """{ exit_codes = [3], log = 'no convergence', exceptions = ["Collapse"] }"""


@dataclass(frozen=True)
class LogPattern:
    pattern: re.Pattern[str]
    file: PurePath | None  # None for all that the call prints
    where: str

    @classmethod
    def read(cls, table: Table, key: str) -> "LogPattern | None":
        if key not in table.entries:
            return None
        where, file = f"{table.where}.{key}", None
        if isinstance(table.entries[key], Mapping):
            table, key = table.table(key, ""), "regex"
            refuse_unknown_keys(table.entries, ("file", "regex"), where)
            if "file" in table.entries:
                file = output_file(table)
        pattern = search.read_pattern(table, key)
        if pattern.search(""):
            raise table.wrong(key, "a pattern that an empty log does not match")
        return cls(pattern, file, where)

    def __str__(self) -> str:
        return f"{self.pattern.pattern} in {self.file or 'the log'}"


class Signs:
    """model.collapse and model.error_log."""

    def __init__(self, model: Table, least_exit_code: int) -> None:
        table = model.table("collapse", _EXAMPLE)
        refuse_unknown_keys(table.entries, ("exit_codes", "log", "exceptions"), table.where)
        self._exit_codes = _listed(table, "exit_codes")
        if not all(type(c) is int and least_exit_code <= c <= 255 for c in self._exit_codes):
            raise table.wrong("exit_codes", f"a list of numbers from {least_exit_code} to 255")
        self._exceptions = [_exception_name(e, table) for e in _listed(table, "exceptions")]
        self._collapse_log = LogPattern.read(table, "log")
        self._error_log = LogPattern.read(model, "error_log")
        self.logs = [log for log in (self._collapse_log, self._error_log) if log]

    def identity(self) -> dict[str, str]:
        parts = {
            "collapse exit_codes": ", ".join(map(str, sorted(set(self._exit_codes)))),
            "collapse log": str(self._collapse_log or ""),
            "collapse exceptions": ", ".join(sorted(set(self._exceptions))),
            "error_log": str(self._error_log or ""),
        }
        return {key: text for key, text in parts.items() if text}

    def judged(
        self, failure: CallFailed | None, find: Callable[[LogPattern], re.Match[str] | None]
    ) -> CallFailed | None:
        """What a call that ended so counts as. A sign of collapse goes before all else."""
        if failure and (
            isinstance(failure, Collapsed)
            or failure.exit_code in self._exit_codes
            or not failure.exception_names.isdisjoint(self._exceptions)
        ):
            return Collapsed(str(failure))
        for log, kind in ((self._collapse_log, Collapsed), (self._error_log, CallFailed)):
            if log and (match := find(log)):
                found = f"{log.where} matches {search.line_of(match)!r} in {log.file or 'the log'}"
                return kind(f"{failure}\n{found}" if failure and kind is CallFailed else found)
        return failure


def _listed(table: Table, key: str) -> list[Any]:
    value = table.entries.get(key, [])
    return list(value) if isinstance(value, list | tuple) else [value]


def _exception_name(entry: Any, table: Table) -> str:
    """Without its module, whose name depends on how the user's file was loaded."""
    if isinstance(entry, type) and issubclass(entry, BaseException):
        return entry.__name__
    if isinstance(entry, str) and all(part.isidentifier() for part in entry.split(".")):
        return entry.rpartition(".")[2]
    raise StudyError(
        f'{table.where}.exceptions must list names of classes, such as ["Collapse"], '
        f"not {entry!r:.80}."
    )
