"""The operators and functions of a formula, on arrays of shape (points, entries).

Truth is 1.0 or 0.0, and NaN where it is undefined, so that no comparison can hide a NaN.
"""

import ast
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from sser_hpc.arrays import Floats

Operation = Callable[..., Any]


def where(condition: Floats, if_true: Floats, if_false: Floats) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


def both(first: Floats, second: Floats) -> Floats:
    return where(first, np.abs(np.sign(second)), np.zeros(1))


def either(first: Floats, second: Floats) -> Floats:
    return where(first, np.ones(1), np.abs(np.sign(second)))


def negation(value: Floats) -> Floats:
    return 1 - np.abs(np.sign(value))


def _keeping_nan(operation: Operation, first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first) | np.isnan(second), np.nan, operation(first, second))


def _power(base: Floats, exponent: Floats) -> Floats:
    if exponent.size == 1 and exponent.item() == 2:
        return base * base
    return _keeping_nan(np.power, base, exponent)  # IEEE has NaN**0 = 1**NaN = 1


def _across(pairwise: Operation, *values: Floats) -> Floats:
    return reduce(pairwise, values)


def _along(reduction: Operation, vector: Floats) -> Floats:
    # In C order, a row adds up in the same way whatever else is in its chunk.
    return reduction(np.ascontiguousarray(vector), axis=1, keepdims=True)


OPERATORS: dict[type[ast.AST], Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: _power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: negation,
    ast.And: partial(_across, both),
    ast.Or: partial(_across, either),
    ast.BitAnd: both,
    ast.BitOr: either,
    ast.Lt: partial(_keeping_nan, np.less),
    ast.LtE: partial(_keeping_nan, np.less_equal),
    ast.Gt: partial(_keeping_nan, np.greater),
    ast.GtE: partial(_keeping_nan, np.greater_equal),
    ast.Eq: partial(_keeping_nan, np.equal),
    ast.NotEq: partial(_keeping_nan, np.not_equal),
}

_AS_IN_NUMPY = (
    *("abs", "sign", "floor", "ceil", "round", "sqrt", "cbrt", "degrees", "radians"),
    *("exp", "expm1", "log", "log10", "log2", "log1p"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "arcsin", "arccos", "arctan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "arcsinh", "arccosh", "arctanh"),
)

# Name -> operation and its number of arguments. They act on each entry of a vector.
ENTRYWISE: dict[str, tuple[Operation, int]] = {
    **{name: (getattr(np, name), 1) for name in _AS_IN_NUMPY},
    "ln": (np.log, 1),
    "erf": (special.erf, 1),
    "erfc": (special.erfc, 1),
    "gamma": (special.gamma, 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "pow": (_power, 2),
    "clip": (np.clip, 3),
    "where": (where, 3),
}

# Of several arguments, entry by entry.
EXTREMES: dict[str, Operation] = {
    "min": partial(_across, np.minimum),
    "max": partial(_across, np.maximum),
}

# Of one vector, to one number.
REDUCTIONS: dict[str, Operation] = {
    "min": partial(_along, np.min),
    "max": partial(_along, np.max),
    "sum": partial(_along, np.sum),
    "mean": partial(_along, np.mean),
    "prod": partial(_along, np.prod),
    "norm": partial(_along, np.linalg.norm),
}

FUNCTION_NAMES = tuple({**REDUCTIONS, **ENTRYWISE})
