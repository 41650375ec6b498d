"""Changes to a study from the command line: --set method.name=sser."""

import difflib
import re
from collections.abc import Mapping
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.inputs.recipe import SYNONYMS
from sser_hpc.inputs.spelling import errors_at, squashed
from sser_hpc.keys import suggestion
from sser_hpc.study.toml_file import MOST_NESTING, parse_toml

# Of an input's keys with one meaning, the one that is set takes the place of the others.
_MEANINGS = {squashed(word): key for word, key in SYNONYMS.items()} | {"sigma": "std", "mu": "mean"}


def parse_override(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML if it can be, and is text otherwise."""
    key, equals, written = (part.strip() for part in text.partition("="))
    if not key or not equals or not written:
        raise StudyError(f"--set takes KEY=VALUE, such as method.max_calls=500, not '{text}'.")
    try:
        table = parse_toml(f"value = {written}")
    except StudyError:
        if written[0] not in "[{":
            return key, written
        with errors_at(f"--set {key}"):
            raise
    return key, table["value"] if len(table) == 1 else written


def apply_overrides(tables: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Set each dotted key, in place. A value of None removes its key."""
    names_before = list(tables["inputs"]) if isinstance(tables.get("inputs"), dict) else []
    for key, value in overrides.items():
        with errors_at(f"--set {key}"):
            _set(tables, [part.strip() for part in key.split(".")], value)
    if names_before and isinstance(tables.get("inputs"), dict):
        _refuse_misspelt_inputs(tables, names_before)


def _set(tables: dict[str, Any], parts: list[str], value: Any) -> None:
    if not all(parts) or len(parts) > MOST_NESTING:
        raise StudyError("a key is a few names joined by dots, such as inputs.R.mean.")
    table: dict[str, Any] = tables
    path: list[str] = []
    for part in parts:
        are_names = path in (
            ["inputs"],
            ["limitstates"],
            ["model", "outputs"],
            ["model", "templates"],
        )
        same = [key for key in table if squashed(key) == squashed(part) and not are_names]
        key = same[0] if same else part
        if len(path) == len(parts) - 1:
            break
        if path == ["inputs"] and key not in table:
            raise StudyError(f"there is no input '{key}'. {suggestion(key, table)}")
        path.append(squashed(key))
        table = table.setdefault(key, {})
        if not isinstance(table, dict):
            raise StudyError(f"{key} is a single value, with no keys. Set {key} itself.")
    if len(path) == 2 and path[0] == "inputs":
        for rival in [other for other in table if _meaning(other) == _meaning(key)]:
            del table[rival]
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value


def _meaning(key: str) -> str:
    meaning = _MEANINGS.get(squashed(key), squashed(key))
    return "std" if meaning == "cov" else meaning


def _refuse_misspelt_inputs(tables: dict[str, Any], names_before: list[str]) -> None:
    """A misspelt constant would be added beside the one meant, and change nothing."""
    used = set(re.findall(r"\w+", str([tables.get("model"), tables.get("limit_states")])))
    folded = {name.lower(): name for name in names_before}
    for name in tables["inputs"].keys() - set(names_before) - used:
        for meant in difflib.get_close_matches(name.lower(), folded, n=1):
            raise StudyError(
                f"--set inputs.{name}: there is no input '{name}'. Did you mean '{folded[meant]}'?"
            )
