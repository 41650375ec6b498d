"""Refuse a number format that would keep the solver from seeing how an input varies."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.models.program.numbers import NumberFormat, read_number
from sser_hpc.models.program.template import Placeholder

_POINTS = 128
_MOST_ENTRIES = 100  # of a vector: those that vary least
# An error of 1/16 of a standard deviation moves a beta of 4 by as much, and so Pf by 30%, if that
# input alone decides. With other inputs beside it, the errors cancel.
_OF_SPREAD = 1 / 16
_OF_CONSTANT = 5e-3


def refuse_coarse_formats(placeholders: Sequence[Placeholder], inputs: InputModel) -> None:
    """Raises StudyError."""
    suspects = {(p.text, p.format): p for p in placeholders if p.names <= set(inputs.names)}
    suspects = {key: p for key, p in suspects.items() if p.format and not p.format.is_precise}
    if not suspects:
        return
    # The same quantiles of every input, so that the verdict does not rest on a sample's luck.
    scores = np.tile(ndtri((np.arange(_POINTS) + 0.5) / _POINTS)[:, None], inputs.dimension)
    sample = inputs.arguments(inputs.to_physical(np.random.default_rng(0).permuted(scores, axis=0)))
    for placeholder in suspects.values():
        assert placeholder.format
        values = placeholder.values(sample)
        for entry in np.argsort(np.ptp(np.nan_to_num(values, posinf=0, neginf=0), axis=0))[
            :_MOST_ENTRIES
        ]:
            column = values[np.isfinite(values[:, entry]), entry]
            if len(column) and _is_coarse(column, placeholder.format):
                raise _refusal(placeholder, column)


def _as_read(values: Floats, form: NumberFormat) -> Floats:
    return np.array([read_number(form.text(value)) for value in values.tolist()], dtype=float)


def _is_coarse(values: Floats, form: NumberFormat) -> bool:
    read = _as_read(values, form)
    if np.ptp(values) <= 1e-12 * abs(values[0]):
        allowed = 0.5 if form.is_whole and read[0] else _OF_CONSTANT * abs(values[0])
        return bool(abs(read[0] - values[0]) > allowed)
    if form.is_whole:  # the way to ask for a count, so rounding is meant, unless little is left
        low, high = np.quantile(values, [0.16, 0.84])
        return bool((read != values).any() and (round(low) == round(high) or high - low < 0.5))
    if _loses_spread(values, read):
        return True
    # An input that spans decades can lose its small values, and keep its standard deviation.
    has_one_sign = (values > 0).all() or (values < 0).all()
    tiny = np.abs(values).min() / 10
    return bool(has_one_sign) and _loses_spread(
        np.log(np.abs(values)), np.log(np.maximum(np.abs(read), tiny))
    )


def _loses_spread(values: Floats, read: Floats) -> bool:
    errors, spread = np.abs(read - values), np.ptp(np.quantile(values, [0.16, 0.84])) / 2
    if spread == 0:  # a discrete input with a rare value
        return bool(errors.max() > _OF_SPREAD * np.ptp(values))
    return bool(np.quantile(errors, 0.9) > _OF_SPREAD * spread)


def _refusal(placeholder: Placeholder, values: Floats) -> StudyError:
    form = placeholder.format
    assert form
    low, high = np.quantile(values, [0.16, 0.84], method="nearest").tolist()
    shown = [f"{value:.6g} as {form.text(value).strip()}" for value in dict.fromkeys([low, high])]
    cure = ", or nastran for the most that fit 8 columns" * (form.width == 8)
    return StudyError(
        f"{placeholder.where}: the format {form.printf} is too coarse for {placeholder.text}: "
        f"it writes {', and '.join(shown)}. Give it more digits, as with %.6e{cure}. "
        "If the rounding is meant, write it as a formula, such as round(10*t)/10."
    )
