"""A model that is the user's Python function."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sser_hpc.inputs import InputModel
from sser_hpc.models.base import COMMON_KEYS, BaseModel
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.protocol import Arguments, CallContext, Evaluations
from sser_hpc.models.python import returns
from sser_hpc.models.python.calling import call
from sser_hpc.models.python.parameters import inputs_read, inputs_taken
from sser_hpc.models.python.target import read_target
from sser_hpc.models.table import Table

_DEFAULT_CHUNK = 32
_LARGEST_CHUNK = 1_000_000


class PythonModel(BaseModel):
    KEYS = ("python", "vectorized", "chunk_size", *COMMON_KEYS)
    in_process = True

    def __init__(
        self, table: Table, limit_states: Mapping[str, Any] | None, inputs: InputModel, folder: Path
    ) -> None:
        super().__init__(table, limit_states, inputs)
        self._target = read_target(table, "python", folder)
        self._function: Callable[..., Any] | None = None
        self._taken: tuple[str, ...] = ()
        self.vectorized = table.flag("vectorized")
        default_chunk = _DEFAULT_CHUNK if self.vectorized else 1
        self.chunk_size = table.whole_number("chunk_size", default_chunk, 1, _LARGEST_CHUNK)

    @property
    def solver_inputs(self) -> frozenset[str]:
        if self.limit_states is None:
            return frozenset(self._sizes)
        self.prepare()
        assert self._function
        return inputs_read(self._function, self._taken)

    def identity(self) -> dict[str, str]:
        return self._target.identity() | super().identity()

    def prepare(self) -> None:
        if self._function is None:
            function = self._target.load()
            optional = self.limit_states.used_names if self.limit_states else ()
            self._taken = inputs_taken(function, self._sizes, optional, self._target.where)
            self._function = function

    def evaluate(self, arguments: Arguments, context: CallContext) -> Evaluations:
        self.prepare()
        count = len(next(iter(arguments.values())))
        if self.vectorized and count > 1:
            try:
                returned = self._call(arguments)
            except CallFailed:
                pass  # one bad point must not fail the others in its chunk
            else:
                try:
                    return self._answers(arguments, returned, count)
                except CallFailed as failure:
                    if not self.limit_states:
                        return failure.answer(count)
        answers = []
        for at in range(count):
            point = {name: values[at : at + 1] for name, values in arguments.items()}
            try:
                answers.append(self._answers(point, self._call(point), 1))
            except CallFailed as failure:
                answers.append(failure.answer())
        return Evaluations.joined(answers)

    def _answers(self, arguments: Arguments, returned: Any, count: int) -> Evaluations:
        name = self._target.name
        if self.limit_states is None:
            return self._answers_from_g(returns.margins(returned, name, count), f"{name}()")
        named = returns.outputs(returned, name, count if self.vectorized else None)
        return self._answers_from_outputs(arguments, named)

    def _call(self, arguments: Arguments) -> Any:
        """With copies, so that the function may change them."""
        assert self._function is not None
        keywords: dict[str, Any] = {name: np.array(arguments[name]) for name in self._taken}
        if not self.vectorized:
            keywords = {n: v[0] if v.ndim > 1 else v[0].item() for n, v in keywords.items()}
        return call(self._function, self._target.name, **keywords)
