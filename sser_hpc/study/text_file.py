"""The files that a study names, in whatever encoding and line ending they were saved."""

import codecs
import os
from pathlib import Path

from sser_hpc.errors import StudyError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x89HDF": "an HDF5 file",
    b"\x1f\x8b": "compressed",
    b"{\\rtf": "rich text",
}


def read_text(path: Path, most_megabytes: int) -> str:
    """The file's text, with \\n for every line ending. The caller names the file in errors."""
    try:
        with path.open("rb") as file:
            content = file.read(most_megabytes * 10**6 + 1)
    except FileNotFoundError:
        raise StudyError("there is no such file. Check its name and folder.") from None
    except IsADirectoryError:
        raise StudyError("this is a folder. Name a file.") from None
    except (OSError, ValueError) as error:
        raise StudyError(f"cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(content) > most_megabytes * 10**6:
        raise StudyError(f"the file is over the limit of {most_megabytes} MB. Is it the right one?")
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise StudyError(f"the file is {kind}. Save it as plain text in UTF-8.")
    text = _decoded(content).rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise StudyError("the file is not text. Save it as plain text in UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(content: bytes) -> str:
    try:
        return content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Code pages agree on ASCII, so the guess cannot change a number or a key. A name that it
        # gets wrong is wrong in the same way throughout the file, or fails to match and is refused.
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:  # UTF-16 with no mark: every other byte of ASCII is 0
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def path_from(folder: Path, written: str | os.PathLike[str]) -> Path:
    """A path in a study, which may have been typed on Windows."""
    return folder / os.path.expanduser(os.fspath(written).replace("\\", "/"))
