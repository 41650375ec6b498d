"""A study's [inputs] and [dependence], with the files that they name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.dependence import standard_dependence_keys
from sser_hpc.inputs.spelling import errors_at, shown, squashed, with_standard_keys
from sser_hpc.study.data_file import read_sample
from sser_hpc.study.matrix_file import read_correlations
from sser_hpc.study.text_file import path_from


def read_inputs(inputs: Any, dependence: Any, folder: Path) -> InputModel:
    """Paths start from `folder`."""
    if isinstance(inputs, Mapping):
        inputs = {name: _with_data(name, entry, folder) for name, entry in inputs.items()}
    table = None if dependence is None else standard_dependence_keys(dependence)
    if table is None or not isinstance(table.get("correlation"), str | os.PathLike):
        return InputModel(inputs, table, strict=True)
    labels = InputModel(inputs, strict=True).labels
    path = path_from(folder, table["correlation"])
    with errors_at("dependence.correlation"), errors_at(path):
        correlation = read_correlations(path, labels)
    try:
        return InputModel(inputs, table | {"correlation": correlation})
    except StudyError as error:
        place = "dependence.correlation:"
        raise StudyError(str(error).replace(place, f"{place} {path}:", 1)) from None


def _with_data(name: str, entry: Any, folder: Path) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    with errors_at(f"inputs.{name}"):
        return {
            key: _data(value, str(name), folder) if squashed(key) == "data" else value
            for key, value in entry.items()
        }


def _data(written: Any, name: str, folder: Path) -> Any:
    if not isinstance(written, Mapping | str | os.PathLike):
        return written  # the values themselves
    with errors_at("data"):
        table = written if isinstance(written, Mapping) else {"file": written}
        table = with_standard_keys(table, ("file", "column"), {"path": "file"})
        file, column = table.get("file"), table.get("column")
        if not isinstance(file, str | os.PathLike) or not str(file):
            raise StudyError(f"file must name a CSV file, not {shown(file)}.")
        if not isinstance(column, str | int | None) or column in (0, "") or column is True:
            raise StudyError(f"column must be a heading, or a number from 1, not {shown(column)}.")
        with errors_at(path := path_from(folder, file)):
            return read_sample(path, column, name)
