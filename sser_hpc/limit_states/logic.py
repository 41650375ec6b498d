"""Which limit states must fail for the whole to fail."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.formula import BadFormula, syntax
from sser_hpc.keys import suggestion

_JOINS = {"and": "and", "&": "and", "&&": "and", "or": "or", "|": "or", "||": "or"}
_FORM = 'Join names with "and", "or" and brackets, as in "sway or (left and right)".'


@dataclass(frozen=True)
class Logic:
    """A series ("or") or parallel ("and") system of limit states, by number, and of subsystems."""

    kind: Literal["or", "and"]
    parts: "tuple[int | Logic, ...]"

    @classmethod
    def series(cls, count: int) -> "Logic":
        return cls("or", tuple(range(count)))

    @classmethod
    def read(cls, written: str, names: Sequence[str]) -> "Logic":
        """From text such as "a or (b and c)", in which "and" binds first. Raises StudyError."""
        if not isinstance(written, str):
            raise StudyError(f"model.system must be text in quotes. {_FORM}")
        try:
            whole = _part(syntax.parse(_numbered(written, names)))
        except (BadFormula, RecursionError):
            raise StudyError(f"model.system {written!r:.80} cannot be read. {_FORM}") from None
        return cls("or", (whole,)) if isinstance(whole, int) else whole

    @property
    def members(self) -> set[int]:
        """The limit states that have a say."""
        return {m for p in self.parts for m in ([p] if isinstance(p, int) else p.members)}

    def fails_with(self, state: int) -> bool:
        """Whether the whole fails whenever this limit state does."""
        answers = (p == state if isinstance(p, int) else p.fails_with(state) for p in self.parts)
        return any(answers) if self.kind == "or" else all(answers)

    def needs(self, state: int) -> bool:
        """Whether the whole fails only if this limit state does."""
        answers = (p == state if isinstance(p, int) else p.needs(state) for p in self.parts)
        return all(answers) if self.kind == "or" else any(answers)

    def text(self, names: Sequence[str]) -> str:
        parts = (names[p] if isinstance(p, int) else f"({p.text(names)})" for p in self.parts)
        return f" {self.kind} ".join(parts)

    def __call__(self, margins: Floats) -> Floats:
        """The system's margin, from an array of (points, limit states)."""
        values = [margins[:, p] if isinstance(p, int) else p(margins) for p in self.parts]
        return reduce(np.minimum if self.kind == "or" else np.maximum, values)


def _numbered(written: str, names: Sequence[str]) -> str:
    """With each name as its number, since a name such as top-drift is none to Python."""
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    words = []
    for word in re.findall(rf"(?:{longest_first})(?![\w-])|[\w-]+|&&|\|\||\S", written):
        if word in names:
            words.append(str(names.index(word)))
        elif word.lower() in _JOINS or word in "()":
            words.append(_JOINS.get(word.lower(), word))
        else:
            is_name = re.match(r"\w", word) and word.lower() not in ("not", "series", "parallel")
            hint = suggestion(word, names) if is_name else _FORM
            raise StudyError(f"model.system: '{word:.60}' is not a limit state. {hint}")
    return " ".join(words)


def _part(node: ast.expr) -> "int | Logic":
    match node:
        case ast.Constant(int(number)):
            return number
        case ast.BoolOp(join, values):
            return Logic("or" if isinstance(join, ast.Or) else "and", tuple(map(_part, values)))
    raise BadFormula
