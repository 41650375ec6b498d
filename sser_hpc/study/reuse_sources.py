"""A study's `reuse` key: where solves that are already paid for can be found."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.inputs.spelling import errors_at, shown, with_standard_keys
from sser_hpc.study.text_file import path_from

_SYNONYMS = dict.fromkeys(("from", "file", "run", "source"), "path")


@dataclass(frozen=True)
class ReuseSource:
    """An earlier run's folder, or a CSV file."""

    path: Path
    same_model: bool = False  # the user vouches that a difference between the models is harmless


def parse_reuse(written: Any, folder: Path) -> tuple[ReuseSource, ...]:
    """The sources need not exist yet, or any more: only a run's first start reads them."""
    if written is None:
        return ()
    with errors_at("reuse"):
        entries = written if isinstance(written, list | tuple) else [written]
        return tuple(_source(entry, folder) for entry in entries)


def _source(entry: Any, folder: Path) -> ReuseSource:
    if isinstance(entry, ReuseSource):
        return entry
    table = entry if isinstance(entry, Mapping) else {"path": entry}
    table = with_standard_keys(table, ("path", "same_model"), _SYNONYMS)
    path, same_model = table.get("path"), table.get("same_model", False)
    if not isinstance(path, str | os.PathLike) or not str(path):
        raise StudyError(f"path must name a run's folder or a CSV file, not {shown(path)}.")
    if not isinstance(same_model, bool):
        raise StudyError(f"same_model must be true or false, not {shown(same_model)}.")
    return ReuseSource(path_from(folder, path), same_model)
