"""A result's numbers as the report words and orders them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.result import Result
from sser_hpc.result.numbers import as_row, finite_scores
from sser_hpc.result.result import stored_run

UNKNOWN = "\N{EN DASH}"
MOST_REGIONS = 8  # that get a star and a column of their own
_MOST_ENTRIES = 5  # of a vector
_IN_THE_INPUTS_UNIT = ("mean", "std", "median", "lower", "upper", "location", "mode")


def probability(value: float | None) -> str:
    if value is None or math.isnan(value):
        return UNKNOWN
    if value in (0, 1):
        return f"{value:.0f}"
    if value > 0.99:
        return f"{value:.{min(2 - math.floor(math.log10(abs(1 - value))), 16)}g}"
    return f"{value:#.3g}" if value >= 0.1 else f"{value:.2e}"


def number(value: float | None, form: str = ".5g") -> str:
    return UNKNOWN if value is None or not math.isfinite(value) else format(value, form)


def percent(share: float | None) -> str:
    if share is not None and 0 < share < 0.001:
        return "<0.1%"
    return number(share, ".1%")


def ranked_inputs(result: Result) -> list[str]:
    """The random inputs, most important first."""
    return sorted(result.inputs.groups, key=lambda name: -(result.importance.get(name) or 0))


def why_unexplained(result: Result, missing: str) -> str:
    if stored_run(result).condition != "ended":
        return f"The {missing} are worked out when the run ends."
    if result.pf is not None and result.surrogate is None:
        return f"The failed samples show no clear direction, so there are no {missing}."
    found = "failure" if result.pf is None else "boundary between safe and failed"
    return f"No {found} was found, so there are no {missing}."


def scores_of(inputs: InputModel, point: Mapping[str, Any]) -> Floats:
    """The normal scores of a point given by name. On the edge of an input's range they are ±8."""
    return finite_scores(inputs.to_scores(as_row(inputs, point)[None])[0])


def leading_columns(result: Result, scores: Floats) -> list[int]:
    inputs, extremes = result.inputs, np.abs(scores).max(axis=0)
    columns: list[int] = []
    for name in ranked_inputs(result):
        own = np.arange(inputs.dimension)[inputs.groups[name]]
        if len(own) > 2 * _MOST_ENTRIES:
            own = own[np.argsort(-extremes[own], kind="stable")[:_MOST_ENTRIES]]
        columns += own.tolist()
    return columns


def spreads_of(inputs: InputModel) -> Floats:
    """By column, the width between the scores -1 and 1."""
    return np.ptp(inputs.from_scores(np.outer([-1, 1], np.ones(inputs.dimension))), axis=0)


def enough_digits(median: float, spread: float) -> str:
    """An input that scatters little needs more of them to show how far it has moved."""
    ratio = abs(median) / spread if spread > 0 else 1
    return f".{int(min(4 + np.log10(max(ratio, 1)), 15))}g"


def unit_of_column(inputs: InputModel, column: int) -> str:
    return inputs.units.get(inputs.labels[column].partition("[")[0], "")


def unit_of_number(inputs: InputModel, varied: str) -> str:
    name, _, key = varied.partition(".")
    return inputs.units.get(name, "") if key in _IN_THE_INPUTS_UNIT else ""


def call_scores(result: Result, rows: Ints) -> Floats:
    """The normal scores of these calls' random inputs, under the study as written."""
    calls, inputs = result.calls, result.inputs
    if calls.u.shape[1] == inputs.dimension:
        return inputs.correlate(calls.u[rows])
    return finite_scores(inputs.to_scores(calls.x[rows, : inputs.dimension]))


def calls_as_written(result: Result) -> Bools:
    """The calls whose g is that of the study as written, since no constant had another value."""
    same = np.ones(len(result.calls), bool)
    for name, values in zip(stored_run(result).labels, result.calls.x.T, strict=True):
        if name in result.inputs.constants:
            same &= values == result.inputs.constants[name]
    return same
