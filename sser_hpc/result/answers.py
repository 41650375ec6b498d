"""The verdict, the curve, the design and the partial factors, as result.json holds them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import DesignEstimate, Estimate, LimitStateEstimate
from sser_hpc.result.numbers import as_row, by_name, finite, finite_scores, probability_figures
from sser_hpc.study.questions import Asked

_UNKNOWN = (math.nan, math.nan)
_NO_ROLE = 0.005  # a smaller alpha does not tell a load from a resistance


def varied_figures(asked: Asked, estimate: Estimate) -> dict[str, Any]:
    """`sweep` and `design`."""
    figures: dict[str, Any] = {"sweep": None, "design": None}
    if sweep := asked.sweep:
        found = estimate.sweep or [LimitStateEstimate(math.nan, _UNKNOWN)] * len(sweep.values)
        points = [
            {"value": value, **probability_figures(point.pf, point.interval)}
            for value, point in zip(sweep.values, found, strict=True)
        ]
        figures["sweep"] = {"vary": sweep.vary, "points": points}
    if design := asked.design:
        root = estimate.design or DesignEstimate(math.nan, _UNKNOWN)
        figures["design"] = {
            "vary": design.vary,
            "value": finite(root.value),
            "value_interval": [finite(end) for end in root.interval],
            "between": list(design.between),
        }
    return figures


def verdict(content: Mapping[str, Any], target_beta: float | None) -> str | None:
    """The whole of beta's interval must lie on one side of the target."""
    if target_beta is None:
        return None
    low, high = content["beta_interval"]
    if low is not None and low >= target_beta:
        return "met"
    if (high is not None and high < target_beta) or content["pf_interval"][0] == 1:
        return "not-met"
    return "undecided"


def code_check(
    content: Mapping[str, Any], inputs: InputModel, target_beta: float | None
) -> dict[str, Any]:
    """What follows from an ended run's other figures, so that it may be asked afterwards."""
    beta = content["beta"] if target_beta is None else target_beta
    x = _design_values(content, inputs, beta)
    return {
        "target_beta": target_beta,
        "target": verdict(content, target_beta),
        "design_values": {} if x is None else by_name(inputs, x),
        "partial_factors": {} if x is None else _factors(inputs, x, content["alpha"]),
    }


def _design_values(
    content: Mapping[str, Any], inputs: InputModel, beta: float | None
) -> Floats | None:
    """The point at the distance beta, towards the main region's design point.

    For independent inputs this is EN 1990's F^-1(Phi(-alpha beta)).
    """
    if beta is None or not content["alpha"]:
        return None
    region, alpha = content["failure_regions"][0], as_row(inputs, content["alpha"])
    point = as_row(inputs, region["design_point"])
    found = inputs.to_scores(point[None])
    if inputs.correlate(found) is found:
        scores = -beta * alpha[None]
    else:
        with np.errstate(all="ignore"):
            u = inputs.decorrelate(finite_scores(found))
            scores = inputs.correlate(u * beta / (region["beta"] or math.nan))
    if not np.isfinite(scores).all():
        return None
    # A design point lies on the very edge of a discrete value, which a shorter beta would lose.
    return inputs.from_scores(np.where(inputs.is_discrete, found, scores))[0]


def _factors(inputs: InputModel, x: Floats, alpha: Mapping[str, Any]) -> dict[str, Any]:
    characteristic, medians = inputs.characteristic_values, inputs.medians
    factors, signs = np.full(inputs.dimension, np.nan), as_row(inputs, alpha)
    for name, value in characteristic.items():
        at = inputs.groups[name]
        resists = np.where(np.abs(signs[at]) < _NO_ROLE, value < medians[at], signs[at] > 0)
        with np.errstate(all="ignore"):
            # Of negative values, such as a suction, it is the size that is factored.
            ratios = np.where(resists == (value > 0), value / x[at], x[at] / value)
        factors[at] = np.where(ratios > 0, ratios, np.nan)
    return {name: own for name, own in by_name(inputs, factors).items() if name in characteristic}
