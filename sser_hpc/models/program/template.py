"""Text with placeholders: {{ E }}, {{ x[2]:%10.3f }}, {{ x | commas 8 }}, {{ b*h^3/12 }}."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.formula import BadFormula, Expression
from sser_hpc.keys import suggestion
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.program.numbers import NumberFormat
from sser_hpc.models.protocol import Sizes

# Placeholders that the run fills in. An input of the same name comes first.
RUN_NAMES = ("cores", "call", "study_folder")

_SEPARATORS = {"spaces": " ", "commas": ", ", "lines": "\n", "packed": ""}
_LITERAL_BRACES = '"{{"'
_BRACES = re.compile(r"\{\{(?!\{)(?:(?P<inside>[^\n]{0,1000}?)\}\})?")
_PLACEHOLDER = re.compile(
    r"(?P<text>.+?)\s*(?::(?P<format>[^|\]]+))?"
    r"(?:\|\s*(?P<layout>[a-z]+)\s*(?P<per_line>[1-9]\d*)?)?"
)
# Not left to the formula language, in which a name such as lambda is reserved.
_PLAIN = re.compile(r"(?P<name>[^\W\d]\w*)\s*(?:\[\s*(?P<index>-?\d+)\s*\])?")


def decode(content: bytes) -> str:
    """Every byte survives `encode`, but for a byte-order mark, which no solver expects."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    return content.decode("utf-8-sig", "surrogateescape")


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


@dataclass(frozen=True)
class _Named:
    name: str
    index: int | None

    @property
    def names(self) -> set[str]:
        return {self.name}

    def __call__(self, values: Mapping[str, Any]) -> Any:
        whole = np.reshape(values[self.name], (len(values[self.name]), -1))
        return whole if self.index is None else whole[:, self.index, None]


@dataclass(frozen=True)
class Placeholder:
    text: str
    where: str
    values: _Named | Expression  # gives an array of (points, entries)
    format: NumberFormat | None  # None writes the value as it is
    separator: str
    per_line: int | None

    @property
    def names(self) -> set[str]:
        return self.values.names

    def fill(self, point: Mapping[str, Any]) -> str:
        numbers: Floats = self.values({name: np.array([point[name]]) for name in self.names})[0]
        if self.format is None:
            return str(numbers[0])
        if not np.isfinite(numbers).all():
            raise CallFailed(f"{self.where}: {self.text} has no finite value at this point")
        fields = [self.format.write(number, self.text) for number in numbers.tolist()]
        step = self.per_line or len(fields)
        lines = (self.separator.join(fields[at : at + step]) for at in range(0, len(fields), step))
        return "\n".join(lines)


class Template:
    """Raises StudyError, naming the line, for a placeholder that could not be filled."""

    def __init__(self, text: str, where: str, sizes: Sizes, number_format: NumberFormat) -> None:
        self._parts: list[str | Placeholder] = []
        end, line, has_lines = 0, 1, "\n" in text
        for braces in _BRACES.finditer(text):
            line += text.count("\n", end, braces.start())
            place = f"{where}, line {line}" if has_lines else where
            try:
                part = _parse(braces["inside"], place, sizes, number_format)
            except StudyError as error:
                raise StudyError(f"{place}: {error}") from None
            self._parts += [text[end : braces.start()], part]
            end = braces.end()
        self._parts.append(text[end:])
        self.placeholders = [part for part in self._parts if not isinstance(part, str)]

    def fill(self, point: Mapping[str, Any]) -> str:
        return "".join(part if isinstance(part, str) else part.fill(point) for part in self._parts)


def _parse(
    inside: str | None, where: str, sizes: Sizes, default: NumberFormat
) -> str | Placeholder:
    if inside is not None and inside.strip() == _LITERAL_BRACES:
        return "{{"
    shown = "{{" + ("" if inside is None else inside + "}}")
    if not (parts := _PLACEHOLDER.fullmatch((inside or "").strip())):
        raise _no_placeholder(shown)
    plain = _PLAIN.fullmatch(parts["text"])
    values = _named(plain, shown, sizes) if plain else _formula(parts["text"], shown, sizes)
    layout = parts["layout"] or "spaces"
    if layout not in _SEPARATORS:
        raise StudyError(f"{shown}: unknown layout '{layout}'. {suggestion(layout, _SEPARATORS)}")
    number_format = None if plain and plain["name"] not in sizes else default
    if parts["format"]:
        if "study_folder" in values.names - sizes.keys():
            raise StudyError(f"{shown}: a folder takes no number format.")
        number_format = NumberFormat.parse(parts["format"], shown)
    if layout == "packed" and not (number_format and number_format.width > 1):
        raise StudyError(f"{shown}: packed numbers need a format with a width, such as %16.8e.")
    per_line = int(parts["per_line"]) if parts["per_line"] else None
    return Placeholder(parts["text"], where, values, number_format, _SEPARATORS[layout], per_line)


def _named(plain: re.Match[str], shown: str, sizes: Sizes) -> _Named:
    name = plain["name"]
    if name not in sizes and name not in RUN_NAMES:
        raise StudyError(f"unknown placeholder {shown}. {suggestion(name, [*sizes, *RUN_NAMES])}")
    index, size = int(plain["index"]) if plain["index"] else None, sizes.get(name)
    if index is not None and size is None:
        raise StudyError(f"{shown}: '{name}' is not a vector, so it takes no [index].")
    if index is not None and size is not None and not -size <= index < size:
        raise StudyError(f"{shown}: the entries are {name}[0] to {name}[{size - 1}].")
    return _Named(name, index)


def _formula(text: str, shown: str, sizes: Sizes) -> Expression:
    try:
        formula = Expression(text, {"cores": None, "call": None, **sizes})
    except BadFormula as error:
        raise _no_placeholder(shown, f": {error}") from None
    if not formula.names:  # more likely the deck's own braces, as in {{1}}
        raise _no_placeholder(shown)
    return formula


def _no_placeholder(shown: str, why: str = ".") -> StudyError:
    return StudyError(
        f"'{shown}' is not a placeholder{why} Write an input or a formula of inputs, as in "
        f"{{{{ E }}}} or {{{{ b*h }}}}, or {{{{ {_LITERAL_BRACES} }}}} for the braces themselves."
    )
