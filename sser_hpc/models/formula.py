"""A model that is nothing more than its formulas."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sser_hpc.inputs import InputModel
from sser_hpc.limit_states import Layout
from sser_hpc.models.base import COMMON_KEYS, BaseModel
from sser_hpc.models.protocol import Arguments, CallContext, Evaluations
from sser_hpc.models.table import Table

_MOST_POINTS_IN_CHUNK = 4096
_MOST_NUMBERS_IN_CHUNK = 500_000


class FormulaModel(BaseModel):
    KEYS = COMMON_KEYS

    def __init__(
        self, table: Table, limit_states: Mapping[str, Any] | None, inputs: InputModel, folder: Path
    ) -> None:
        super().__init__(table, limit_states, inputs)
        self._system_for(Layout({}))
        numbers = sum(size or 1 for size in self._sizes.values())
        self.chunk_size = max(1, min(_MOST_POINTS_IN_CHUNK, _MOST_NUMBERS_IN_CHUNK // numbers))

    def prepare(self) -> None:
        """A formula needs nothing loaded."""

    def evaluate(self, arguments: Arguments, context: CallContext) -> Evaluations:
        return self._answers_from_outputs(arguments, {})
