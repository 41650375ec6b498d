"""A model that is the user's Python function."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.models.base import COMMON_KEYS, BaseModel
from sser_hpc.models.failures import CallFailed, Collapsed
from sser_hpc.models.logs import end_of_log
from sser_hpc.models.protocol import Arguments, CallContext, Evaluations
from sser_hpc.models.python.function import Function, Returned
from sser_hpc.models.python.isolation import IsolatedFunction
from sser_hpc.models.python.returns import WrongShape
from sser_hpc.models.python.target import read_target
from sser_hpc.models.python.transcript import Transcript
from sser_hpc.models.signs import SIGN_KEYS, Signs
from sser_hpc.models.table import Table

_DEFAULT_CHUNK = 32
_LARGEST_CHUNK = 1_000_000


class PythonModel(BaseModel):
    KEYS = ("python", "vectorized", "chunk_size", "isolate", "timeout", *SIGN_KEYS, *COMMON_KEYS)

    def __init__(
        self, table: Table, limit_states: Mapping[str, Any] | None, inputs: InputModel, folder: Path
    ) -> None:
        super().__init__(table, limit_states, inputs)
        self._target = read_target(table, "python", folder)
        self._optional = {
            *inputs.parents,
            *(self.limit_states.used_names if self.limit_states else ()),
        }
        self.vectorized = table.flag("vectorized")
        default_chunk = _DEFAULT_CHUNK if self.vectorized else 1
        self.chunk_size = table.whole_number("chunk_size", default_chunk, 1, _LARGEST_CHUNK)
        self._timeout = table.seconds("timeout")
        self.in_process = not table.flag("isolate") and math.isinf(self._timeout)
        if table.entries.get("isolate") is False and not self.in_process:
            raise StudyError(
                "model.timeout needs a process that it can end, so it does not go with "
                "isolate = false. Remove one."
            )
        self._signs = Signs(table, least_exit_code=0)
        for log in self._signs.logs:
            if log.file:
                raise StudyError(
                    f"{log.where}: a Python model has no folder of its own for each call, so give "
                    "the pattern alone, for what it prints. Or read the file, and raise an error."
                )
        self._function: Function | IsolatedFunction | None = None
        self._transcript: Transcript | None = None
        self._inputs_read: frozenset[str] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy loads the function for itself."""
        return self.__dict__ | {"_function": None, "_transcript": None}

    @property
    def solver_inputs(self) -> frozenset[str]:
        if self.limit_states is None:
            return frozenset(self._sizes)
        if self._inputs_read is None:
            self.prepare()
        assert self._inputs_read is not None
        return self._inputs_read

    def identity(self) -> dict[str, str]:
        return self._target.identity() | self._signs.identity() | super().identity()

    def prepare(self) -> None:
        if self._function is None:
            names, gives_outputs = tuple(self._sizes), self.limit_states is not None
            plain = Function(self._target, names, self._optional, gives_outputs, self.vectorized)
            function = plain if self.in_process else IsolatedFunction(plain, self._timeout)
            if self._signs.logs and not self._transcript:
                self._transcript = Transcript()
            descriptor = self._transcript.file.fileno() if self._transcript else None
            self._inputs_read = function.load(descriptor)
            self._function = function

    def close(self) -> None:
        if isinstance(self._function, IsolatedFunction):
            self._function.close()
            self._function = None

    def evaluate(self, arguments: Arguments, context: CallContext) -> Evaluations:
        self.prepare()
        count = len(next(iter(arguments.values())))
        if self.vectorized and count > 1:
            try:
                return self._answers(arguments, context)
            except WrongShape as failure:
                return failure.answer(count)
            except CallFailed:
                pass  # one bad point must not fail the others in its chunk
        answers = []
        for at in range(count):
            point = {name: values[at : at + 1] for name, values in arguments.items()}
            try:
                answers.append(self._answers(point, context))
            except CallFailed as failure:
                answers.append(failure.answer())
        return Evaluations.joined(answers)

    def _answers(self, arguments: Arguments, context: CallContext) -> Evaluations:
        returned = self._solve(arguments, context)
        if isinstance(returned, dict):
            return self._answers_from_outputs(arguments, returned)
        return self._answers_from_g(returned, f"{self._target.name}()")

    def _solve(self, arguments: Arguments, context: CallContext) -> Returned:
        assert self._function
        if self._transcript:
            self._transcript.clear()
        failure = None
        try:
            returned = self._function.solve(arguments, context)
        except CallFailed as error:
            failure = error
        printed = self._transcript.text() if self._transcript else ""
        failure = self._signs.judged(failure, lambda log: log.pattern.search(printed))
        if failure is None:
            return returned
        if printed and not isinstance(failure, Collapsed):
            failure.args = (f"{failure}\n{end_of_log('what it printed', printed)}",)
        raise failure
