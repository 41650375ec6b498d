"""The `limit_states` of result.json."""

import math
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.inputs import InputModel
from sser_hpc.limit_states.written import LONE
from sser_hpc.reliability.by_limit_state import bounds_from_system
from sser_hpc.reliability.protocol import Estimate, Explanation, LimitStateEstimate
from sser_hpc.result.numbers import finite, point_by_name, probability_figures
from sser_hpc.storage import StoredRun

# A vector's entries are listed until they make up this much of its Pf.
_SHARE_LISTED = 0.995
_MOST_COMPONENTS = 1000


def limit_state_figures(run: StoredRun, estimate: Estimate) -> dict[str, dict[str, Any]]:
    """A lone limit state is the system. One that the method has no figure for gets its bounds."""
    written = run.limit_states
    if written is None or len(written.names) == 1:
        name = written.names[0] if written else LONE
        return {name: probability_figures(estimate.pf, estimate.interval) | _unexplained()}
    figures = {}
    for k, name in enumerate(written.names):
        own = estimate.limit_states.get(name, LimitStateEstimate(math.nan, (math.nan, math.nan)))
        bounds = bounds_from_system(written.logic, k, estimate.interval)
        interval = bounds if np.isnan(own.interval).any() else own.interval
        figures[name] = probability_figures(own.pf, interval) | _unexplained()
    return figures


def limit_state_explanations(
    run: StoredRun, inputs: InputModel, explanation: Explanation
) -> dict[str, dict[str, Any]]:
    """What is added to the figures once the run has ended."""
    system, explained = run.system(), {}
    names = run.limit_states.names if run.limit_states else (LONE,)
    for name in names:
        own, keys = explanation.limit_states.get(name), dict[str, Any]()
        point = own.design_point if own else None
        if len(names) == 1 and explanation.regions:
            point = explanation.regions[0].design_point
        if point is not None:
            keys["design_point"] = point_by_name(inputs, point)
        if own:
            keys["share"] = finite(own.system_share)
        if system and (size := system.formulas[name].size):
            keys |= {"size": size, "components": _components(own.shares) if own else []}
        explained[name] = keys
    return explained


def _unexplained() -> dict[str, Any]:
    return {"share": None, "design_point": {}}


def _components(shares: Floats) -> list[dict[str, Any]]:
    shares = np.nan_to_num(shares)
    order = np.argsort(-shares, kind="stable")[:_MOST_COMPONENTS]
    before = np.cumsum(shares[order]) - shares[order]
    listed = order[(before < _SHARE_LISTED * shares.sum()) & (shares[order] > 0)]
    return [{"index": int(index), "share": float(shares[index])} for index in listed]
