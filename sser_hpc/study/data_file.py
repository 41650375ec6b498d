"""Measured values of an input, in one column of a CSV file."""

import re
import unicodedata
from itertools import compress
from pathlib import Path

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.inputs.sample import Sample
from sser_hpc.keys import first_few
from sser_hpc.study import summary_rows
from sser_hpc.study.csv_file import CsvFile, Row, looks_like_number, wider_than_heading
from sser_hpc.study.headings import label_matcher, without_unit

_MOST_TITLE_ROWS = 200
_MOST_FOOTER_ROWS = 8
_NO_DELIMITER = "\x1f"
_MISSING = re.compile(r"|nan|n[/.]?a\.?|#n/a|null|none|missing|[-\u2013\u2014]+", re.IGNORECASE)
_TALLY = re.compile(
    r"(rel(ative|\.)? ?)?(counts?|freq(uency|\.)?|prob(ability|\.)?|occurrences|share|tally"
    r"|(number|no\.) of \w+)( ?[(\[]?%[)\]]?)?",
    re.IGNORECASE,
)
_SENTINELS = (-999.0, -9999.0, -99999.0, -999.9, -999.99)  # "no reading" in loggers' files
_STARTS_AS_NUMBER = re.compile(r"[<>\u2264\u2265~=+\-\s]*[.,]?\d")
_MEANT_AS_NUMBER = re.compile(
    rf"{_STARTS_AS_NUMBER.pattern}|[+-]?(inf|infinity|\u221e)$|#\S+[!?]$|[^\W\d]+\.? +[\d.,]+$",
    re.I,
)


def read_sample(path: Path, column: str | int | None, name: str) -> Sample:
    """`column` is a heading or counts from 1. Without it, the file's only one, or else `name`."""
    file = CsvFile(path)
    if not any(_STARTS_AS_NUMBER.match(cell) for row in file.rows for cell in row.cells):
        raise StudyError("found no number in it.")
    try:
        return _sample(file, path, column, name)
    except StudyError as error:
        # In a file of one column, a decimal comma or a space passes for a separator.
        single = CsvFile(path, _NO_DELIMITER)
        lines = [row.cells[0] for row in single.rows]
        first = next((i for i, line in enumerate(lines) if looks_like_number(line)), 0)
        if not first or "," in lines[first - 1]:
            raise error
        return _sample(single, path, column, name)


def _sample(file: CsvFile, path: Path, column: str | int | None, name: str) -> Sample:
    heading, at = _located(file.rows, column, name)
    label = heading.cell(at) if heading else str(at + 1)
    below = file.rows[file.rows.index(heading) + 1 if heading else 0 :]
    rows = [row for row in below if not row.is_comment]
    marked = sum(looks_like_number(row.cell(at).lstrip("# ")) for row in below if row.is_comment)
    if marked and not rows:
        raise StudyError("every row starts with #, which marks a comment. Remove the marks.")
    for row in rows:
        if heading and len(row.cells) > len(heading.cells) and looks_like_number(row.cells[-1]):
            raise wider_than_heading(row, heading)
    summaries = list(compress(rows, summary_rows.labelled(rows, range(at))))
    lines = {row.line for row in summaries}
    kept = _measured([row for row in rows if row.line not in lines], at, label)
    missing = len(rows) - len(kept) - len(summaries)
    file.learn_decimal_mark(row.cell(at) for row in kept)
    values = np.array([file.number(row, at, label) for row in kept])
    _refuse_strays(kept, values, max(lines, default=0), label)
    if heading and len(np.unique(values)) == len(values):
        _refuse_tallies(heading, kept, at)
    left_out = [f"{missing:,} with no number"] * bool(missing)
    left_out += [f"{marked:,} marked with #"] * bool(marked)
    left_out += [_label(row, at) for row in summaries]
    skipped = f" (rows left out: {first_few(left_out, 8)})" * bool(left_out)
    return Sample(values, f" in {path.name}, column {label}{skipped}")


def _label(row: Row, at: int) -> str:
    """The first words to the left of the value."""
    return next((cell for cell in row.cells[:at] if cell and not looks_like_number(cell)), "")


