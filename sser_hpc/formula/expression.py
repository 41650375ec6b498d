"""A checked formula, as a function of named values."""

import ast
from collections.abc import Collection

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.formula import syntax
from sser_hpc.formula.compiler import PI, Arguments, Compiler, Sizes, check_function


class Expression:
    """Raises BadFormula if the text is no formula of these names."""

    def __init__(self, written: str, sizes: Sizes) -> None:
        self.written, compiler = written, Compiler(sizes)
        try:
            self._term = compiler.term(syntax.parse(written))
        except RecursionError:
            raise syntax.too_deep() from None
        self.names = compiler.used
        self.size = self._term.size  # None for a single number
        self.is_condition = self._term.is_condition
        self._sizes = {name: sizes[name] for name in sorted(self.names)}

    @property
    def canonical_text(self) -> str:
        return syntax.canonical_text(self.written)

    def __call__(self, values: Arguments) -> Floats:
        """A read-only array of (points, entries); NaN where the formula has no value."""
        points = len(next(iter(values.values()))) if values else 1
        used = {name: np.asarray(values[name], dtype=float) for name in self.names}
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._term.compute(used), (points, self.size or 1))

    def __reduce__(self) -> tuple[type, tuple[str, Sizes]]:
        return Expression, (self.written, self._sizes)


def names_in(written: str, known: Collection[str]) -> set[str]:
    """What a formula mentions, before the sizes of all are known. Raises BadFormula."""
    nodes = list(ast.walk(syntax.parse(written)))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    spelt = syntax.as_parsed(known)
    names = set()
    for node in nodes:
        if isinstance(node, ast.Name) and node in called:
            check_function(node.id)
        elif isinstance(node, ast.Name):
            names.add(spelt.get(node.id, node.id))
    return names - PI.difference(known)
