"""Typed access to a table of the study, with errors that name the key."""

import math
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.keys import suggestion


@dataclass(frozen=True)
class Table:
    entries: Mapping[str, Any]
    where: str = "model"

    def wrong(self, key: str, wanted: str) -> StudyError:
        found = f"not {self.entries[key]!r:.200}" if key in self.entries else "but it is missing"
        return StudyError(f"{self.where}.{key} must be {wanted}, {found}.")

    def text(self, key: str, default: str | None = None) -> str:
        value = self.entries.get(key, default)
        if not _is_text(value):
            raise self.wrong(key, "text in quotes")
        return str(value)

    def file_name(self, key: str, default: str | None = None) -> PurePath:
        return name_in_folder(self.text(key, default), f"{self.where}.{key}")

    def texts(self, key: str, example: str) -> list[str]:
        values = self.entries.get(key, [])
        if not isinstance(values, list | tuple) or not all(map(_is_text, values)):
            raise self.wrong(key, f"a list such as {example}")
        return [str(value) for value in values]

    def optional_text(self, key: str) -> str | None:
        return self.text(key) if key in self.entries else None

    def flag(self, key: str) -> bool:
        value = self.entries.get(key, False)
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false")
        return value

    def whole_number(self, key: str, default: int, least: int, most: int) -> int:
        value = self.entries.get(key, default)
        if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
            raise self.wrong(key, f"a whole number from {least} to {most:,}")
        return value

    def seconds(self, key: str) -> float:
        """A positive duration; infinite if the key is absent."""
        value = self.entries.get(key, math.inf)
        if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
            raise self.wrong(key, "a positive number of seconds")
        return float(value) if value < sys.float_info.max else math.inf

    def choice(self, key: str, known: Collection[str], default: str) -> str:
        written = self.text(key, default)
        value = written.strip().lower().replace("_", "-").replace(" ", "-")
        if value not in known:
            raise StudyError(
                f"{self.where}.{key}: unknown value '{written}'. {suggestion(written, known)}"
            )
        return value

    def table(self, key: str, example: str) -> "Table":
        value = self.entries.get(key, {})
        if not isinstance(value, Mapping):
            raise self.wrong(key, f"a table such as {example}")
        return Table(value, f"{self.where}.{key}")


def name_in_folder(written: str, where: str) -> PurePath:
    path = PurePath(written)
    if not stays_inside(path) or "\0" in written:
        raise StudyError(
            f"{where}: '{written}' is not inside the call's folder. "
            "Give a relative name with no '..', so that calls cannot overwrite one another."
        )
    return path


def stays_inside(path: PurePath) -> bool:
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts


def _is_text(value: Any) -> bool:
    return isinstance(value, str | PurePath) and bool(str(value).strip()) and "\0" not in str(value)
