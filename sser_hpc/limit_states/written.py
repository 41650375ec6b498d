"""Limit states as a study writes them, before the sizes of the outputs are known."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.formula import BadFormula, Expression, Sizes, names_in, syntax
from sser_hpc.limit_states.layout import MOST_OUTPUTS, Layout
from sser_hpc.limit_states.logic import Logic
from sser_hpc.limit_states.system import System

LONE = "g"  # the name of a lone expression
MOST_LIMIT_STATES = 200
_EXAMPLE = 'sway = "limit - abs(top)"'


@dataclass(frozen=True)
class LimitStates:
    formulas: dict[str, str]  # by limit state
    logic: Logic
    input_sizes: dict[str, int | None]
    is_expression: bool  # written as model.expression, and not as a table

    @classmethod
    def read(
        cls,
        expression: str | None,
        table: Mapping[str, Any] | None,
        system: str | None,
        input_sizes: Sizes,
    ) -> "LimitStates | None":
        """Check all that can be checked without the outputs. None if there is no formula."""
        if table is None and system is not None:
            raise StudyError(
                "model.system joins the limit states of a [limit_states] table, and there is none."
            )
        if table is not None and expression is not None:
            raise StudyError(
                "[limit_states] takes the place of model.expression. Move that formula into the "
                "table, under a name."
            )
        if table is not None:
            formulas = _formulas(table)
        elif expression is not None:
            formulas = {LONE: expression}
        else:
            return None
        logic = Logic.series(len(formulas)) if system is None else Logic.read(system, [*formulas])
        read = cls(formulas, logic, dict(input_sizes), table is None)
        for name in formulas:
            with read._errors_in(name):
                if names_in(formulas[name], input_sizes) <= input_sizes.keys():
                    read._compiled(name, Layout({}))
        return read

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.formulas)

    @property
    def used_names(self) -> set[str]:
        """The inputs and outputs that the formulas mention."""
        return {n for text in self.formulas.values() for n in names_in(text, self.input_sizes)}

    def identity(self) -> dict[str, str]:
        texts = {name: syntax.canonical_text(text) for name, text in self.formulas.items()}
        if self.is_expression:
            return {"expression": texts[LONE]}
        parts = {f"limit state {name}": text for name, text in texts.items()}
        return parts | {"system": self.logic.text(self.names)}

    def bind(self, layout: Layout, solver_inputs: Collection[str]) -> System:
        """The limit states of a model with these outputs. Raises StudyError if they do not fit."""
        if layout.width > MOST_OUTPUTS:
            raise StudyError(
                f"The model gives {layout.width:,} numbers, and the limit is {MOST_OUTPUTS:,}. "
                "Return only those that the limit states need, or the peak of each group."
            )
        for name in layout.sizes:
            if name in self.input_sizes:
                raise StudyError(f"The output '{name}' has the name of an input. Rename one.")
        formulas = {}
        for name in self.formulas:
            with self._errors_in(name):
                formulas[name] = self._compiled(name, layout)
        return System(formulas, self.logic, layout, frozenset(solver_inputs))

    def _compiled(self, name: str, layout: Layout) -> Expression:
        formula = Expression(self.formulas[name], self.input_sizes | layout.sizes)
        # Of inputs alone, a vector expression is more likely a forgotten sum() than a system.
        if self.is_expression and (formula.size or 1) > 1 and not formula.names & {*layout.sizes}:
            raise BadFormula(
                f"it gives {formula.size} values, but g is one number. "
                "Use sum(), min() or max() of the vector, or an entry such as x[0]. "
                "If any entry may fail, put the formula in a [limit_states] table."
            )
        if formula.is_condition:
            raise BadFormula(
                "it is true or false, but g is a margin, with failure where g <= 0. "
                "For failure when S >= R, write R - S."
            )
        return formula

    @contextmanager
    def _errors_in(self, name: str) -> Iterator[None]:
        try:
            yield
        except BadFormula as error:
            where = "model.expression" if self.is_expression else f"limit_states.{name}"
            text = self.formulas[name]
            shown = text if len(text) <= 60 else text[:57] + "..."
            raise StudyError(f"{where} {shown!r}: {error}") from None


def _formulas(table: Any) -> dict[str, str]:
    if not isinstance(table, Mapping) or not table:
        raise StudyError(f"[limit_states] must be a table of formulas, with lines like {_EXAMPLE}.")
    if len(table) > MOST_LIMIT_STATES:
        raise StudyError(
            f"[limit_states] has {len(table):,} formulas, and the limit is {MOST_LIMIT_STATES}. "
            "One formula of a vector stands for all its entries."
        )
    for name, text in table.items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise StudyError(f"[limit_states]: {name!r:.60} is no name. Write, say, {_EXAMPLE}.")
        is_number = isinstance(text, Real) and not isinstance(text, bool)
        if not is_number and not (isinstance(text, str) and text.strip() and "\0" not in text):
            raise StudyError(
                f"limit_states.{name} must be a formula in quotes, as in {_EXAMPLE}, "
                f"not {text!r:.60}."
            )
    return {name: str(text) for name, text in table.items()}
