"""One column of a table that a solver wrote, among titles, headings and totals."""

import csv
import re
from collections import Counter
from itertools import dropwhile
from operator import not_
from typing import NamedTuple

from sser_hpc.errors import RunError
from sser_hpc.keys import suggestion
from sser_hpc.limit_states import MOST_OUTPUTS
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.program.numbers import NO_VALUE, read_number
from sser_hpc.models.program.set_apart import IN_PARTS

_COMMENT = re.compile(r"\s*(#(?!##+(\s|$|[,;]))|[%!$]|//|\*\*(?!\*)|\*{26})")
# Fixed fields with no space between them: 1.5E+00-2.5E+00, or 1.5*******.
_PACKED = re.compile(r"(?<=[\d.*])(?=-\d*\.\d)|(?<=[\d.])(?=\*\*\*)|(?<=\*\*\*)(?=[-\d.])")
_SUMMARY = re.compile(r"(total|sum|max(imum)?|min(imum)?|mean|average)\W*$|page$", re.IGNORECASE)
_STARTS_IN_PARTS = re.compile(rf"(?:{IN_PARTS})(?!\S)")
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MOST_LINES = 4 * MOST_OUTPUTS
_LINES_SAMPLED = 50


class _Row(NamedTuple):
    line: int
    fields: list[str]
    shape: tuple[bool, ...]  # which fields hold a number, or what stands for one


def read_column(text: str, column: int | str, decimal: str | None, name: str) -> list[float]:
    """`column` counts from 1, or is a heading. Raises CallFailed or RunError.

    The table is the rows of the most common shape. Other lines are passed over, unless they may
    be rows that a failing solver left unfinished.
    """
    lines = text.split("\n", _MOST_LINES)
    if len(lines) > _MOST_LINES:
        raise RunError(
            f"{name} has over {_MOST_LINES:,} lines, and the limit on outputs is {MOST_OUTPUTS:,}."
        )
    separator = _separator([line for line in lines if not _COMMENT.match(line)], decimal, name)
    decimal = decimal or ("." if separator == "," else _decimal_sign(lines, name))
    rows = [
        _row(number, line, separator, decimal)
        for number, line in enumerate(lines, 1)
        if line.strip(f"{separator} \t") and not _COMMENT.match(line)
    ]
    rows = [row for row in rows if row.fields]
    shapes = Counter(row.shape for row in rows if any(row.shape))
    if not shapes:
        raise CallFailed(f"{name} holds no row of numbers")
    shape = max(shapes, key=lambda shape: (shapes[shape] * sum(shape), len(shape)))
    table = [row for row in rows if row.shape == shape]
    at = (
        column - 1 if isinstance(column, int) else _headed(column, lines, table[0], separator, name)
    )
    if shape[at : at + 1] != (True,):
        raise CallFailed(
            f"{name} has no numbers in column {at + 1}, counted from 1: "
            f"its line {table[0].line} is {lines[table[0].line - 1].strip()[:200]!r}"
        )
    values = []
    for row in rows:
        if not _belongs(row, table[0], at):
            continue
        value = read_number(row.fields[at], decimal) if len(row.shape) == len(shape) else None
        if value is None:
            shown = f"line {row.line} of {name}, {lines[row.line - 1].strip()[:200]!r},"
            if len(row.shape) != len(shape) and not shape[0]:
                raise RunError(
                    f"{shown} has a label of another length than the others. Use a regex."
                )
            raise CallFailed(f"{shown} is unfinished, or has no finite number in column {at + 1}")
        values.append(value)
    return values


