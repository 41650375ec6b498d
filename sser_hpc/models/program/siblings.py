"""Lines that have the form of a matched one, but whose value the pattern does not take."""

import re
from collections.abc import Collection, Iterator

from sser_hpc.models import search
from sser_hpc.models.program.set_apart import IN_PARTS

_NUMBER = r"[-+\N{MINUS SIGN}]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][+-]?\d+)?"
_MINUS = re.compile(r"[-\N{MINUS SIGN}](?<![\d.][EeDd]-)(?=\.?\d)")
_MINUS_OF_VALUE = re.compile(rf"{_MINUS.pattern}|[-\N{{MINUS SIGN}}] +|-$")
_POSITIVE_REAL = re.compile(r"(?<![-+\w.])(?=\d*\.\d)")
_LONGEST_LINE = 500
_LONGEST_MATCH = 5000


class Siblings:
    """Of the line in which `match` took the number that lies at `span`."""

    def __init__(self, match: re.Match[str], span: tuple[int, int]) -> None:
        self._pattern, self._text = match.re, match.string
        start, end = search.line_span(self._text, span[0])
        self._before = self._text[start : span[0]].rstrip(" \t")
        self._value = self._text[start + len(self._before) : span[1]]  # with the space before it
        self._after = self._text[span[1] : end]
        self._lines_above = self._text.count("\n", match.start(), start)
        self._lines_below = self._text.count("\n", end, match.end())
        self._is_short = end - start <= _LONGEST_LINE and len(match[0]) <= _LONGEST_MATCH
        self._line = start, end

    def missed(self, start: int, taken: Collection[int]) -> Iterator[tuple[int, int]]:
        """The place of each such value from `start` on, but for the lines that begin at `taken`."""
        # Among tables of bare numbers, the format may be what the pattern selects by. So there
        # only a minus sign is excused.
        has_words = bool(re.search(r"[^\W\d_]", re.sub(_NUMBER, "", self._before + self._after)))
        if not self._is_short or not (has_words or self._stumbles_on_minus()):
            return
        any_value = rf"[ \t]*+(?:(?>{_NUMBER})|{IN_PARTS}|\S+?)"
        form = rf"^({_like(self._before)})({any_value})({_like(self._after)}[ \t]*)$"
        for line in re.compile(form, re.MULTILINE).finditer(self._text, start):
            if line.start() in taken or not self._may_be_value(line):
                continue
            before, own, after = line.groups()
            tries = {
                (
                    _MINUS.sub(filler, before),
                    _MINUS_OF_VALUE.sub(filler, value),
                    _MINUS.sub(filler, after),
                )
                for filler in " 0"
                for value in ([own, self._value] if has_words else [own])
            }
            if any(self._matches(line.span(), *parts) for parts in tries):
                yield line.span(2)

    def _may_be_value(self, line: re.Match[str]) -> bool:
        """A word counts, as in "drift = diverged", only where a real number was announced."""
        if not re.search(r"[^\W\d_]{2}", line[2]):
            return True
        is_announced = self._before.endswith(("=", ":")) or bool(self._after.strip())
        return is_announced and "." in self._value and line.start() > self._line[0]

    def _stumbles_on_minus(self) -> bool:
        parts = (self._before, self._value, self._after)
        has_no_real = "." not in self._value
        return has_no_real or not self._matches(
            self._line, *(_POSITIVE_REAL.sub("-", p) for p in parts)
        )

    def _matches(self, line: tuple[int, int], before: str, value: str, after: str) -> bool:
        """Whether the group would take `value`, were the line made of these parts."""
        text, (start, end) = self._text, line
        for _ in range(self._lines_above):
            start = search.line_span(text, max(start - 1, 0))[0]
        for _ in range(self._lines_below):
            end = search.line_span(text, end + 1)[1]
        head = text[start : line[0]] + before
        found = self._pattern.finditer(head + value + after + text[line[1] : end])
        return any(m.end(1) > len(head) and m.start(1) < len(head) + len(value) for m in found)


def _like(part: str) -> str:
    """A pattern for the same words with any numbers and spacing."""
    pieces = re.findall(rf"({_NUMBER})|(\S)", part)
    return "".join(rf"[ \t]*+{re.escape(other) or f'(?>{_NUMBER})'}" for _, other in pieces)
