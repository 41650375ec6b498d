"""What a call prints: the files that keep it, and its last lines for a message."""

import os
from contextlib import suppress
from pathlib import Path, PurePath

from sser_hpc.models import search
from sser_hpc.models.table import Table

STDOUT, STDERR = "stdout.log", "stderr.log"
_STREAMS = {PurePath("stdout"): PurePath(STDOUT), PurePath("stderr"): PurePath(STDERR)}
_LOG_BYTES, _LOG_LINES = 2000, 15


def output_file(table: Table) -> PurePath:
    """What a table's `file` names in the call's folder; by default, the standard output."""
    name = table.file_name("file", "stdout")
    return name if "/" in table.text("file", "stdout") else _STREAMS.get(name, name)


def end_of_logs(folder: Path) -> str:
    """The last lines of the solver's output and errors, fit to print."""
    parts = []
    for name in (STDOUT, STDERR):
        with suppress(OSError), (folder / name).open("rb") as log:
            encoding = search.encoding_of(log.read(search.HEAD))
            log.seek(max(log.seek(0, os.SEEK_END) - _LOG_BYTES, 0) // 4 * 4)
            parts.append(end_of_log(name, search.as_text(log.read(), encoding)))
    return "\n".join(filter(None, parts))


def end_of_log(name: str, text: str) -> str:
    lines = [line for line in text[-_LOG_BYTES:].splitlines() if line.strip()]
    return "\n".join([f"End of {name}:", *map(_printable, lines[-_LOG_LINES:])]) if lines else ""


def _printable(line: str) -> str:
    return "  " + "".join(letter if letter.isprintable() else " " for letter in line).rstrip()
