"""What a study asks besides Pf: `target_beta`, [sweep] and [design]."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.spelling import errors_at, number, shown, with_standard_keys
from sser_hpc.inputs.varied import VariedInputs, written_value
from sser_hpc.keys import first_few
from sser_hpc.reliability.protocol import Questions
from sser_hpc.reliability.registry import refuse_questions

MOST_VALUES = 50
_LARGEST_BETA = 10.0
_TRIAL_SHARES = (0.2763932, 0.6180340)  # of a design's range; they give no whole numbers
_EXAMPLES = {"vary": '"limit"', "values": "[0.01, 0.02, 0.03]", "between": "[0.2, 0.35]"}


@dataclass(frozen=True)
class Sweep:
    vary: str
    values: tuple[float, ...]


@dataclass(frozen=True)
class Search:
    """The [design] table."""

    vary: str
    between: tuple[float, float]  # ascending


@dataclass(frozen=True)
class Asked:
    target_beta: float | None = None
    sweep: Sweep | None = None
    design: Search | None = None

    @classmethod
    def read(
        cls, target_beta: Any, sweep: Any, design: Any, inputs: InputModel, method: str
    ) -> "Asked":
        """Raises StudyError."""
        target = None if target_beta is None else _target(target_beta)
        with errors_at("[sweep]"):
            curve = None if sweep is None else _sweep(sweep, inputs)
        with errors_at("[design]"):
            search = None if design is None else _search(design, inputs)
            if search and target is None:
                raise StudyError(
                    "it needs a target. Add a line like target_beta = 3.8 at the top of the file, "
                    "above the first table."
                )
        if curve or search:
            with errors_at("[sweep]" if curve else "[design]"):
                refuse_questions(method)
        return cls(target, curve, search)

    @classmethod
    def from_tables(cls, study: Mapping[str, Any]) -> "Asked":
        sweep, design = study.get("sweep"), study.get("design")
        return cls(
            study.get("target_beta"),
            sweep and Sweep(sweep["vary"], tuple(sweep["values"])),
            design and Search(design["vary"], tuple(design["between"])),
        )

    def tables(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    @property
    def marks(self) -> dict[str, tuple[float, ...]]:
        """By varied number, the values that the study names."""
        marks = {self.sweep.vary: self.sweep.values} if self.sweep else {}
        if design := self.design:
            marks[design.vary] = marks.get(design.vary, ()) + design.between
        return marks

    def trial_values(self, name: str) -> list[float]:
        """Its marks, and some of the values between them that a design may try."""
        is_searched = self.design and self.design.vary == name
        inside = _inside(self.design.between) if self.design and is_searched else []
        return [*self.marks[name], *inside]

    @property
    def effort(self) -> float:
        """The default budget of calls, over that of a plain run."""
        points = len(self.sweep.values) if self.sweep else 0
        return 1 + min(points, 20) / 2 + 2 * bool(self.design)

    def sampled(self, inputs: InputModel) -> InputModel:
        """The inputs, with a column for each varied number."""
        return VariedInputs(inputs, self.marks) if self.marks else inputs

    def for_method(self) -> Questions | None:
        if not (names := list(self.marks)):
            return None
        sweep, design = self.sweep, self.design
        return Questions(
            names.index(sweep.vary) if sweep else None,
            sweep.values if sweep else (),
            names.index(design.vary) if design else None,
            design.between if design else (math.nan, math.nan),
            self.target_beta if design and self.target_beta is not None else math.nan,
        )

    def identity(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """What decides where the calls are made. `inputs` is the table of that name."""
        identity: dict[str, Any] = {}
        if sweep := self.sweep:
            identity["[sweep]"] = f"{sweep.vary} at {list(sweep.values)}"
        if design := self.design:
            aim = f"target_beta {self.target_beta}"
            identity["[design]"] = f"{design.vary} between {list(design.between)}, for {aim}"
        for name in self.marks:  # the coordinates depend on the written value
            owner, _, key = name.partition(".")
            identity[f"{name} as written"] = inputs[owner].get(key) if key else inputs[owner]
        return identity

    def describe(self) -> list[str]:
        lines = [] if self.target_beta is None else [f"Target: beta >= {self.target_beta:g}"]
        if sweep := self.sweep:
            values = first_few([f"{value:g}" for value in sweep.values], MOST_VALUES)
            lines.append(f"Sweep: {sweep.vary} = {values}")
        if design := self.design:
            low, high = design.between
            lines.append(f"Design: {design.vary} between {low:g} and {high:g}")
        return lines


def _target(written: Any) -> float:
    beta = number(written, "target_beta")
    if not 0 <= beta <= _LARGEST_BETA:
        raise StudyError(
            f"target_beta must be from 0 to {_LARGEST_BETA:g}, such as 3.8, not {beta:g}."
        )
    if 0 < beta < 0.02:
        raise StudyError(
            f"target_beta = {beta:g} looks like a probability. It is a reliability index: "
            "3.8 stands for a Pf of 7.2e-5."
        )
    return beta


def _sweep(table: Any, inputs: InputModel) -> Sweep:
    vary, values = _vary_and_numbers(table, "values", inputs)
    if not 1 <= len(values) <= MOST_VALUES:
        raise StudyError(f"values must hold from 1 to {MOST_VALUES} numbers, not {len(values):,}.")
    if repeated := [value for value in values if values.count(value) > 1]:
        raise StudyError(f"values holds {repeated[0]:g} more than once.")
    _try(inputs, vary, values)
    return Sweep(vary, values)


def _search(table: Any, inputs: InputModel) -> Search:
    vary, ends = _vary_and_numbers(table, "between", inputs)
    if len(ends) != 2 or ends[0] == ends[1]:
        raise StudyError(f"between must be two different numbers, not {shown(list(ends))}.")
    low, high = sorted(ends)
    _try(inputs, vary, (low, high))
    with errors_at("it may try any value in its range"):
        _try(inputs, vary, _inside((low, high)))
    return Search(vary, (low, high))


def _inside(ends: tuple[float, float]) -> list[float]:
    return [ends[0] + share * (ends[1] - ends[0]) for share in _TRIAL_SHARES]


def _vary_and_numbers(table: Any, key: str, inputs: InputModel) -> tuple[str, tuple[float, ...]]:
    if not isinstance(table, Mapping):
        raise StudyError(f"expected one table, with the keys vary and {key}, not {shown(table)}.")
    table = with_standard_keys(table, ("vary", key), {"parameter": "vary", "range": "between"})
    for needed in ("vary", key):
        if needed not in table:
            raise StudyError(f"{needed} is missing. Add, say, {needed} = {_EXAMPLES[needed]}.")
    numbers = table[key].tolist() if isinstance(table[key], np.ndarray) else table[key]
    if isinstance(numbers, str | Mapping) or not isinstance(numbers, Iterable):
        raise StudyError(f"{key} must be a list, such as {_EXAMPLES[key]}, not {shown(numbers)}.")
    with errors_at("vary"):
        vary = _varied(table["vary"], inputs)
    return vary, tuple(number(value, f"each of {key}") for value in numbers)


def _varied(written: Any, inputs: InputModel) -> str:
    """The name of a constant, or "input.parameter"."""
    if not isinstance(written, str):
        raise StudyError(f'name one number, as in "limit" or "V.mean", not {shown(written)}.')
    name = unicodedata.normalize("NFKC", written).strip()
    if "inputs" not in inputs.names:
        name = name.removeprefix("inputs.")  # as --set has it
    owner, _, key = name.partition(".")
    key = inputs.standard_key(owner, key)
    parameters = inputs.parameters().get(owner, {})
    if owner in inputs.groups and not key:
        choices = first_few([f'"{owner}.{known}"' for known in parameters], 6)
        cure = f"Name one of its parameters: {choices}." if parameters else ""
        raise StudyError(f"{owner} is random. {cure or 'Vary a constant that it uses.'}")
    if (key or "value") not in parameters:
        inputs.with_values({name: 0.0})  # which says what is wrong
    return owner if owner in inputs.constants else f"{owner}.{key}"


def _try(inputs: InputModel, vary: str, values: Iterable[float]) -> None:
    for value in values:
        if value != written_value(inputs, vary):
            with errors_at(f"with {vary} = {value:g}"):
                inputs.with_values({vary: value})
