"""Parts of a number that stand apart from it: - 3.5, 3.5-, 1 234.5 and 1.5 E+03.

Each may be something else, such as a dash or another column, so none is read as part of it.
"""

import re
from collections.abc import Iterator

_MINUS = r"[-\N{MINUS SIGN}]"
_PLAIN = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[EeDd][-+]?\d+)?"
_GROUPS = r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}(?: \d{3})++(?:[.,]\d+|\.)?+(?!\d|[EeDd][-+]?\d)"
_TEN_TO = r"(?: +[Ee](?=[-+]|\Z)| *[x*\N{MULTIPLICATION SIGN}] *10 *(?:\^|\*\*) *\(?)"
_POWER = rf"{_TEN_TO}[-+]?\d+\)?"
IN_PARTS = rf"{_MINUS} +{_PLAIN}|{_PLAIN}{_MINUS}(?!\S)|{_GROUPS}|{_MINUS}?{_PLAIN}{_POWER}"

_SIGN_BEFORE = re.compile(rf"(?<![^\s=:(\[,;|]){_MINUS}[ \t]+\Z")
_MANTISSA_BEFORE = re.compile(rf"[\d.]++{_TEN_TO}[-+]?\Z")
_PART_AFTER = re.compile(rf"{_MINUS}(?![^\s,;)\]|])|{_POWER}")
_IN_GROUPS = re.compile(rf"(?<![-+\w.,])(?<!\d:){_GROUPS}")
# The integer after such a word numbers something, and is no part of the value beside it.
_NUMBERED = re.compile(
    r"(?i)(?:\b(?:node|joint|point|dof|el(?:em(?:ent)?)?|member|beam|column|bar|brace|section"
    r"|store?y|floor|level|layer|step|inc(?:rement)?|iter(?:ation)?|cycle|mode|case|set|row"
    r"|id|no|nr|number)s?|#)\W*\Z"
)
_ANNOUNCED = re.compile(r"[=:][ \t]*\Z")
_NEAR = 60  # characters


def parts_apart(text: str, first: int, end: int) -> Iterator[tuple[int, int]]:
    """The place of each such part of the number that lies from `first` to `end`."""
    start = max(first - _NEAR, text.rfind("\n", max(first - _NEAR, 0), first) + 1)
    if (sign := _SIGN_BEFORE.search(text, start, first)) and not _is_own_column(sign):
        yield sign.span()
    if part := _PART_AFTER.match(text, end) or _MANTISSA_BEFORE.search(text, start, first):
        yield part.span()
    for groups in _IN_GROUPS.finditer(text, start, end + _NEAR):
        if groups.start() <= first < groups.end():
            has_head = " " not in text[groups.start() : first]
            if _is_one_number(groups, text[start : groups.start()], has_head):
                yield (end, groups.end()) if has_head else (groups.start(), first)


def _is_own_column(sign: re.Match[str]) -> bool:
    """As in "7   -   3.5": a dash after a number, and no nearer to the next."""
    before = sign.string[max(sign.start() - _NEAR, 0) : sign.start()]
    gap = re.search(r"[\d.]([ \t]+)\Z", before)
    return gap is not None and len(gap[1]) < len(sign[0])


def _is_one_number(groups: re.Match[str], before: str, has_head: bool) -> bool:
    """Rather than columns, as in "7 234.5" or "node 7 234.5 mm".

    `has_head` says that the pattern took the first group, which as a column would be an index.
    """
    after = groups.string[groups.end() : groups.end() + _NEAR]
    if re.search(r" 0\d\d[.,]", groups[0]):  # no column is written 034.5
        return True
    is_among_numbers = re.search(r"\d\.?[ \t]*\Z", before) or re.match(r"[ \t]+[-+.]*\d", after)
    if is_among_numbers or not before.strip() or _NUMBERED.search(before):
        return False
    has_unit = re.match(r" ?[^\W\d]", after)
    return has_head or bool(_ANNOUNCED.search(before) or has_unit or not groups[0][0].isdigit())
