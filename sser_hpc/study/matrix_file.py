"""A correlation matrix, or a list of pairs, in a CSV file."""

from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sser_hpc.errors import StudyError
from sser_hpc.inputs.dependence import MOST_DEPENDENT
from sser_hpc.study.csv_file import CsvFile, Row, looks_like_number
from sser_hpc.study.headings import Matcher, label_matcher


def read_correlations(path: Path, labels: Collection[str]) -> Any:
    """What `dependence.correlation` would hold, had it been written in the study."""
    file = CsvFile(path)
    label_of = label_matcher(labels, bare_units=True)
    above, body = _split(file.rows, label_of)
    if above:
        above, body = _without_notes(above, body, label_of)
    # An empty margin on the left is no part of the table.
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in body)
    if all(len(row.cells) == margin + 3 and _is_name(row.cell(margin + 1)) for row in body):
        file.learn_decimal_mark(row.cells[-1] for row in body)
        return [
            [*(label_of(cell) or cell for cell in row.cells[-3:-1]), _value(file, row, margin + 2)]
            for row in body
        ]
    if len(body) > MOST_DEPENDENT:
        raise StudyError(f"a copula can join {MOST_DEPENDENT:,} inputs, not {len(body):,}.")
    down = [row.cell(margin) for row in body if _is_name(row.cell(margin))]
    if down and len(down) < len(body):
        line = next(row.line for row in body if not _is_name(row.cell(margin)))
        raise StudyError(f"line {line} has no input's name. Name every row, or none.")
    across = _heading(above, len(body), label_of)
    down, across = ([label_of(name) or name for name in names] for names in (down, across))
    if down and across:
        if sorted(down) != sorted(across):
            odd = ", ".join(sorted(set(down) ^ set(across))) or "one is repeated"
            raise StudyError(f"the rows and the columns must have the same names: {odd}.")
        body = [body[down.index(name)] for name in across]
    matrix = _matrix(file, body, margin + bool(down))
    return {"matrix": matrix} | ({"names": across or down} if across or down else {})


def _is_name(cell: str) -> bool:
    return bool(cell) and not cell.startswith("#") and not looks_like_number(cell)


def _split(rows: list[Row], label_of: Matcher) -> tuple[list[Row], list[Row]]:
    """The rows above the numbers, and the rows of numbers."""
    numeric = [
        any(map(looks_like_number, islice(filter(None, row.cells), 3))) and not row.is_comment
        for row in rows
    ]
    # A title may hold a number too, so start below the row of names if there is one.
    headings = (
        index
        for index, row in enumerate(rows)
        if not numeric[index] and sum(label_of(cell) is not None for cell in row.cells) > 1
    )
    below = next(headings, 0)
    body = [index for index in range(below, len(rows)) if numeric[index]]
    if not body:
        raise StudyError("found no correlations. Give a square matrix, headed by inputs' names.")
    for index in range(body[0], len(rows)):
        if not numeric[index] and label_of(rows[index].cells[0]) and not rows[index].is_comment:
            raise StudyError(
                f"line {rows[index].line} names an input but has no number. Give the diagonal's 1."
            )
    return rows[: body[0]], [rows[index] for index in body]


def _without_notes(
    above: list[Row], body: list[Row], label_of: Matcher
) -> tuple[list[Row], list[Row]]:
    """Where both sides of the matrix are named, keep just the names and the numbers under them."""
    heading = above[-1]
    named = [column for column, cell in enumerate(heading.cells) if label_of(cell)]
    # The names may come last, under an empty heading.
    width = len(heading.cells) + all(label_of(row.cell(len(heading.cells))) for row in body)
    fits = all(len(row.cells) <= width for row in body) and len(named) == len(body)
    for column in sorted(set(range(width)) - set(named))[:10] if fits else ():
        if all(label_of(row.cell(column)) for row in body):
            body = [Row(row.line, [row.cell(c) for c in (column, *named)]) for row in body]
            return [Row(heading.line, [heading.cells[c] for c in named])], body
    return above, body


def _heading(above: list[Row], size: int, label_of: Matcher) -> list[str]:
    """The columns' names, or none if all that stands above the numbers is a title."""
    rows = [[name for cell in row.cells if (name := cell.lstrip("# "))] for row in above]
    for row, cells in zip(reversed(above), reversed(rows), strict=True):
        known = sum(label_of(cell) is not None for cell in cells)
        if known > size or (known > 1 and len(cells) not in (size, size + 1)):
            raise StudyError(
                f"line {row.line} names {known} inputs, but {size} rows of numbers follow. "
                "The matrix must be square, with 1 on its diagonal."
            )
        if known and len(cells) in (size, size + 1):
            return cells[-size:]
    # Names that match nothing must not pass for a title: the order would be a guess.
    return rows[-1][-size:] if rows and len(rows[-1]) in (size, size + 1) else []


def _matrix(file: CsvFile, body: list[Row], start: int) -> Any:
    file.learn_decimal_mark(cell for row in body for cell in row.cells[start:])
    matrix = np.where(np.eye(len(body)), 1.0, np.nan)
    for i, row in enumerate(body):
        if len(row.cells) > start + len(body):
            raise StudyError(
                f"line {row.line} has {len(row.cells) - start} values, but there are {len(body)} "
                "rows. The matrix must be square, with semicolons between decimal commas."
            )
        for j, cell in enumerate(row.cells[start:]):
            if cell:
                matrix[i, j] = _value(file, row, start + j)
    # Half a matrix says it all, and a pair left blank on both sides is 0.
    return np.nan_to_num(np.where(np.isnan(matrix), matrix.T, matrix))


def _value(file: CsvFile, row: Row, column: int) -> float:
    if row.cells[column] in ("1,000", "1.000"):  # no correlation is a thousand
        return 1.0
    return file.number(row, column, str(column + 1))
