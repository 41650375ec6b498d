"""`alpha` and `sensitivity` of result.json."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import RunError, StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.limit_states import System
from sser_hpc.reliability.design_points import Predict
from sser_hpc.reliability.protocol import Explanation, Method, Region, Surrogate
from sser_hpc.reliability.regions import alpha_of
from sser_hpc.reliability.sensitivity import Response, log_pf_derivatives
from sser_hpc.result.numbers import as_row, by_name, finite
from sser_hpc.storage import StoredRun


def influences(
    run: StoredRun,
    inputs: InputModel,
    content: Mapping[str, Any],
    explanation: Explanation,
    method: Method,
) -> dict[str, Any]:
    """`content` holds the run's Pf and regions. A fault here must not cost the run its result."""
    try:
        return _worked_out(run, inputs, content, explanation, method)
    except (ArithmeticError, ValueError, RunError, StudyError) as error:
        warning = f"Alpha and the derivatives of beta could not be worked out: {error}"
        return {"alpha": {}, "sensitivity": {}, "warnings": [*content["warnings"], warning]}


def _worked_out(
    run: StoredRun,
    inputs: InputModel,
    content: Mapping[str, Any],
    explanation: Explanation,
    method: Method,
) -> dict[str, Any]:
    found: dict[str, Any] = {"alpha": {}, "sensitivity": {}}
    if not (content["failure_regions"] or explanation.failures is not None):
        return found
    study = run.study
    solved = {"python", "command"} & study["model"].keys()
    taken = set(study.get("solver_inputs", inputs.names)) if solved else set()
    used = taken | (run.limit_states.used_names if run.limit_states else set())
    response: Response | None = None
    if not solved and (system := run.system()):
        response = _Formulas(system, inputs)
    elif surrogate := method.surrogate(run.design()):
        response = _Fitted(surrogate, taken - set(run.labels))
    if stored := content["failure_regions"]:
        main = _main_region(inputs, stored[0], explanation)
        predict = response.predict if response else None
        found["alpha"] = by_name(inputs, alpha_of(inputs, main, predict)) if main else {}
    if content["beta"] is not None and explanation.failures is not None:
        # d beta = -d Pf / phi(beta)
        factor = -content["pf"] * math.sqrt(2 * math.pi) * math.exp(content["beta"] ** 2 / 2)
        for name, own in log_pf_derivatives(inputs, explanation, response, used).items():
            slopes = {key: finite(factor * slope + 0.0) for key, slope in own.items()}
            found["sensitivity"][name] = slopes["value"] if name in inputs.constants else slopes
    return found


def _main_region(
    inputs: InputModel, stored: Mapping[str, Any], explanation: Explanation
) -> Region | None:
    """The one that the result names, which a run of format 1 found with another surrogate."""
    x = as_row(inputs, stored["design_point"])
    for region in explanation.regions:
        if np.array_equal(inputs.to_physical(region.design_point[None])[0], x):
            return region
    u = inputs.to_standard(x[None])[0]
    return Region(stored["share"], u, stored["beta"]) if np.isfinite(u).all() else None


@dataclass(frozen=True)
class _Formulas:
    """A formula model needs no surrogate."""

    system: System
    inputs: InputModel

    def predict(self, u: Floats) -> Floats:
        return self._g(u, {})

    def with_constant(self, name: str, value: float) -> Predict:
        return lambda u: self._g(u, {name: np.full(len(u), value)})

    def _g(self, u: Floats, constants: dict[str, Floats]) -> Floats:
        arguments = self.inputs.arguments(self.inputs.to_physical(u)) | constants
        g = self.system.combine(self.system.margins(arguments, u[:, :0]))
        return np.nan_to_num(g, nan=-1e150, posinf=1e150, neginf=-1e150)


@dataclass(frozen=True)
class _Fitted:
    surrogate: Surrogate
    never_varied: set[str]  # in what the solver was given

    def predict(self, u: Floats) -> Floats:
        return self.surrogate.predict(u)

    def with_constant(self, name: str, value: float) -> Predict | None:
        if name in self.never_varied or not hasattr(self.surrogate, "with_constants"):
            return None
        moved = self.surrogate.with_constants({name: value})
        return moved.predict if moved else None
