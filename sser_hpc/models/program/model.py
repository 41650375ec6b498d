"""A model that is the user's own program."""

import errno
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sser_hpc.errors import RunError, SserError, StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.keys import suggestion
from sser_hpc.models.base import COMMON_KEYS, BaseModel
from sser_hpc.models.failures import CallFailed, is_disk_full
from sser_hpc.models.program import folders
from sser_hpc.models.program.command import Command
from sser_hpc.models.program.deck import Deck, name_in_folder
from sser_hpc.models.program.environment import cores_of_a_rank
from sser_hpc.models.program.numbers import DEFAULT_FORMAT, NumberFormat
from sser_hpc.models.program.outputs import Outputs
from sser_hpc.models.program.process import Launch, end_of_logs, run_solver
from sser_hpc.models.protocol import Arguments, CallAbandoned, CallContext, Evaluations
from sser_hpc.models.table import Table

_MOST_CORES = 4096
_DISK_FULL_IN_LOG = tuple(os.strerror(number) for number in (errno.ENOSPC, errno.EDQUOT))


class ProgramModel(BaseModel):
    KEYS = (
        *("command", "templates", "files", "stdin", "number_format", "outputs"),
        *("timeout", "cores", "scratch", "keep_folders", *COMMON_KEYS),
    )
    chunk_size = 1

    def __init__(
        self, table: Table, limit_states: Mapping[str, Any] | None, inputs: InputModel, folder: Path
    ) -> None:
        super().__init__(table, limit_states, inputs)
        sizes = self._sizes
        self._study_folder = folder
        written_format = table.text("number_format", DEFAULT_FORMAT)
        self._numbers = NumberFormat.parse(written_format, "model.number_format")
        self._deck = Deck(table, sizes, folder, self._numbers)
        self._command = Command(table, sizes, folder, self._numbers, self._deck.names)
        self._outputs = Outputs(table, folder, sizes, self._deck.files)
        self.output_names = self._outputs.names
        self._check_formulas(table)
        self._stdin = table.optional_text("stdin")
        if self._stdin and name_in_folder(self._stdin, "model.stdin") not in self._deck.names:
            raise table.wrong("stdin", "one of the files that 'templates' or 'files' provides")
        self._timeout = table.seconds("timeout")
        self.cores = table.whole_number("cores", 1, 1, _MOST_CORES)
        self._cores_are_set = "cores" in table.entries
        self._folders = folders.Folders(table, folder)
        self._keep_folders = table.flag("keep_folders")

    @property
    def solver_inputs(self) -> frozenset[str]:
        return frozenset(
            self._sizes.keys() & (self._deck.placeholders | self._command.placeholders)
        )

    def identity(self) -> dict[str, str]:
        try:
            files = self._command.identity() | self._deck.identity()
        except OSError as error:
            raise StudyError(f"model: cannot read {error.filename}: {error.strerror}.") from None
        return {
            **files,
            **({"stdin": self._stdin} if self._stdin else {}),
            "number_format": self._numbers.printf,
            **self._outputs.identity(),
            **super().identity(),
        }

    def prepare(self) -> None:
        self._command.check_installed()
        self._folders.scratch_root()
        self._outputs.prepare()

    def evaluate(self, arguments: Arguments, context: CallContext) -> Evaluations:
        answers = []
        for at, call in enumerate(context.call_numbers):
            point = {name: values[at : at + 1] for name, values in arguments.items()}
            try:
                answers.append(self._call(point, call, context))
            except CallFailed as failure:
                answers.append(self._padded(failure.answer()))
            except OSError as error:  # the machine's fault, and so no property of the point
                raise self._machine_error(error, context) from None
        return Evaluations.joined(answers)

    def _padded(self, answer: Evaluations) -> Evaluations:
        import numpy as np

        if (layout := self._outputs.layout) is None:
            return answer
        outputs = np.full((1, layout.width), np.nan)
        return Evaluations(answer.g, outputs, answer.errors, layout, answer.collapsed)

    def _check_formulas(self, table: Table) -> None:
        """As far as can be done before a solve shows the outputs' lengths."""
        if self.limit_states is None:
            raise table.wrong("expression", "a formula, unless there is a [limit_states] table")
        if self._outputs.layout:
            self._system_for(self._outputs.layout)
        known = [*self._sizes, *self._outputs.names]
        for name in sorted(self.limit_states.used_names.difference(known)):
            where = "model.expression" if self.limit_states.is_expression else "limit_states"
            raise StudyError(f"{where}: unknown name '{name}'. {suggestion(name, known)}")

    def _call(self, point: Arguments, call: int, context: CallContext) -> Evaluations:
        """One solve, and the fate of its folder."""
        folder = self._folders.create(context.folder, call)
        try:
            try:
                answer = self._solve(point, call, folder, context)
            except CallFailed as failure:
                raise self._explained(failure, folder, call, context) from None
        except (CallAbandoned, SserError, OSError, KeyboardInterrupt):
            folders.remove(folder)
            raise
        if self._keep_folders:
            self._folders.keep(folder, context.folder, call)
        else:
            folders.remove(folder)
        return answer

    def _solve(
        self, point: Arguments, call: int, folder: Path, context: CallContext
    ) -> Evaluations:
        cores = self.cores if self._cores_are_set else cores_of_a_rank(os.environ)
        values: Mapping[str, Any] = {
            **{"cores": cores, "call": call, "study_folder": self._study_folder},
            **{name: value[0] for name, value in point.items()},
        }
        self._deck.write(folder, values)
        launch = Launch(self._command.name, cores, self._timeout, self._stdin or os.devnull)
        run_solver(launch, self._command.fill(values), folder, context)
        if folders.is_nearly_full(folder):  # a solver may exit with 0 after half a number
            folders.check_space(folder)
        answer = self._answers_from_outputs(point, self._outputs.read(folder))
        if answer.errors:
            raise CallFailed(answer.errors[0])
        return answer

    def _explained(
        self, failure: CallFailed, folder: Path, call: int, context: CallContext
    ) -> Exception:
        """What to raise for a solve that gave no value."""
        if context.job_is_ending():
            return CallAbandoned()
        logs = end_of_logs(folder)
        if any(message in logs for message in _DISK_FULL_IN_LOG):
            return RunError(f"{folders.disk_full(folder)}\n{logs}")
        folders.check_space(folder)
        kept = self._folders.keep(folder, context.folder, call)
        return CallFailed(f"{failure}\nIts folder is kept: {kept}\n{logs}".rstrip())

    def _machine_error(self, error: OSError, context: CallContext) -> RunError:
        if is_disk_full(error):
            return folders.disk_full((self._folders.scratch_root() or context.folder) / "calls")
        hint = " A script needs a first line such as #!/bin/sh." * (error.errno == errno.ENOEXEC)
        return RunError(
            f"Could not run {self._command.name}: {error}.{hint} "
            "Mend this, then run the same command."
        )
