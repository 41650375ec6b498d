"""A solver's output file as text, and the last match of a regular expression at any size."""

import codecs
import os
import re
from collections import deque
from pathlib import Path

from sser_hpc.models.table import Table

BLOCK = 16 * 2**20
OVERLAP = 2**20  # the longest match that is sure to be found in a file above BLOCK
HEAD = 4096  # bytes that tell a file's encoding
_LONGEST_LINE_SHOWN = 200

# Ways to write "any number of lines". Such a pattern needs to see the whole file at once.
_ANY_LINES = re.compile(r"\(\?[a-z]*s[a-z]*[:)]|\\s\\S|\\S\\s|\\d\\D|\\w\\W|\\n\)[*+]")
# Older Fortran prints 1.5E+03 as 1.5E 03, and 1.5E-03 as 1.5E- 3.
_BLANK_IN_EXPONENT = re.compile(r"(\.\d++[EeDd]([-+])?) (?=\d{1,3}(?![\d.]))")


def compile_pattern(written: str) -> re.Pattern[str]:
    """Line ends reach the pattern as \\n, and ^ and $ match on every line."""
    return re.compile(written.replace(r"\r\n", r"\n"), re.MULTILINE)


def read_pattern(table: Table, key: str) -> re.Pattern[str]:
    try:
        return compile_pattern(table.text(key))
    except (re.error, OverflowError, RecursionError) as error:
        raise table.wrong(key, f"a valid regular expression ({error})") from None


def last_match(pattern: re.Pattern[str], path: Path) -> re.Match[str] | None:
    """Reads blocks from the end, where results usually are, and so needs little memory."""
    with path.open("rb") as stream:
        encoding = encoding_of(stream.read(HEAD))
        size = -(-os.fstat(stream.fileno()).st_size // 4) * 4  # so that no cut splits a code unit
        block = max(size, 1) if _ANY_LINES.search(pattern.pattern) else BLOCK
        for end in range(size, 0, -block):
            start = max(end - block - OVERLAP, 0)
            stop = min(end + OVERLAP, size)
            stream.seek(start)
            text = as_text(stream.read(stop - start), encoding, pattern)
            for match in deque(pattern.finditer(text), maxlen=1):
                # At a cut, a match may be part of a longer one. The next block sees it whole.
                near_start = start > 0 and match.start() < OVERLAP // 32
                if not near_start and (stop == size or match.end() < len(text)):
                    return match
            if start == 0:
                break
    return None


def encoding_of(head: bytes) -> str:
    """By the zero bytes of wide text: a mark may be missing, or binary data may look like one."""
    for mark, encoding in ((codecs.BOM_UTF32_LE, "utf-32-le"), (codecs.BOM_UTF32_BE, "utf-32-be")):
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def as_text(
    content: bytes, encoding: str | None = None, pattern: re.Pattern[str] | None = None
) -> str:
    """With whole exponents, and without a terminal's colours unless the pattern has them too."""
    text = content.decode(encoding or encoding_of(content[:HEAD]), "replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\x1b" in text and not (pattern and re.search(r"\x1b|\\x1[bB]|\\033", pattern.pattern)):
        text = re.sub(r"\x1b\[[\d;]*[mK]", "", text)
    text = _BLANK_IN_EXPONENT.sub(lambda m: m[1] + ("0" if m[2] else "+"), text)
    return text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")  # the byte-order mark


def line_span(text: str, at: int) -> tuple[int, int]:
    end = text.find("\n", at)
    return text.rfind("\n", 0, at) + 1, len(text) if end < 0 else end


def line_at(text: str, at: int) -> str:
    """The line around a position, fit for a message."""
    start, end = line_span(text, at)
    start = max(start, at - _LONGEST_LINE_SHOWN // 2)
    return text[start : min(end, start + _LONGEST_LINE_SHOWN)].strip()


def line_of(match: re.Match[str]) -> str:
    return line_at(match.string, match.start() + len(match[0]) - len(match[0].lstrip()))
