"""Solves in a CSV file: a row for each, under a heading of names."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sser_hpc.arrays import Bools, Floats
from sser_hpc.errors import StudyError
from sser_hpc.keys import free_name
from sser_hpc.study import summary_rows
from sser_hpc.study.csv_file import CsvFile, Row, looks_like_number, wider_than_heading
from sser_hpc.study.headings import Matcher, label_matcher

_MOST_TITLE_ROWS = 50
_NO_VALUE = re.compile(r"|[+-]?(nan|inf(inity)?)|n/?a|null|none|fail(ed)?|error|-+|\*+|#.*", re.I)
_ENTRY = re.compile(r"(\w+)\s*\[\s*([0-9]{1,6})\s*\]")


@dataclass(frozen=True)
class CallsFile:
    columns: dict[str, Floats]  # of inputs and outputs, by label; a missing output is NaN
    g_name: str
    g: Floats | None
    collapsed: Bools
    summary_rows: int  # left out

    def __len__(self) -> int:
        return len(self.collapsed)


def read_calls(
    path: Path, inputs: Collection[str], constants: Collection[str], outputs: Collection[str]
) -> CallsFile:
    """The columns that the file has of these inputs, and of these outputs or their entries."""
    file = CsvFile(path)
    g_name = free_name("g", [*inputs, *constants, *outputs])
    headings = {cell for row in file.rows[:_MOST_TITLE_ROWS] for cell in row.cells}
    if "g" in constants and g_name not in headings:  # gravity, say, which needs no column
        g_name, constants = "g", set(constants) - {"g"}
    inputs, results = {*inputs, *constants}, {*outputs, *_entries(headings, outputs), g_name}
    label_of = label_matcher([*inputs, *results])
    start = max(
        range(min(len(file.rows), _MOST_TITLE_ROWS)),
        key=lambda index: sum(label_of(cell) is not None for cell in file.rows[index].cells),
    )
    heading = file.rows[start]
    columns = _columns(heading, label_of)
    # Rows with no number are units, notes or a repeated heading.
    numbered = [
        row
        for row in file.rows[start + 1 :]
        if any(looks_like_number(row.cell(column)) for column in columns.values())
        and not row.is_comment
    ]
    of_inputs = [at for label, at in columns.items() if label in inputs]
    rows = _solves(file, heading, numbered, of_inputs, columns)

    def value(row: Row, label: str) -> float:
        if label in results and _NO_VALUE.fullmatch(row.cell(columns[label])):
            return np.nan
        return file.number(row, columns[label], label)

    values = {label: np.array([value(row, label) for row in rows]) for label in columns}
    states = [at for at, cell in enumerate(heading.cells) if cell.lower().rstrip("_") == "state"]
    collapsed = [any(row.cell(at).lower() == "collapsed" for at in states) for row in rows]
    g = values.pop(g_name, None)
    return CallsFile(values, g_name, g, np.array(collapsed, bool), len(numbered) - len(rows))


def _entries(headings: Collection[str], outputs: Collection[str]) -> set[str]:
    """The labels of the vector outputs' entries, as far as a heading may have them."""
    name_of = label_matcher(outputs)
    found = filter(None, (_ENTRY.search(cell[:200]) for cell in headings if "[" in cell))
    return {f"{name}[{entry[2]}]" for entry in found if (name := name_of(entry[1]))}


def _solves(
    file: CsvFile, heading: Row, rows: list[Row], inputs: list[int], columns: dict[str, int]
) -> list[Row]:
    """The rows that are not statistics of the others."""
    width = max((len(row.cells) for row in rows), default=0)
    # A label stands in a column that is not read, or takes the place of the first number.
    read = sorted(columns.values())
    is_summary = summary_rows.labelled(rows, [*set(range(width)) - set(read[1:])])
    rows = [
        row
        for row, skip in zip(rows, is_summary, strict=True)
        if not skip and (not inputs or any(row.cell(column) for column in inputs))
    ]
    for row in rows:
        if len(row.cells) > len(heading.cells):
            raise wider_than_heading(row, heading)
    file.learn_decimal_mark(row.cell(column) for row in rows for column in columns.values())

    def lenient(row: Row, column: int) -> float:
        try:
            return file.number(row, column, "")
        except StudyError:
            return np.nan

    compared = list(columns.values())[-summary_rows.COLUMNS_COMPARED :]
    values = np.reshape(
        [[lenient(row, at) for at in compared] for row in rows], (len(rows), len(compared))
    )
    return [row for row, skip in zip(rows, summary_rows.computed(values), strict=True) if not skip]


def _columns(heading: Row, label_of: Matcher) -> dict[str, int]:
    """Where a name heads two columns in different letter cases, the exact one is meant."""
    candidates: dict[str, list[int]] = {}
    for column, cell in enumerate(heading.cells):
        if label := label_of(cell):
            candidates.setdefault(label, []).append(column)
    for label, found in candidates.items():
        exact = [column for column in found if heading.cells[column] == label]
        if len(found) > 1 and len(exact) != 1:
            raise StudyError(f"line {heading.line}: two columns are named {label}. Rename one.")
        candidates[label] = exact or found
    return {label: found[0] for label, found in candidates.items()}
