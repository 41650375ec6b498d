"""The derivatives of ln Pf by the numbers of a study, with no call of the model.

A parameter moves each point of the limit state in standard normal space, and the probability that
crosses gives the derivative. That also holds where the parameter moves a bound. For discrete
inputs, and with nothing that predicts g, the derivative is the failures' mean of d ln f / d theta.
"""

import math
from collections.abc import Collection
from typing import Protocol

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.design_points import Predict
from sser_hpc.reliability.lines import Crossings, crossings
from sser_hpc.reliability.parameter_steps import density_changes, first_step, moved_points
from sser_hpc.reliability.protocol import Explanation
from sser_hpc.reliability.regions import explain_failures

_PREDICTIONS = 60_000
_PAIRS = (12, 600)
_TO_FIND = 25  # predictions for each crossing
_LEAST_FAILURES = 30


class Response(Protocol):
    """g over standard normal space."""

    def predict(self, u: Floats) -> Floats: ...

    def with_constant(self, name: str, value: float) -> Predict | None:
        """With the same distributions. None if the constant's effect on g is not known."""


def log_pf_derivatives(
    inputs: InputModel, explanation: Explanation, response: Response | None, used: Collection[str]
) -> dict[str, dict[str, float]]:
    """In the form of `inputs.parameters()`, with NaN for what cannot be known.

    `used` holds the names that the solver or the limit states use.
    """
    assert explanation.failures is not None
    written = inputs.parameters()
    values = {(name, key): value for name in written for key, value in written[name].items()}
    shaping = inputs.groups.keys() | inputs.parents
    found = {key: math.nan if key[0] in shaping else 0.0 for key in values}
    stepped = {name for name, at in inputs.groups.items() if inputs.is_discrete[at].any()}
    if (inputs.is_discrete & inputs.is_conditional).any():
        stepped |= inputs.parents
    with np.errstate(all="ignore"):
        points = _crossings(inputs, explanation, response, len(values)) if response else None
        smooth = shaping - stepped if points else set()
        rest = shaping - smooth
        others = {key: value for key, value in values.items() if key[0] in rest}
        if others and len(explanation.failures) >= _LEAST_FAILURES:
            for key, step, changes in density_changes(inputs, explanation.failures, others):
                found[key] = float(changes.mean()) / step
        if points and response:
            moving = {key: value for key, value in values.items() if key[0] in smooth}
            moves = (
                ((key, step), u)
                for key, step, u in moved_points(inputs, points.u, moving)
                # Off the plane of fully correlated inputs, u is huge and no surrogate knows g.
                if np.isfinite(u).all() and np.median(np.abs(u - points.u).max(axis=1)) < 0.01
            )
            for (key, step), growth in points.growths(response.predict, moves).items():
                found[key] = growth / step
        for name, value in inputs.constants.items():
            if name in used:
                found[name, "value"] += _through_g(name, value, points, response)
    return {name: {key: found[name, key] for key in written[name]} for name in written}


def _crossings(
    inputs: InputModel, explanation: Explanation, response: Response, parameters: int
) -> Crossings | None:
    failures = explanation.failures
    assert failures is not None
    regions = explanation.regions or explain_failures(inputs, failures, response.predict).regions
    pairs = int(np.clip(_PREDICTIONS / 2 / (parameters + _TO_FIND), *_PAIRS))
    if not regions:
        return None
    return crossings(response.predict, failures, regions, inputs.is_discrete, pairs)


def _through_g(
    name: str, value: float, points: Crossings | None, response: Response | None
) -> float:
    step = first_step(value) / 10
    predict = response.with_constant(name, value + step) if response else None
    if points is None or predict is None:
        return math.nan
    return points.growths(predict, [(name, points.u)])[name] / step
