"""From a study's [model] table to a model of the right kind."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sser_hpc.errors import StudyError
from sser_hpc.keys import refuse_unknown_keys
from sser_hpc.models.formula import FormulaModel
from sser_hpc.models.program.model import ProgramModel
from sser_hpc.models.protocol import Model
from sser_hpc.models.python.model import PythonModel
from sser_hpc.models.table import Table

if TYPE_CHECKING:
    from sser_hpc.inputs import InputModel

# The key that marks each kind. A program has an expression too, so the order matters.
_KINDS: dict[str, Any] = {
    "command": ProgramModel,
    "python": PythonModel,
    "expression": FormulaModel,
}


def build_model(table: Mapping[str, Any], inputs: "InputModel", folder: Path) -> Model:
    """Validate a [model] table, whose paths are relative to `folder`. Runs none of the user's code.

    Raises StudyError.
    """
    known = dict.fromkeys(key for kind in _KINDS.values() for key in kind.KEYS)
    refuse_unknown_keys(table, known, "model")
    marker = next((key for key in _KINDS if key in table), None)
    if marker is None:
        raise StudyError(
            "model: give 'expression' (a formula), 'python' (a function) or 'command' (a program)."
        )
    for key in table:
        if key not in _KINDS[marker].KEYS:
            owner = next(name for name, kind in reversed(_KINDS.items()) if key in kind.KEYS)
            purpose = "" if key == owner else f", which is for a model with '{owner}'"
            raise StudyError(f"model: '{marker}' does not go with '{key}'{purpose}. Remove one.")
    sample = inputs.arguments(np.zeros((1, inputs.dimension)))
    sizes = {name: None if value.ndim == 1 else value.shape[1] for name, value in sample.items()}
    model: Model = _KINDS[marker](Table(table), sizes, Path(folder).absolute())
    return model
