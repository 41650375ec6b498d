"""The [inputs] table: names, constants and random variables."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.inputs.recipe import MOST_COLUMNS, Recipe, parse_recipe
from sser_hpc.inputs.spelling import errors_at, is_number, number, shown, unquoted

_LONGEST = 100
_EXAMPLE = '{ distribution = "normal", mean = 100, std = 10 }'


def parse_entries(
    inputs: Any, strict: bool
) -> tuple[tuple[str, ...], dict[str, Recipe], dict[str, float]]:
    if not isinstance(inputs, Mapping):
        raise StudyError(f"[inputs] must be a table of named inputs, not {shown(inputs)}.")
    names: list[str] = []
    variables: dict[str, Recipe] = {}
    constants: dict[str, float] = {}
    columns = 0
    for written, entry in inputs.items():
        name = _checked_name(written)
        with errors_at(f"inputs.{name}"):
            if name in variables or name in constants:
                raise StudyError("two inputs have this name. Rename one.")
            if isinstance(entry, Mapping) or hasattr(entry, "support") or hasattr(entry, "rvs"):
                variables[name] = parse_recipe(entry)
                for doubt in variables[name].doubts:
                    if strict and doubt.is_ambiguous:
                        raise StudyError(doubt.text)
                columns += variables[name].size or 1
            elif is_number(unquoted(entry)):
                constants[name] = number(entry, "a constant")
            else:
                raise StudyError(
                    f"expected a number, or a table such as {_EXAMPLE}, not {shown(entry)}."
                )
        names.append(name)
        if max(columns, len(inputs)) > MOST_COLUMNS:
            raise StudyError(
                f"[inputs]: the limit is {MOST_COLUMNS:,} inputs, counting each entry of a vector. "
                "Use fewer, or fewer terms of a random field."
            )
    if not variables:
        raise StudyError(f"[inputs] needs at least one random input, such as R = {_EXAMPLE}.")
    return tuple(names), variables, constants


def _checked_name(written: object) -> str:
    """The name as Python reads it, in which the micro sign and the letter mu are one."""
    name = unicodedata.normalize("NFKC", str(written))
    if not isinstance(written, str) or not name.isidentifier() or len(name) > _LONGEST:
        cure = re.sub(r"\W+", "_", name)[:30].strip("_")
        cure = cure if cure.isidentifier() else f"x{cure}"
        raise StudyError(
            f"[inputs]: {shown(written)} cannot name an input. Use up to {_LONGEST} letters, "
            f"digits and underscores, with no digit first, such as {cure}."
        )
    return name
