"""Numbers as result.json holds them, with null for what is unknown or infinite."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from sser_hpc.arrays import Floats
from sser_hpc.inputs import InputModel


def finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def finite_scores(z: Floats) -> Floats:
    """A value beyond an input's range gets a score with next to no probability past it."""
    return np.nan_to_num(z, posinf=8, neginf=-8)


def probability_figures(pf: float, interval: tuple[float, float]) -> dict[str, Any]:
    low, high = interval
    return {
        "pf": finite(pf),
        "pf_interval": [finite(low), finite(high)],
        "beta": _beta(pf),
        "beta_interval": [_beta(high), _beta(low)],
    }


def point_by_name(inputs: InputModel, u: Floats) -> dict[str, Any]:
    return by_name(inputs, inputs.to_physical(np.reshape(u, (1, -1)))[0])


def by_name(inputs: InputModel, columns: Floats) -> dict[str, Any]:
    """A number for each input, or a list for a vector."""
    x = [finite(value) for value in columns]
    groups = inputs.groups.items()
    return {name: x[group] if name in inputs.vectors else x[group.start] for name, group in groups}


def _beta(pf: float) -> float | None:
    return finite(0.0 - ndtri(pf))


def as_row(inputs: InputModel, point: Mapping[str, Any]) -> Floats:
    """The inverse of `by_name`."""
    return np.hstack([np.array(point[name], dtype=float) for name in inputs.groups])
