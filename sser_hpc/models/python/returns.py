"""Take only real numbers from what the user's function returns."""

import keyword
from collections.abc import Mapping
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import RunError
from sser_hpc.keys import first_few
from sser_hpc.models.failures import CallFailed, Collapsed


class WrongShape(CallFailed):
    """The function did not return one g for each point."""


def margins(returned: Any, function: str, count: int) -> Floats:
    """g for `count` points. True and False are refused: which of them would mean failure?"""
    if isinstance(returned, Mapping):
        raise RunError(
            f"{function}() returned the outputs {first_few([*map(str, returned)], 8)}, but no "
            "formula makes g of them. Add a [limit_states] table, or model.expression."
        )
    values = _array(returned)
    if values.dtype.kind not in "iuf":
        wanted = "a real number" if count == 1 else "real numbers"
        cure = ". Return a margin, such as capacity - demand" * (values.dtype.kind == "b")
        raise CallFailed(f"{function}() returned {returned!r:.80}, not {wanted}{cure}")
    if values.size != count or values.squeeze().ndim > 1:
        raise WrongShape(
            f"{function}() returned an array of shape {values.shape}, "
            f"not one number for {'the point' if count == 1 else f'each of {count} points'}"
        )
    return values.astype(float).reshape(count)


def outputs(returned: Any, function: str, count: int | None) -> dict[str, Floats]:
    """Each output with a leading axis of points, in an order that is the same for every call.

    `count` is the number of points of a vectorized function, and else None. A wrong shape or name
    raises RunError, as it says nothing of the structure.
    """
    if not (isinstance(returned, Mapping) and returned):
        raise _no_outputs(returned, function)
    for name in returned:
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise RunError(
                f"{function}() returned an output named {name!r:.60}. "
                "Rename it: a name is one word that a formula can use."
            )
    return {name: output_values(returned[name], name, function, count) for name in sorted(returned)}


def output_values(returned: Any, name: str, function: str, count: int | None) -> Floats:
    values = _array(returned)
    if values.dtype.kind not in "biuf":
        raise CallFailed(f"{function}() returned {returned!r:.80} for '{name}', not real numbers")
    by_point = values[None] if count is None else values
    if by_point.shape[:1] != (count or 1,) or by_point.ndim > 2 or not values.size:
        wanted = "An output is a number or a 1-D array with at least one entry; use ravel()."
        if count is not None:
            wanted = (
                "With vectorized = true, an output has a leading axis of points: "
                f"its shape is ({count},) or ({count}, entries)."
            )
        raise RunError(f"{function}() returned '{name}' with the shape {values.shape}. {wanted}")
    return by_point.astype(float)


def _no_outputs(returned: Any, function: str) -> Exception:
    values = _array(returned)
    if values.dtype.kind == "f" and values.size == 1 and values.item() == -np.inf:
        return Collapsed(f"{function}() returned -inf")
    if returned is None or (values.dtype.kind == "f" and not np.isfinite(values).any()):
        return CallFailed(f"{function}() returned {returned!r:.80}, not its outputs")
    return RunError(
        f"{function}() returned {returned!r:.80}, but the study's formulas need a dictionary of "
        'outputs, such as {"stress": stress}. A function that returns g itself takes no formula.'
    )


def _array(returned: Any) -> Any:
    """Of objects, if it is no array of numbers. A masked entry is NaN."""
    try:
        if np.ma.isMaskedArray(returned) and returned.dtype.kind in "iuf":
            return np.ma.filled(returned.astype(float), np.nan)
        values = np.asarray(returned)
        if values.dtype.kind == "O" and all(hasattr(v, "__float__") for v in values.flat):
            return values.astype(float)  # Decimal, Fraction
    except (TypeError, ValueError, OverflowError):
        return np.asarray(None)
    return values
