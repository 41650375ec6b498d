"""A model that is the user's own program."""

import errno
import os
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sser_hpc.errors import RunError, SserError, StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.keys import suggestion
from sser_hpc.models import search
from sser_hpc.models.base import COMMON_KEYS, BaseModel
from sser_hpc.models.environment import cores_of_a_rank
from sser_hpc.models.failures import CallFailed, Collapsed, is_disk_full
from sser_hpc.models.logs import STDERR, STDOUT, end_of_logs
from sser_hpc.models.program import folders
from sser_hpc.models.program.command import Command
from sser_hpc.models.program.deck import Deck
from sser_hpc.models.program.numbers import DEFAULT_FORMAT, NumberFormat
from sser_hpc.models.program.outputs import Outputs
from sser_hpc.models.program.precision import refuse_coarse_formats
from sser_hpc.models.program.process import Launch, run_solver
from sser_hpc.models.program.stale import StaleResults
from sser_hpc.models.protocol import Arguments, CallAbandoned, CallContext, Evaluations
from sser_hpc.models.signs import SIGN_KEYS, LogPattern, Signs
from sser_hpc.models.table import Table

_MOST_CORES = 4096
_DISK_FULL_IN_LOG = tuple(os.strerror(number) for number in (errno.ENOSPC, errno.EDQUOT))


class ProgramModel(BaseModel):
    KEYS = (
        *("command", "templates", "files", "stdin", "number_format", "outputs"),
        *("timeout", "cores", "scratch", "keep_folders", *SIGN_KEYS, *COMMON_KEYS),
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
        self._command = Command(table, sizes, folder, self._numbers, self._deck)
        self._placeholders = self._deck.placeholders + self._command.placeholders
        self._outputs = Outputs(table, folder, sizes)
        self.output_names = self._outputs.names
        self._check_formulas(table)
        self._signs = Signs(table, least_exit_code=1)
        self._results = self._outputs.files | {g.file: g.where for g in self._signs.logs if g.file}
        for name in sorted(self._results.keys() & self._deck.files.keys()):
            raise StudyError(
                f"{self._results[name]}.file: '{name}' is among model.files, so a solver that "
                "wrote nothing would seem to succeed. Take it out of model.files."
            )
        self._stale = StaleResults(folder, self._deck, self._outputs)
        self._stdin = table.optional_text("stdin")
        if self._stdin and table.file_name("stdin") not in self._deck.names:
            raise table.wrong("stdin", "one of the files that 'templates' or 'files' provides")
        self._timeout = table.seconds("timeout")
        self.cores = table.whole_number("cores", 1, 1, _MOST_CORES)
        self._cores_are_set = "cores" in table.entries
        self._folders = folders.Folders(table, folder)
        self._keep_folders = table.flag("keep_folders")
        refuse_coarse_formats(self._placeholders, inputs)

    @property
    def solver_inputs(self) -> frozenset[str]:
        return frozenset(n for each in self._placeholders for n in each.names if n in self._sizes)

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
            **self._signs.identity(),
            **super().identity(),
        }

    def prepare(self) -> None:
        self._command.check_installed()
        self._folders.scratch_root()
        self._outputs.prepare()

    def close(self) -> None:
        self._deck.large_files.close()

    def evaluate(self, arguments: Arguments, context: CallContext) -> Evaluations:
        answers = []
        for at, call in enumerate(context.call_numbers):
            point = {name: values[at : at + 1] for name, values in arguments.items()}
            try:
                answers.append(self._call(point, call, context))
            except CallFailed as failure:
                answers.append(failure.answer())
            except OSError as error:  # the machine's fault, and so no property of the point
                raise self._machine_error(error, context) from None
        return Evaluations.joined(answers)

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
        self._put_away(folder, call, context, keep=self._keep_folders)
        return answer

    def _put_away(self, folder: Path, call: int, context: CallContext, keep: bool) -> Path:
        if not keep:
            folders.remove(folder)
            return folder
        self._deck.large_files.release(folder)
        return self._folders.keep(folder, context.folder, call)

    def _solve(
        self, point: Arguments, call: int, folder: Path, context: CallContext
    ) -> Evaluations:
        cores = self.cores if self._cores_are_set else cores_of_a_rank(os.environ)
        values: Mapping[str, Any] = {
            **{"cores": cores, "call": call, "study_folder": self._study_folder},
            **{name: value[0] for name, value in point.items()},
        }
        began, provided = time.time(), self._deck.write(folder, values, self._results)
        launch = Launch(self._command.name, cores, self._timeout, self._stdin or os.devnull)
        failure = None
        try:
            run_solver(launch, self._command.fill(values), folder, context)
        except CallFailed as error:
            failure = error
        if folders.is_nearly_full(folder):  # a solver may exit with 0 after half a number
            folders.check_space(folder)
        if failure := self._signs.judged(failure, lambda log: _find(log, folder)):
            raise failure
        if not self._outputs.has_functions:
            provided = {name: stamp for name, stamp in provided.items() if name in self._results}
        try:
            named = self._stale.fresh_outputs(folder, provided, context.folder, began)
        except CallFailed as error:  # a reader may raise the exception that means a collapse
            raise self._signs.judged(error, lambda log: None) or error from None
        answer = self._answers_from_outputs(point, named)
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
        if isinstance(failure, Collapsed):
            self._put_away(folder, call, context, keep=self._keep_folders)
            return failure
        kept = self._put_away(folder, call, context, keep=True)
        parts = (str(failure), self._command.hint(), f"Its folder is kept: {kept}", logs)
        return CallFailed("\n".join(filter(None, parts)))

    def _machine_error(self, error: OSError, context: CallContext) -> RunError:
        if is_disk_full(error):
            return folders.disk_full((self._folders.scratch_root() or context.folder) / "calls")
        hint = " A script needs a first line such as #!/bin/sh." * (error.errno == errno.ENOEXEC)
        if windows := self._command.hint():
            hint = f" {windows}\n"
        return RunError(
            f"Could not run {self._command.name}: {error}.{hint} "
            "Mend this, then run the same command."
        )


def _find(log: LogPattern, folder: Path) -> re.Match[str] | None:
    paths = [folder / name for name in ([log.file] if log.file else [STDOUT, STDERR])]
    matches = (search.last_match(log.pattern, path) for path in paths if path.is_file())
    return next(filter(None, matches), None)
