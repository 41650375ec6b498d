"""From a study's [model] table to a model of the right kind."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.keys import refuse_unknown_keys
from sser_hpc.models.formula import FormulaModel
from sser_hpc.models.program.model import ProgramModel
from sser_hpc.models.protocol import Model
from sser_hpc.models.python.model import PythonModel
from sser_hpc.models.table import Table

# The key that marks each kind. The others may have an expression too, so the order matters.
_KINDS: dict[str, Any] = {
    "command": ProgramModel,
    "python": PythonModel,
    "expression": FormulaModel,
}


def build_model(
    table: Mapping[str, Any],
    inputs: InputModel,
    folder: Path,
    limit_states: Mapping[str, Any] | None = None,
) -> Model:
    """Validate the tables [model] and [limit_states]. Paths are relative to `folder`.

    Runs none of the user's code. Raises StudyError.
    """
    known = dict.fromkeys(key for each in _KINDS.values() for key in each.KEYS)
    refuse_unknown_keys(table, known, "model")
    marker = next((key for key in _KINDS if key in table), None)
    if marker is None and limit_states is None:
        raise StudyError(
            "model: give 'expression' (a formula), 'python' (a function) or 'command' (a program)."
        )
    kind = _KINDS[marker or "expression"]
    for key in table:
        if key not in kind.KEYS:
            raise _misplaced(key, marker)
    model: Model = kind(Table(table), limit_states, inputs, Path(folder).absolute())
    return model


def _misplaced(key: str, marker: str | None) -> StudyError:
    owners = " or ".join(f"'{name}'" for name, kind in _KINDS.items() if key in kind.KEYS)
    if marker is None:
        return StudyError(f"model: '{key}' is for a model with {owners}. Give one, or remove it.")
    purpose = "" if key in _KINDS else f", which is for a model with {owners}"
    return StudyError(f"model: '{marker}' does not go with '{key}'{purpose}. Remove one.")
