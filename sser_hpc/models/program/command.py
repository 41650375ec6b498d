"""The solver's command line."""

import codecs
import os
import re
import shlex
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.models.program.deck import Deck, content_digest
from sser_hpc.models.program.numbers import NumberFormat
from sser_hpc.models.program.template import Template
from sser_hpc.models.protocol import Sizes
from sser_hpc.models.table import Table

_SHELL_WORDS = ("<", ">", ">>", "2>", "2>&1", "|", "&&", "||", "&")
_SCRIPT_SUFFIXES = (".py", ".sh", ".bash", ".pl", ".jl", ".r", ".m", ".tcl")


class Command:
    """A program or script that lies beside the study is found there, from any call's folder."""

    def __init__(
        self,
        table: Table,
        sizes: Sizes,
        folder: Path,
        numbers: NumberFormat,
        deck: Deck,
    ) -> None:
        self._words = _read_words(table)
        self._templates = [Template(word, "model.command", sizes, numbers) for word in self._words]
        self.placeholders = [each for word in self._templates for each in word.placeholders]
        self._folder, self._deck = folder, deck
        self._beside_study = {
            at: folder / os.path.expanduser(word)
            for at, word in enumerate(self._words)
            if self._is_beside_study(word, is_program=at == 0)
        }

    @property
    def name(self) -> str:
        return PurePath(self._words[0]).name

    def identity(self) -> dict[str, str]:
        own = {f"script {path.name}": content_digest(path) for path in self._beside_study.values()}
        return {"command": shlex.join(self._words), **own}

    def check_installed(self) -> None:
        """Raises StudyError if this node cannot start the program."""
        word = self._words[0]
        if "{{" in word:
            return
        program = self._deck.source_of(word) or self._beside_study.get(0) or word
        if (script := shutil.which(program) or self._deck.source_of(word)) is not None:
            head = _head(Path(script))
            if (
                head.removeprefix(codecs.BOM_UTF8).startswith(b"#!")
                and b"\r" in head.split(b"\n")[0]
            ):
                raise StudyError(f"model.command: {_windows_script(Path(script))}")
            return
        if os.path.isfile(program):
            cure = "is not executable. Use chmod +x, or put its interpreter before it."
        elif " " in word:
            cure = 'was not found. Give each word on its own, as in ["ccx", "beam"].'
        else:
            cure = "was not found on PATH or beside the study. Install it, or load its module."
        raise StudyError(f"model.command: '{word}' {cure}")

    def hint(self) -> str:
        """Why a call may have failed, if a shell script that it can reach was saved on Windows."""
        named = [self._deck.source_of(word) or Path(word) for word in self._words]
        for path in [*self._beside_study.values(), *self._deck.sources.values(), *named]:
            head = _head(path)
            is_marked = head.startswith(codecs.BOM_UTF8)
            is_shell = path.suffix in (".sh", ".bash") or (b"#!" in head[:5] and is_marked)
            if (is_shell or re.match(rb"#!.*sh\b", head)) and (b"\r" in head or is_marked):
                return _windows_script(path)
        return ""

    def fill(self, values: Mapping[str, Any]) -> list[str]:
        words = [
            str(self._beside_study.get(at) or template.fill(values))
            for at, template in enumerate(self._templates)
        ]
        if self._deck.source_of(words[0]):
            words[0] = f"./{PurePath(words[0])}"
        return words

    def _is_beside_study(self, word: str, is_program: bool) -> bool:
        if os.path.isabs(word) or self._deck.source_of(word):
            return False
        if is_program and os.sep not in word and shutil.which(word):
            return False
        is_runnable = is_program or word.lower().endswith(_SCRIPT_SUFFIXES)
        return is_runnable and os.path.isfile(self._folder / os.path.expanduser(word))


def _head(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(4096)
    return b""


def _windows_script(path: Path) -> str:
    return (
        f"{path} was saved with Windows line ends or a byte-order mark, which a script cannot have "
        f"here. Save it with Unix line ends (LF), or run: dos2unix {shlex.quote(str(path))}"
    )


def _read_words(table: Table) -> list[str]:
    wanted = 'a list of words, such as ["ccx", "beam"]'
    written = table.entries["command"]
    if not isinstance(written, list | tuple) or not written or written[0] == "":
        raise table.wrong("command", wanted)
    for word in written:
        if type(word) not in (int, float) and not isinstance(word, str | PurePath):
            raise table.wrong("command", wanted)
        if "\0" in str(word):
            raise table.wrong("command", wanted)
        if word in _SHELL_WORDS:
            raise StudyError(
                f"model.command: no shell runs the command, so '{word}' would have no effect. "
                'Standard output is kept already; for input, set stdin = "file"; '
                "for anything else, run a script."
            )
    return [str(word) for word in written]