def _located(rows: list[Row], column: str | int | None, name: str) -> tuple[Row | None, int]:
    """The row of headings, if there is one, and the column's index."""
    top = rows[:_MOST_TITLE_ROWS]
    if not isinstance(column, int):
        wanted = name if column is None else column
        if found := _headed(top, wanted):
            return found
        filled = {
            i for row in rows for i, cell in enumerate(row.cells) if _STARTS_AS_NUMBER.match(cell)
        }
        if column is not None or len(filled) != 1:
            words = max(top, key=lambda r: sum(not looks_like_number(c) for c in r.cells if c))
            listed = first_few([f"'{cell[:40]}'" for cell in words.cells if cell], 12)
            raise StudyError(
                f"no column is headed '{wanted}'. Line {words.line} has {listed}. "
                "Give column as a heading, or as a number from 1."
            )
        column = filled.pop() + 1
    at = column - 1
    numeric = [i for i, row in enumerate(top) if at >= 0 and looks_like_number(row.cell(at))]
    if not numeric:
        raise StudyError(f"column {column} holds no number. Columns count from 1.")
    above = [row for row in top[: numeric[0]] if not _STARTS_AS_NUMBER.match(row.cell(at))]
    return next((row for row in reversed(above) if row.cell(at)), None), at


def _headed(rows: list[Row], wanted: str) -> tuple[Row, int] | None:
    """The last row with this heading above the values, since a title may hold the word too."""
    label_of = label_matcher(
        ["".join(unicodedata.normalize("NFKC", wanted).split())], bare_units=True
    )
    best = None
    for row in rows:
        if (
            best
            and _STARTS_AS_NUMBER.match(row.cell(best[1]))
            and len(row.cells) >= len(best[0].cells)
        ):
            break
        found = [i for i, cell in enumerate(row.cells) if label_of(cell)]
        exact = [i for i in found if wanted in (row.cells[i], without_unit(row.cells[i]))]
        if len(exact or found) > 1:
            raise StudyError(f"line {row.line}: two columns are named {wanted}. Rename one.")
        best = (row, (exact or found)[0]) if found else best
    return best


def _measured(rows: list[Row], at: int, label: str) -> list[Row]:
    """The rows that must hold a number. Words above and below the numbers are units or notes."""
    cells = [row.cell(at) for row in rows]
    meant = [i for i, cell in enumerate(cells) if _MEANT_AS_NUMBER.match(cell)]
    return [
        rows[i]
        for i in (range(meant[0], meant[-1] + 1) if meant else ())
        if not _MISSING.fullmatch(cells[i]) and (cells[i] != label or looks_like_number(label))
    ]


def _refuse_tallies(heading: Row, rows: list[Row], at: int) -> None:
    """Read as one measurement a row, a table of counts would make rare values common."""
    for column, cell in enumerate(heading.cells):
        if (
            column != at
            and _TALLY.fullmatch(cell)
            and all(looks_like_number(row.cell(column)) for row in rows)
        ):
            raise StudyError(
                f"column '{cell}' seems to say how often each value occurs, but each row is read "
                "as one measurement. Repeat the rows, or write the table in the study with "
                "weights. If that column is something else, rename it."
            )


def _refuse_strays(rows: list[Row], values: Floats, last_summary: int, label: str) -> None:
    """Numbers that are unlikely to be measurements, and would bend the fit without a sign."""
    cure = "Remove that row, or start it with #."
    for i in np.flatnonzero(np.isin(values, _SENTINELS) & (np.median(values) >= 0 if rows else 0))[
        :1
    ]:
        raise StudyError(
            f"line {rows[i].line}, column {label}: {values[i]:g} looks like a mark for a missing "
            f"value. {cure}"
        )
    for i in range(max(len(rows) - _MOST_FOOTER_ROWS, 3), len(rows)):
        if rows[i].line > rows[i - 1].line + 1:
            above = values[:i]
            statistics = [above.mean(), above.sum(), above.std(ddof=1), len(above)]
            is_statistic = np.isclose(values[i], statistics, rtol=2e-3, atol=0).any()
            if is_statistic or rows[i - 1].line < last_summary < rows[i].line:
                raise StudyError(
                    f"line {rows[i].line}, column {label}: {values[i]:g} looks like a statistic "
                    f"of the rows above, and not a measurement. {cure} If it is a measurement, "
                    "move it up among the others."
                )
