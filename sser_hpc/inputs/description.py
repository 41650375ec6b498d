"""An input in words: for `check` and the report, and for a resumed run to compare."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.formula import Expression
from sser_hpc.inputs import custom
from sser_hpc.inputs.building import form_parameters, truncation
from sser_hpc.inputs.quantile_fit import stated_quantiles
from sser_hpc.inputs.recipe import PERIODS
from sser_hpc.inputs.variable import Variable
from sser_hpc.inputs.written import entries
from sser_hpc.keys import first_few

_HEADINGS = ("input", "distribution", "mean", "std", "range")
_MOST_LISTED = 10


def distribution_text(variable: Variable, for_identity: bool = False) -> str:
    """An identity holds what was given and not what was fitted, to be the same on any machine."""
    recipe, numbers = variable.recipe, variable.numbers
    if recipe.family.name == custom.CUSTOM:
        parameters = custom.quantiles(recipe.form.build())  # type: ignore[arg-type]
    elif variable.parents or recipe.unknown or recipe.fit:
        parameters = {f"q{level:.14g}": value for level, value in stated_quantiles(numbers)}
        keys = (*recipe.form.required, "cov", *recipe.form.optional)
        parameters |= {key: numbers[key] for key in keys if key in numbers}
    else:
        parameters = form_parameters(recipe, numbers)
    texts = {key: _text(value, for_identity) for key, value in parameters.items()}
    for key, value in recipe.fit.parameters.items() if recipe.fit else ():
        if recipe.fit and for_identity:
            texts[key] = f"fit to {recipe.fit.count} values of data {recipe.fit.digest}"
        elif isinstance(value, float):
            texts[key] = f"{value:.6g}"
    text = f"{recipe.family.name}({', '.join(f'{key} = {value}' for key, value in texts.items())})"
    bounds = truncation(recipe, numbers)
    if variable.one_period and variable.is_truncated and not (recipe.unknown or recipe.fit):
        bounds = variable.one_period.support
    if variable.is_truncated or (variable.parents and tuple(bounds) != (-math.inf, math.inf)):
        text += f" truncated to {_text(list(bounds), for_identity)}"
    for key in PERIODS.keys() & numbers.keys():
        text += f", {key.replace('_', ' ')} {_text(numbers[key], for_identity)}"
    return text


def _text(value: Any, for_identity: bool) -> str:
    if isinstance(value, Expression):
        return value.canonical_text if for_identity else " ".join(value.written.split())
    if not isinstance(value, list):
        return f"{value:.14g}"  # which hides the rounding of std = cov * mean
    texts = [_text(entry, for_identity) for entry in value]
    if len(texts) > _MOST_LISTED:
        digest = hashlib.sha256(" ".join(texts).encode()).hexdigest()[:12]
        texts = [*texts[:3], f"... {len(texts):,} in all{f', digest {digest}' * for_identity}"]
    return f"[{', '.join(texts)}]"


def constant_row(name: str, value: float) -> dict[str, str]:
    return dict(zip(_HEADINGS, [name, "constant", f"{value:.12g}", "", ""], strict=True))


def variable_row(name: str, variable: Variable, mean: float, std: float) -> dict[str, str]:
    """The moments of an input with parents come from a sample, so they get fewer digits."""
    label = f"{name}[0..{variable.size - 1}]" if variable.size else name
    unit = f" ({variable.recipe.unit})" * bool(variable.recipe.unit)
    if variable.marginal is None:
        mean = 0.0 if abs(mean) < 1e-3 * std else mean
        moments = [f"about {float(f'{value:.3g}'):g}" for value in (mean, std)]
        extent = f"given {', '.join(variable.parents)}"
    else:
        mean = 0.0 if abs(mean) < 1e-10 * std else mean
        moments = [f"{value:.6g}" if np.isfinite(value) else "not finite" for value in (mean, std)]
        extent = "{:.6g} to {:.6g}".format(*variable.marginal.support)
    cells = [label + unit, distribution_text(variable), *moments, extent]
    return dict(zip(_HEADINGS, cells, strict=True))


def notes(name: str, variable: Variable, characteristic: float | None) -> list[str]:
    recipe = variable.recipe
    lines = [f"{name}: {recipe.fit}"] if recipe.fit else []
    if recipe.characteristic is not None:
        period = " of one period" * bool(PERIODS.keys() & variable.numbers.keys())
        value = f"{characteristic:.6g} {recipe.unit}".strip()
        quantile = f"{100 * recipe.characteristic:g}% quantile{period}"
        lines.append(f"{name}: its characteristic value is {value}, the {quantile}.")
    return lines


def warnings(name: str, variable: Variable) -> list[str]:
    texts = [doubt.text for doubt in variable.recipe.doubts]
    if (fit := variable.recipe.fit) and fit.distance > fit.poor_above:
        texts.append(
            f"a {variable.recipe.family.name} distribution fits its data poorly: the "
            f"Kolmogorov-Smirnov distance is {fit.distance:.3f}. Check the data, or try another."
        )
    return [f"inputs.{name}: {text}" for text in texts]


def invalid_parameter(
    name: str, variable: Variable, parents: Mapping[str, Floats], error: Exception
) -> str:
    values = [
        f"{parent} = {first_few([f'{entry:.6g}' for entry in np.ravel(value)], 5)}"
        for parent, value in parents.items()
    ]
    formulas = [
        f'{key} = "{_text(entry, False):.200}"'
        for key, entry in entries(variable.numbers)
        if isinstance(entry, Expression)
    ]
    return (
        f"inputs.{name}: where {first_few(values, 8)}, {error} It has {first_few(formulas, 8)}. "
        "A formula must be valid for every value that its inputs can take: bound it with max() "
        "or min(), or truncate them."
    )