def _belongs(row: _Row, first: _Row, at: int) -> bool:
    """Whether a line is a row of the table, whole or not."""
    is_later, is_aligned = row.line > first.line, len(row.shape) == len(first.shape)
    if first.shape[0]:
        if row.shape[0]:
            return is_later or is_aligned
        if all(row.shape[1:]) and _STARTS_IN_PARTS.match(" ".join(row.fields[:2])):
            return True
        is_worded = row.fields[0][:1].isalpha() and not any(map(str.isdigit, row.fields[0]))
        return is_aligned and row.shape[at] and not is_worded  # only its first cell is spoilt
    if row.shape[0] or _SUMMARY.match(row.fields[0]):
        return False
    after_label = [tuple(dropwhile(not_, each.shape)) for each in (row, first)]
    is_alike = after_label[0] == after_label[1] or (is_aligned and row.shape[at])
    return row is first or (is_later and is_alike)


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [field.strip('"') for field in _PACKED.sub(" ", line).split()]
    if separator == "|":
        line = line.strip().strip("|")
    quoted = '"' in line and len(line) < csv.field_size_limit()
    fields = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if quoted
        else line.split(separator)
    )
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _row(number: int, line: str, separator: str, decimal: str) -> _Row:
    fields = _fields(line, separator)
    return _Row(number, fields, tuple(_is_value(field, decimal) for field in fields))


def _is_value(field: str, decimal: str) -> bool:
    try:
        float(field)  # much the quickest test, and it settles nearly every field
    except ValueError:
        return read_number(field, decimal) is not None or bool(NO_VALUE.fullmatch(field))
    return True


def _separator(lines: list[str], decimal: str | None, name: str) -> str:
    """The one that leaves the most fields which are numbers, with either decimal sign."""
    sample = lines[:: len(lines) // _LINES_SAMPLED + 1]

    def numbers(separator: str) -> tuple[int, int]:
        fields = [field for line in sample for field in _fields(line, separator)]
        signs = "." if separator == "," else decimal or ".,"
        whole = [f for f in fields if any(_is_value(f, sign) for sign in signs)]
        digits = sum(map(str.isdigit, "".join(whole)))
        return digits, sum(separator in line.strip() for line in sample if separator != " ")

    best = max((s for s in _SEPARATORS if s != decimal), key=numbers)
    filled = [line.strip() for line in sample if line.strip()]
    commas = [line for line in filled if "," in line]
    if (
        best == ","
        and not decimal
        and commas
        and all(re.fullmatch(r"-?\d+,\d+([Ee][+-]?\d+)?", c) for c in commas)
    ):
        raise RunError(
            f"{commas[-1]!r} in {name} may be one number or two. "
            'Give the output decimal = "," or decimal = ".".'
        )
    return best if numbers(best)[1] else " "


def _decimal_sign(lines: list[str], name: str) -> str:
    """In a table whose fields are not divided by commas."""
    data = "\n".join(
        line for line in lines if not re.search(r"[A-Za-z]{2}|^\s*#", line)
    ) or "\n".join(lines)
    decimals = re.findall(r"\d,(\d+)", data)
    if not decimals:
        return "."
    if re.search(r"\d\.\d", data) or all(len(digits) == 3 for digits in decimals):
        found = re.search(r"\S*\d,\d\S*", data)
        raise RunError(
            f"the comma of {found and found[0][:80]!r} in {name} may mark decimals or thousands. "
            'For decimals, give the output decimal = ",". For thousands, use a Python reader.'
        )
    return ","


def _headed(heading: str, lines: list[str], first: _Row, separator: str, name: str) -> int:
    """From the nearest line above the table that has this heading, and one for each column."""
    seen: list[str] = []
    for line in reversed(lines[: first.line - 1]):
        line = line.lstrip("#%!$/ ")
        ways = [_fields(line, separator), re.split(r"\s{2,}", line.strip())]
        if separator != " ":  # columns at the end may be empty
            ways[0] = ways[0][: len(first.fields)]
        for headings in (way for way in ways if len(way) == len(first.fields)):
            for spelt in (headings, [re.sub(r"\s*[(\[].*", "", h) for h in headings]):
                lowered = [" ".join(each.lower().split()) for each in spelt]
                if lowered.count(wanted := " ".join(heading.lower().split())) == 1:
                    return lowered.index(wanted)
            seen += headings
    hint = suggestion(heading, dict.fromkeys(seen)) if seen else "Give its number, counted from 1."
    raise RunError(f"no one column of {name} is headed '{heading}'. {hint}")
