"""What a pattern asks for, found by changing the text under one of its matches."""

import re

from sser_hpc.models import search
from sser_hpc.models.program.numbers import LONGEST_NUMBER

_PROBE = "~"  # in no number, so only a wildcard matches it


def ignores_end(match: re.Match[str], end: int) -> bool:
    """Whether the pattern takes the same, whatever follows the group."""
    return match.span(1) in _groups_with(match, end, end, _PROBE)


def ignores_start(match: re.Match[str]) -> bool:
    first, end = match.span(1)
    if (first + 1, end + 1) in _groups_with(match, first, first, _PROBE):
        return True
    follows_sign = match.string[first - 1 : first] in ("-", "\N{MINUS SIGN}")
    return follows_sign and (first, end) in _groups_with(match, first - 1, first, _PROBE)


def ignores_part(match: re.Match[str], first: int, end: int) -> bool:
    """Whether it neither names nor counts on this part of the text, which is outside the group."""
    shift = end - first if end <= match.start(1) else 0
    masked = re.sub(r"\S", _PROBE, match.string[first:end])
    return match.span(1) in _groups_with(match, first, end, masked) and (
        (match.start(1) - shift, match.end(1) - shift) in _groups_with(match, first, end, "")
    )


def counts_columns(match: re.Match[str]) -> bool:
    """Whether the group takes so many characters of any kind, as (.{8}) does."""
    first, end = match.span(1)
    longer = _PROBE * (end - first + 1)
    return end - first > 1 and (first, end) in _groups_with(match, first, end, longer)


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
