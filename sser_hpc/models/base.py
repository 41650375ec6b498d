"""What the kinds of model share: the way from outputs, through the formulas, to g."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import RunError
from sser_hpc.inputs import InputModel
from sser_hpc.keys import first_few
from sser_hpc.limit_states import Layout, LimitStates, System
from sser_hpc.models.failures import POLICY_KEYS, FailurePolicy
from sser_hpc.models.protocol import Arguments, Evaluations
from sser_hpc.models.table import Table

COMMON_KEYS = ("expression", "system", *POLICY_KEYS)
_MOST_SHOWN = 8


class BaseModel:
    output_names: tuple[str, ...] = ()
    in_process = False

    def __init__(
        self, table: Table, limit_states: Mapping[str, Any] | None, inputs: InputModel
    ) -> None:
        sample = inputs.arguments(np.zeros((1, inputs.dimension)))
        self._sizes = _sizes_of(sample)
        self.limit_states = LimitStates.read(
            table.optional_text("expression"),
            limit_states,
            table.optional_text("system"),
            self._sizes,
        )
        policy = FailurePolicy.read(table)
        self.retries, self.on_failure = policy.retries, policy.on_failure
        self._system: System | None = None

    @property
    def solver_inputs(self) -> frozenset[str]:
        return frozenset()

    @property
    def used_names(self) -> set[str]:
        return {*self.solver_inputs, *(self.limit_states.used_names if self.limit_states else ())}

    def identity(self) -> dict[str, str]:
        return self.limit_states.identity() if self.limit_states else {}

    def close(self) -> None:
        """Most models hold nothing between calls."""

    def _system_for(self, layout: Layout) -> System:
        """The formulas, bound to the first layout that this process sees."""
        assert self.limit_states
        if self._system is None:
            self._system = self.limit_states.bind(layout, self.solver_inputs)
        if difference := self._system.layout.difference(layout):
            raise RunError(
                f"The model's outputs changed between calls: {difference}. Every call must give "
                "the same names and lengths. If an analysis that stops early means that the "
                "structure failed, say how to tell with model.collapse."
            )
        return self._system

    def _answers_from_outputs(
        self, arguments: Arguments, named: Mapping[str, Floats]
    ) -> Evaluations:
        """`named` has a leading axis of points. A point with a NaN in any output is broken."""
        system = self._system_for(Layout(_sizes_of(named)))
        points = len(next(iter(arguments.values())))
        outputs = np.column_stack(
            [np.empty((points, 0)), *map(named.__getitem__, system.layout.sizes)]
        )
        margins = system.margins(arguments, outputs)
        g = system.combine(margins)
        is_lost = np.isnan(outputs).any(axis=1) | np.isnan(margins).any(axis=1)
        broken = np.flatnonzero(is_lost | self._is_no_value(g))
        errors = {at: _cause(system, outputs[at], margins[at]) for at in broken.tolist()}
        g, outputs[broken] = np.array(g), np.nan
        g[broken] = np.nan
        return Evaluations(g, outputs, errors, system.layout if named else None)

    def _answers_from_g(self, g: Floats, source: str) -> Evaluations:
        broken = self._is_no_value(g)
        errors = {at: f"{source} gave {_said(g[at])}" for at in np.flatnonzero(broken).tolist()}
        return Evaluations(np.where(broken, np.nan, g), np.empty((len(g), 0)), errors)

    def _is_no_value(self, g: Floats) -> Any:
        """Under count-as-failure, +inf is how some models say that they found no solution."""
        return ~(g < np.inf) if self.on_failure == "count-as-failure" else np.isnan(g)


def _sizes_of(named: Mapping[str, Floats]) -> dict[str, int | None]:
    return {name: None if value.ndim == 1 else value.shape[1] for name, value in named.items()}


def _said(value: float) -> str:
    return "NaN (not a number)" if np.isnan(value) else str(value)


def _cause(system: System, outputs: Floats, margins: Floats) -> str:
    labels = system.layout.labels
    if np.isnan(outputs).any():
        return f"the output {labels[np.isnan(outputs).argmax()]} is {_said(np.nan)}"
    at = int(np.argmax(np.isnan(margins) if np.isnan(margins).any() else margins))
    source = f"the limit state '{[*system.formulas][at]}'" if len(margins) > 1 else "the formula"
    read = [f"{n} = {v:g}" for n, v in zip(labels[: _MOST_SHOWN + 1], outputs, strict=False)]
    return f"{source} gave {_said(margins[at])}" + f" for {first_few(read, _MOST_SHOWN)}" * bool(
        read
    )
