"""The numbers of a recipe that can be varied one at a time, by name."""

import math
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.inputs.recipe import SYNONYMS, Recipe
from sser_hpc.inputs.spelling import errors_at, number, with_standard_keys
from sser_hpc.inputs.written import Written, mapped
from sser_hpc.keys import suggestion


def parameters_of(recipe: Recipe) -> dict[str, float]:
    return {name: holder[at] for name, holder, at in _places(recipe.written)}


def standard_key(recipe: Recipe, key: str) -> str:
    """A parameter's name in `parameters_of`, given any that a study may use for it."""
    try:
        synonyms = SYNONYMS | dict(recipe.family.synonyms)
        return next(iter(with_standard_keys({key: 0}, parameters_of(recipe), synonyms)))
    except StudyError:
        return key


def with_values(
    recipes: Mapping[str, Recipe], constants: Mapping[str, float], values: Mapping[str, Any]
) -> tuple[dict[str, Recipe], dict[str, float]]:
    """Copies, with each "constant" or "input.parameter" set. The other recipes are not copied."""
    recipes, constants = dict(recipes), dict(constants)
    for written, value in values.items():
        name, _, key = unicodedata.normalize("NFKC", written).partition(".")
        if name in constants and key in ("", "value"):
            constants[name] = number(value, name)
        elif name in constants:
            raise StudyError(f"{name} is a constant, with no parameter '{key}'. Write {name}.")
        elif name in recipes:
            with errors_at(f"inputs.{name}"):
                recipes[name] = _with_parameter(recipes[name], key, value)
        else:
            hint = suggestion(name, [*recipes, *constants])
            raise StudyError(f"there is no input '{name}'. {hint}")
    return recipes, constants


def _with_parameter(recipe: Recipe, key: str, value: Any) -> Recipe:
    written = mapped(recipe.written, lambda _, entry: entry)
    places = {name: (holder, at) for name, holder, at in _places(written)}
    if key not in places:
        hint = suggestion(key, places) if places else "It has none that can be varied."
        raise StudyError(f"the study gives it no number called '{key}'. {hint}")
    holder, at = places[key]
    holder[at] = number(value, key)
    return replace(recipe, written=written, fit=None)


def _places(written: Written) -> Iterator[tuple[str, Any, Any]]:
    """Each number's name, the table or list that holds it, and its key or index there."""
    places: list[tuple[str, Any, Any]] = [(key, written, key) for key in written]
    places += [(f"quantiles[{i}]", pair, 1) for i, pair in enumerate(written.get("quantiles", []))]
    places += [(f"truncate[{i}]", written["truncate"], i) for i in (0, 1) if "truncate" in written]
    for name, holder, at in places:
        if isinstance(holder[at], float) and math.isfinite(holder[at]):
            yield name, holder, at
