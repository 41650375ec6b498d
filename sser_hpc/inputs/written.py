"""A parameter as a study writes it: a number, the text of a formula, or a list of those."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from sser_hpc.errors import StudyError
from sser_hpc.inputs.discrete import MOST_VALUES
from sser_hpc.inputs.families import LISTS
from sser_hpc.inputs.spelling import number, shown, unquoted

Written = dict[str, Any]

_RANGE = re.compile(r"\s*([0-9]+(?:\.[0-9]*)?)\s*[-\u2013]\s*([0-9]+(?:\.[0-9]*)?)\s*")
_QUANTILES = "quantiles must be pairs of a probability and a value, such as [[0.05, 355]]"


def parse_written(table: Mapping[str, Any], may_be_infinite: tuple[str, ...]) -> Written:
    written: Written = {}
    for key, value in table.items():
        if key == "quantiles":
            written[key] = _quantiles(value)
        elif key == "truncate":
            if not _is_list(value) or len(value) != 2:
                raise StudyError(f"truncate must be [lower, upper], not {shown(value)}.")
            written[key] = [_single(value[0], "lower", True), _single(value[1], "upper", True)]
        elif key in LISTS:
            if not _is_list(value) or not 0 < len(value) <= MOST_VALUES:
                raise StudyError(f"{key} must be a list such as [1, 2, 3], not {shown(value)}.")
            written[key] = [_single(entry, f"each of {key}") for entry in value]
        else:
            written[key] = _single(value, key, key in may_be_infinite)
    return written


def mapped(written: Written, change: Callable[[str, Any], Any]) -> Written:
    """A copy with change(key, entry) for each number or formula, however deep in a list."""

    def changed(key: str, value: Any) -> Any:
        return [changed(key, v) for v in value] if isinstance(value, list) else change(key, value)

    return {key: changed(key, value) for key, value in written.items()}


def entries(written: Written) -> Iterator[tuple[str, Any]]:
    """Each number or formula, with its key."""
    for key, value in written.items():
        for entry in value if isinstance(value, list) else [value]:
            yield from entries({key: entry}) if isinstance(entry, list) else [(key, entry)]


def for_json(written: Written) -> Written:
    return mapped(written, lambda _, entry: str(entry) if entry in (math.inf, -math.inf) else entry)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (hasattr(value, "ndim") and value.ndim > 0)


def _single(value: Any, key: str, may_be_infinite: bool = False) -> float | str:
    value = unquoted(value)
    if may_be_infinite and isinstance(value, str) and value in ("inf", "-inf"):
        return float(value)
    if not isinstance(value, str):
        return number(value, key, may_be_infinite=may_be_infinite)
    if (ends := _RANGE.fullmatch(value)) and float(ends[1]) < float(ends[2]):
        raise StudyError(f"{key} must be one number, and {shown(value)} looks like a range.")
    return value


def _quantiles(value: Any) -> list[list[Any]]:
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if _is_list(pairs) and len(pairs) == 2 and not _is_list(pairs[0]):
        pairs = [pairs]  # a single pair, without the outer brackets
    if not (_is_list(pairs) and len(pairs) and all(_is_list(p) and len(p) == 2 for p in pairs)):
        raise StudyError(f"{_QUANTILES}, not {shown(value)}.")
    return [
        [probability(p, "a quantile's probability"), _single(x, "a quantile")] for p, x in pairs
    ]


def probability(value: Any, key: str) -> float:
    level = number(value, key)
    if not np.finfo(float).tiny < level < 1:
        raise StudyError(
            f"{key} is the chance of a lower value, between 0 and 1, not {level:g}. "
            "For the 5% value, write 0.05."
        )
    return level
