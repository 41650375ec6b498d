"""The whole of the number that a pattern's group holds, or holds a part of."""

import re

from sser_hpc.errors import RunError
from sser_hpc.models import search
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.program import intent
from sser_hpc.models.program.numbers import AROUND_A_NUMBER, LONGEST_NUMBER, read_number
from sser_hpc.models.program.set_apart import parts_apart

_IN_A_NUMBER = "0123456789.,+-EeDdQq\N{MINUS SIGN}"
# Of decimals or thousands.
_MARKS = ",.'\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_IN_A_MANTISSA = "0123456789" + _MARKS
_NUMBER = (
    r"(?:(?<!-)[-+\N{MINUS SIGN}])?(?P<mantissa>(?P<real>\d+POINT\d*|(?<![.\w])POINT\d+)|\d+)"
    r"(?:[EeDdQq][+-]?\d+|(?(real)[+-]\d{1,3}(?![\d.])|(?!)))?"
)
# 12,75 and 1.234,5, or 1,234.5 and 1'234.5
_GROUPED = re.compile(r"\d+(\.\d{3})*,\d+|\d{1,3}([^\d.]\d{3})+([.,]\d*)?")
_REST_OF_EXPONENT = re.compile(r"[EeDdQq][+-]?\d+|[+-]\d{3}(?![\d.])")
_CURE_FOR_MARKS = (
    'For a decimal comma, give the output decimal = ",". If the comma divides two numbers, put it '
    "in the pattern. For thousands that are set apart, use a Python reader."
)
_CURE_FOR_PARTS = (
    "If {!r} belongs to it, use a Python reader. If not, say so by matching that in the pattern."
)


class NumberFinder:
    """`decimal` is the solver's decimal sign. Raises CallFailed for what is no finite number."""

    def __init__(self, decimal: str) -> None:
        self._decimal = decimal
        self._number = re.compile(_NUMBER.replace("POINT", re.escape(decimal)), re.ASCII)

    def captured(self, match: re.Match[str], name: str) -> float:
        """A cut stands if the pattern asks for it: by counting columns, or by naming the rest."""
        text, (first, end) = match.string, _stripped(match.string, *match.span(1))
        number = self._number_over(text, first, end)
        if number and number.span() != (first, end) and not intent.counts_columns(match):
            if (
                number.start() < first
                and not _is_hyphen(number, first)
                and intent.ignores_start(match)
            ):
                first = number.start()
            if number.end() > end and intent.ignores_end(match, end):
                end = number.end()
        if first < end and (exponent := _REST_OF_EXPONENT.match(text, end)):
            end = exponent.end() if read_number(text[first : exponent.end()]) is not None else end
        if number and _is_grouped(number) and not intent.counts_columns(match):
            before, after = text[first - 1 : first], text[end : end + 1]
            if (before and before in _MARKS and intent.ignores_start(match)) or (
                after and after in _MARKS and intent.ignores_end(match, match.end(1))
            ):
                raise _ambiguous(text, first, end, name, _CURE_FOR_MARKS)
        value = self._value(text, first, end, name)
        for part in parts_apart(text, first, end):
            if intent.ignores_part(match, *part) and not intent.counts_columns(match):
                cure = _CURE_FOR_PARTS.format(text[slice(*part)].strip())
                raise _ambiguous(text, first, end, name, cure)
        return value

    def span(self, text: str, first: int, end: int) -> tuple[int, int]:
        """Of the number that covers this part of the text; or of that part, if none does."""
        first, end = _stripped(text, first, end)
        number = self._number_over(text, first, end)
        return number.span() if number else (first, end)

    def around(self, text: str, first: int, end: int, name: str) -> float:
        return self._value(text, *self.span(text, first, end), name)

    def _number_over(self, text: str, first: int, end: int) -> re.Match[str] | None:
        before = text[max(first - LONGEST_NUMBER, 0) : max(first, 0)]
        start = first - len(before) + len(before.rstrip(_IN_A_NUMBER))
        for number in self._number.finditer(text, start, end + LONGEST_NUMBER):
            if number.end() > first:
                # In packed fields, as 1.5E+002.5E+00, only the pattern knows where one ends.
                is_packed = re.match(r"\.\d+(?![\d,])", text[number.end() : number.end() + 30])
                return (
                    number
                    if number.start() <= first < end <= number.end() and not is_packed
                    else None
                )
        return None

    def _value(self, text: str, first: int, end: int, name: str) -> float:
        written = text[first:end]
        value = read_number(written, self._decimal)
        if value is None:
            hint = '. For a decimal comma, give the output decimal = ","' * bool(
                self._decimal == "." and re.fullmatch(r"[^,.]*\d,\d[^,.]*", written)
            )
            raise CallFailed(f"{written[:80]!r} in {name} is not a finite number{hint}")
        return value


def _stripped(text: str, first: int, end: int) -> tuple[int, int]:
    written = text[first:end]
    first += len(written) - len(written.lstrip(AROUND_A_NUMBER))
    return first, first + len(written.strip(AROUND_A_NUMBER))


def _is_hyphen(number: re.Match[str], first: int) -> bool:
    """As in node-12."""
    is_joined = number.string[number.start() - 1 : number.start()].isalnum()
    return is_joined and first == number.start("mantissa") and number[0][1:].isdigit()


def _is_grouped(number: re.Match[str]) -> bool:
    """Whether its digits go on beyond a comma or the like, as those of one number would."""
    text, (first, end) = number.string, number.span("mantissa")
    before, after = text[max(first - 30, 0) : first], text[end : end + 30]
    before = before[len(before.rstrip(_IN_A_MANTISSA)) :]
    after = after[: len(after) - len(after.lstrip(_IN_A_MANTISSA))]
    word = (before + number["mantissa"] + after).strip(_MARKS)
    return word != number["mantissa"].strip(".,") and bool(_GROUPED.fullmatch(word))


def _ambiguous(text: str, first: int, end: int, name: str, cure: str) -> RunError:
    return RunError(
        f"the pattern takes {text[first:end]!r} from the line {search.line_at(text, first)!r} in "
        f"{name}, which looks like part of a number. {cure}"
    )
