"""The whole of the number that a pattern's group holds, or holds a part of."""

import re

from sser_hpc.errors import RunError
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.program import search
from sser_hpc.models.program.numbers import AROUND_A_NUMBER, LONGEST_NUMBER, read_number

_PROBE = "~"  # in no number, so only a wildcard matches it
_IN_A_NUMBER = "0123456789.,+-EeDdQq\N{MINUS SIGN}"
_MARKS = ",.'\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"  # of decimals or thousands
_IN_A_MANTISSA = "0123456789" + _MARKS
_NUMBER = (
    r"(?:(?<!-)[-+\N{MINUS SIGN}])?(?P<mantissa>(?P<real>\d+POINT\d*|(?<![.\w])POINT\d+)|\d+)"
    r"(?:[EeDdQq][+-]?\d+|(?(real)[+-]\d{1,3}(?![\d.])|(?!)))?"
)
# 12,75 and 1.234,5, or 1,234.5 and 1'234.5
_GROUPED = re.compile(r"\d+(\.\d{3})*,\d+|\d{1,3}([^\d.]\d{3})+([.,]\d*)?")
_REST_OF_EXPONENT = re.compile(r"[EeDdQq][+-]?\d+|[+-]\d{3}(?![\d.])")


class NumberFinder:
    """`decimal` is the solver's decimal sign. Raises CallFailed for what is no finite number."""

    def __init__(self, decimal: str) -> None:
        self._decimal = decimal
        self._number = re.compile(_NUMBER.replace("POINT", re.escape(decimal)), re.ASCII)

    def captured(self, match: re.Match[str], name: str) -> float:
        """A cut stands if the pattern asks for it: by counting columns, or by naming the rest."""
        text, (first, end) = match.string, _stripped(match.string, *match.span(1))
        number = self._number_over(text, first, end)
        if number and number.span() != (first, end) and not _counts_columns(match):
            if number.start() < first and not _is_hyphen(number, first) and _ignores_start(match):
                first = number.start()
            if number.end() > end and _ignores(match, end):
                end = number.end()
        if first < end and (exponent := _REST_OF_EXPONENT.match(text, end)):
            end = exponent.end() if read_number(text[first : exponent.end()]) is not None else end
        if number and _is_grouped(number) and not _counts_columns(match):
            before, after = text[first - 1 : first], text[end : end + 1]
            if (before and before in _MARKS and _ignores_start(match)) or (
                after and after in _MARKS and _ignores(match, match.end(1))
            ):
                raise _ambiguous(text, first, end, name)
        return self._value(text, first, end, name)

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


def _ambiguous(text: str, first: int, end: int, name: str) -> RunError:
    return RunError(
        f"the pattern takes {text[first:end]!r} from the line {search.line_at(text, first)!r} in "
        f"{name}, which looks like part of a number. For a decimal comma, give the output "
        'decimal = ",". If the comma divides two numbers, put it in the pattern. '
        "For thousands that are set apart, use a Python reader."
    )


def _groups_with(match: re.Match[str], first: int, end: int, put: str) -> list[tuple[int, int]]:
    """Where the group lies, if `put` takes the place of this part of the text."""
    text = match.string
    start = search.line_span(text, min(match.start(), first))[0]
    stop = search.line_span(text, match.end())[1] + 1
    start, stop = (
        max(start, match.start() - LONGEST_NUMBER),
        min(stop, match.end() + LONGEST_NUMBER),
    )
    changed = text[start:first] + put + text[end:stop]
    return [(start + m.start(1), start + m.end(1)) for m in match.re.finditer(changed)]


def _ignores(match: re.Match[str], end: int) -> bool:
    """Whether the pattern takes the same, whatever follows the group."""
    return match.span(1) in _groups_with(match, end, end, _PROBE)


def _ignores_start(match: re.Match[str]) -> bool:
    first, end = match.span(1)
    if (first + 1, end + 1) in _groups_with(match, first, first, _PROBE):
        return True
    follows_sign = match.string[first - 1 : first] in ("-", "\N{MINUS SIGN}")
    return follows_sign and (first, end) in _groups_with(match, first - 1, first, _PROBE)


def _counts_columns(match: re.Match[str]) -> bool:
    """Whether the group takes so many characters of any kind, as (.{8}) does."""
    first, end = match.span(1)
    longer = _PROBE * (end - first + 1)
    return end - first > 1 and (first, end) in _groups_with(match, first, end, longer)
