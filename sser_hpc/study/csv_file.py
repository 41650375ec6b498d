"""Rows and numbers of a CSV file, as spreadsheets in any country save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from sser_hpc.errors import StudyError
from sser_hpc.inputs.spelling import PLAIN_NUMBER
from sser_hpc.study.text_file import read_text

MOST_MEGABYTES = 100

_SAMPLE_LINES = 60
_NO_MERIT = -(10**6)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(\{group}[0-9]{{3}})+(\{mark}[0-9]*)?")
    for mark, group in (".,", ",.")
}
_SPACED = re.compile(r"(?<=[0-9])[ '\u00a0\u202f\u2019](?=[0-9]{3}(?![0-9]))")
_SEPARATED_DIGIT = re.compile(r"[;\t]\s*[+-]?[0-9]+$")  # C1;48 is a scrap of C1;48,3
_COMMENT = re.compile(r"#(?!n/a$|\S+[!?]$)", re.IGNORECASE)  # not a spreadsheet's #DIV/0!
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "D": "e", "d": "e"})


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]  # trimmed, with no empty cells at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.cell(0)))


class CsvFile:
    """The rows that hold anything. The caller names the file in errors."""

    def __init__(self, path: Path, delimiter: str | None = None) -> None:
        text = read_text(path, MOST_MEGABYTES)
        declared = re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE)  # Excel's own first line
        text = text[declared.end() :] if declared else text
        self.delimiter = declared[1] if declared else delimiter or _delimiter(text)
        self.rows = list(_rows(text, self.delimiter))
        if not self.rows:
            raise StudyError("the file is empty.")
        self._mark: str | None = None
        self._point_is_decimal = False

    def learn_decimal_mark(self, cells: Iterable[str]) -> None:
        """Settle what 1,234 and 1.234 mean, from the numbers that can be read only one way."""
        marks = set()
        for cell in cells:
            if "," in cell or "." not in marks:
                readable = [mark for mark in ".," if _read(cell, mark) is not None]
                marks |= set(readable) if len(readable) == 1 else set()
        self._point_is_decimal = marks == {"."} or (not marks and self.delimiter != ";")
        self._mark = marks.pop() if len(marks) == 1 else None

    def number(self, row: Row, column: int, heading: str) -> float:
        cell = row.cell(column)
        if self._point_is_decimal and PLAIN_NUMBER.fullmatch(cell):
            return float(cell)
        point, comma = _read(cell, "."), _read(cell, ",")
        where = f"line {row.line}, column {heading}"
        if point is not None and comma is not None and point != comma:
            if self._mark is None:
                raise StudyError(
                    f"{where}: {cell} could be {point:g} or {comma:g}. Save the numbers without "
                    "thousands separators and with more decimals, or in scientific notation."
                )
            return point if self._mark == "." else comma
        value = comma if point is None else point
        if value is None:
            raise StudyError(f"{where}: '{cell[:40]}' is not a number. Give one, with no unit.")
        return value


def wider_than_heading(row: Row, heading: Row) -> StudyError:
    return StudyError(
        f"line {row.line} has {len(row.cells)} cells, but the heading on line {heading.line} has "
        f"{len(heading.cells)}. Name every column, and put semicolons between numbers with "
        "decimal commas."
    )


def looks_like_number(cell: str) -> bool:
    return _read(cell, ".") is not None or _read(cell, ",") is not None


def _read(cell: str, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark."""
    text = _SPACED.sub("", cell.removeprefix("'")).translate(_SIGNS)
    percent, text = text.endswith("%"), text.removesuffix("%").strip()
    group = "," if mark == "." else "."
    if group in text:
        if not _GROUPED[mark].fullmatch(text):
            return None
        text = text.replace(group, "")
    text = text.replace(",", ".")
    return float(text) / (100 if percent else 1) if PLAIN_NUMBER.fullmatch(text) else None


def _rows(text: str, delimiter: str) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for written in reader:
            cells = [cell.strip() for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if delimiter == " " and cells[:1] == ["#"]:  # NumPy's mark on a heading is no column
                cells[:2] = ["".join(cells[:2])]
            if cells:
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise StudyError(f"line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def _delimiter(text: str) -> str:
    """The separator under which most cells are numbers. A comma may be a decimal mark instead."""
    sample = "".join(islice((line for line in io.StringIO(text) if line.strip()), _SAMPLE_LINES))

    def merit(delimiter: str) -> int:
        kinds = Counter[bool]()
        try:
            for row in _rows(sample, delimiter):
                if len(row.cells) > 1:
                    kinds.update(map(looks_like_number, filter(None, row.cells[:30])))
                    kinds[False] += sum(map(bool, map(_SEPARATED_DIGIT.search, row.cells[:30])))
        except StudyError:
            return _NO_MERIT
        # Splitting 0,5;0,3 at its commas leaves two numbers and a scrap: scraps must count against.
        return 2 * kinds[True] - kinds[False] if kinds[True] else _NO_MERIT

    best = max(";\t,|", key=merit)
    if merit(best) > _NO_MERIT:
        return best
    return " " if merit(" ") > _NO_MERIT else max(";\t,|", key=sample.count)
