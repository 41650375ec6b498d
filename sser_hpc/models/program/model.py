"""A model that is the user's own program."""

import errno
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import RunError, StudyError
from sser_hpc.models.failures import (
    POLICY_KEYS,
    CallFailed,
    FailurePolicy,
    checked_answers,
    is_disk_full,
)
from sser_hpc.models.formula import Formula
from sser_hpc.models.program import folders
from sser_hpc.models.program.command import Command
from sser_hpc.models.program.deck import Deck, name_in_folder
from sser_hpc.models.program.environment import cores_of_a_rank
from sser_hpc.models.program.numbers import DEFAULT_FORMAT, NumberFormat
from sser_hpc.models.program.outputs import Outputs
from sser_hpc.models.program.process import Launch, end_of_logs, run_solver
from sser_hpc.models.protocol import Arguments, CallAbandoned, CallContext, Evaluations, Sizes
from sser_hpc.models.table import Table

_MOST_CORES = 4096
_DISK_FULL_IN_LOG = tuple(os.strerror(number) for number in (errno.ENOSPC, errno.EDQUOT))


class ProgramModel:
    KEYS = (
        *("command", "templates", "files", "stdin", "number_format", "outputs", "expression"),
        *("timeout", "cores", "scratch", "keep_folders", *POLICY_KEYS),
    )
    chunk_size = 1

    def __init__(self, table: Table, sizes: Sizes, folder: Path) -> None:
        self._study_folder = folder
        written_format = table.text("number_format", DEFAULT_FORMAT)
        self._numbers = NumberFormat.parse(written_format, "model.number_format")
        self._deck = Deck(table, sizes, folder, self._numbers)
        self._command = Command(table, sizes, folder, self._numbers, self._deck.names)
        # Stored outputs stay good whatever becomes of the other inputs, such as a threshold.
        self.solver_inputs = self._deck.placeholders | self._command.placeholders
        self._outputs = Outputs(table, folder, sizes, self._deck.files)
        self.output_names = self._outputs.names
        self._formula = Formula(
            table.text("expression"), {**sizes, **dict.fromkeys(self.output_names)}
        )
        self.used_names = self.solver_inputs | self._formula.names
        self._stdin = table.optional_text("stdin")
        if self._stdin and name_in_folder(self._stdin, "model.stdin") not in self._deck.names:
            raise table.wrong("stdin", "one of the files that 'templates' or 'files' provides")
        self._timeout = table.seconds("timeout")
        self.cores = table.whole_number("cores", 1, 1, _MOST_CORES)
        self._cores_are_set = "cores" in table.entries
        self._folders = folders.Folders(table, folder)
        self._keep_folders = table.flag("keep_folders")
        policy = FailurePolicy.read(table)
        self.retries, self.on_failure = policy.retries, policy.on_failure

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
            "expression": self._formula.canonical_text,
        }

    def prepare(self) -> None:
        self._command.check_installed()
        self._folders.scratch_root()
        self._outputs.prepare()

    def evaluate(self, arguments: Arguments, context: CallContext) -> Evaluations:
        g = np.full(len(context.call_numbers), np.nan)
        outputs = np.full((len(g), len(self.output_names)), np.nan)
        errors = {}
        for at, call in enumerate(context.call_numbers):
            point = {name: values[at : at + 1] for name, values in arguments.items()}
            try:
                g[at], outputs[at] = self._call(point, call, context)
            except CallFailed as failure:
                errors[at] = str(failure)
            except OSError as error:  # the machine's fault, and so no property of the point
                raise self._machine_error(error, context) from None
        return checked_answers(g, "the formula", errors, outputs)

    def from_outputs(self, arguments: Arguments, outputs: Floats) -> Floats:
        return self._formula({**arguments, **dict(zip(self.output_names, outputs.T, strict=True))})

    def _call(self, point: Arguments, call: int, context: CallContext) -> tuple[float, Floats]:
        """One solve, and the fate of its folder."""
        folder = self._folders.create(context.folder, call)
        try:
            try:
                answer = self._solve(point, call, folder, context)
            except CallFailed as failure:
                raise self._explained(failure, folder, call, context) from None
        except (CallAbandoned, RunError, OSError, KeyboardInterrupt):
            folders.remove(folder)
            raise
        if self._keep_folders:
            self._folders.keep(folder, context.folder, call)
        else:
            folders.remove(folder)
        return answer

    def _solve(
        self, point: Arguments, call: int, folder: Path, context: CallContext
    ) -> tuple[float, Floats]:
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
        outputs = self._outputs.read(folder)
        g = self.from_outputs(point, outputs[None, :])[0]
        if not np.isfinite(g):
            read = ", ".join(
                f"{n} = {v:g}" for n, v in zip(self.output_names, outputs, strict=True)
            )
            raise CallFailed(f"the expression gave {'NaN' if np.isnan(g) else g} for {read}")
        return g, outputs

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
