"""A formula, and the model that is nothing more than one."""

from pathlib import Path

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.formula import BadFormula, Expression
from sser_hpc.models.failures import POLICY_KEYS, FailurePolicy, checked_answers
from sser_hpc.models.protocol import Arguments, CallContext, Evaluations, Sizes
from sser_hpc.models.table import Table

_MOST_POINTS_IN_CHUNK = 4096
_MOST_NUMBERS_IN_CHUNK = 500_000


class Formula:
    """g as a formula of named values. Raises StudyError if the text is anything else."""

    def __init__(self, written: str, sizes: Sizes) -> None:
        try:
            self._expression = _checked(Expression(written, sizes))
        except BadFormula as error:
            shown = written if len(written) <= 60 else written[:57] + "..."
            raise StudyError(f"model.expression {shown!r}: {error}") from None
        self.names, self.canonical_text = self._expression.names, self._expression.canonical_text

    def __call__(self, values: Arguments) -> Floats:
        """One g for each point; NaN where the formula has no value."""
        return self._expression(values)[:, 0].copy()


def _checked(term: Expression) -> Expression:
    if term.size not in (None, 1):
        raise BadFormula(
            f"it gives {term.size} values, but g is one number. "
            "Use sum(), min() or max() of the vector, or an entry such as x[0]."
        )
    if term.is_condition:
        raise BadFormula(
            "it is true or false, but g is a margin, with failure where g <= 0. "
            "For failure when S >= R, write R - S."
        )
    return term


class FormulaModel:
    KEYS = ("expression", *POLICY_KEYS)
    output_names: tuple[str, ...] = ()

    def __init__(self, table: Table, sizes: Sizes, folder: Path) -> None:
        self._formula = Formula(table.text("expression"), sizes)
        self.used_names = self._formula.names
        policy = FailurePolicy.read(table)
        self.retries, self.on_failure = policy.retries, policy.on_failure
        numbers = sum(size or 1 for size in sizes.values())
        self.chunk_size = max(1, min(_MOST_POINTS_IN_CHUNK, _MOST_NUMBERS_IN_CHUNK // numbers))

    def identity(self) -> dict[str, str]:
        return {"expression": self._formula.canonical_text}

    def prepare(self) -> None:
        """A formula needs nothing loaded."""

    def evaluate(self, arguments: Arguments, context: CallContext) -> Evaluations:
        return checked_answers(self._formula(arguments), "the formula", {})

    def from_outputs(self, arguments: Arguments, outputs: Floats) -> Floats:
        return self._formula(arguments)
