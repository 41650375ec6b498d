"""From a study file to a Study."""

import os
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.inputs.spelling import errors_at, squashed, with_standard_keys
from sser_hpc.reliability.settings import Settings
from sser_hpc.study.overrides import apply_overrides
from sser_hpc.study.study import Study
from sser_hpc.study.toml_file import read_toml

_TABLES = ("dependence", "model", "limit_states", "method", "sweep", "design")
_KEYS = ("title", "seed", "reuse", "target_beta", "inputs", *_TABLES)
_SYNONYMS = {
    "input": "inputs",
    "variables": "inputs",
    "description": "title",
    "limit_state": "limit_states",
    "beta_target": "target_beta",
}
_METHOD_OPTIONS = [option.name for option in fields(Settings)[1:]]
_EXAMPLES = {
    "inputs": 'R = { distribution = "normal", mean = 100, std = 10 }',
    "model": 'expression = "R - 70"',
}


def load_study(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study file.

    Parameters
    ----------
    path
        The TOML file.
    overrides
        Dotted key -> value, such as {"method.max_calls": 500}, applied before any check.

    Returns
    -------
    The study. If something in it is wrong, StudyError is raised, which names the key.

    Examples
    --------
    >>> study = sser_hpc.load_study("beam.toml", {"target_beta": 3.8})  # doctest: +SKIP
    """
    file = Path(path)
    with errors_at(file):
        tables = _with_top_keys(read_toml(file))
        if isinstance(tables.get("method"), str):
            tables["method"] = {"name": tables["method"]}
        apply_overrides(tables, overrides or {})
        tables = _with_top_keys(tables)
        if "limit_states" in tables:
            tables.setdefault("model", {})
        for key, example in _EXAMPLES.items():
            if key not in tables:
                raise StudyError(f"there is no [{key}] table. Add one, with a line like {example}.")
        _refuse_misplaced_keys(tables)
        return Study(**tables, path=file)


def _with_top_keys(tables: Mapping[str, Any]) -> dict[str, Any]:
    for option in _METHOD_OPTIONS:
        if option in tables:
            raise StudyError(f"{option} belongs in the [method] table: method.{option}.")
    if "system" in tables:
        raise StudyError("system belongs in the [model] table: model.system.")
    return with_standard_keys(tables, _KEYS, _SYNONYMS)


def _refuse_misplaced_keys(tables: Mapping[str, Any]) -> None:
    """In TOML, a key added at the end of a file falls into the last table."""
    for name in _TABLES:
        for key in tables[name] if isinstance(tables.get(name), Mapping) else ():
            if squashed(key) in ("seed", "reuse", "title", "targetbeta"):
                raise StudyError(
                    f"[{name}]: unknown key '{key}'. Move it to the top of the file, "
                    "above the first table."
                )
            if name != "method" and key in _METHOD_OPTIONS:
                raise StudyError(f"[{name}]: {key} belongs in the [method] table.")
    states = tables.get("limit_states")
    if isinstance(states, Mapping) and (system := states.get("system")):
        words = set(re.findall(r"\w+", str(system)))
        if words & {"and", "or"} and words & states.keys():
            raise StudyError("[limit_states]: system belongs in the [model] table.")
