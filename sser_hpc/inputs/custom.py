"""Distribution objects with no name in SciPy: a user's subclass, a histogram, a mixture.

Each is kept as its table, so that a run can be reopened without the object.
"""

from typing import Any

import numpy as np

from sser_hpc.errors import StudyError
from sser_hpc.inputs.discrete import masses_of
from sser_hpc.inputs.marginal import values_at
from sser_hpc.inputs.spelling import shown
from sser_hpc.inputs.tabulated import Axis, Tabulated
from sser_hpc.inputs.tabulation import TOLERANCE, tabulate

CUSTOM = "custom"
_ONE_NUMBER_EACH = "give the distribution one number for each of its parameters."
_QUANTILES = {"q0.0001": -3.719016485455680, "q0.16": -0.994457883209753, "median": 0.0}
_QUANTILES |= {"q0.84": -_QUANTILES["q0.16"], "q0.9999": -_QUANTILES["q0.0001"]}


def table_of_discrete(distribution: Any) -> dict[str, Any] | None:
    """A study's table with the same values and probabilities, or None if it has no steps."""
    own = getattr(distribution, "dist", distribution)
    is_discrete = any("discrete" in kind.__name__.lower() for kind in type(own).__mro__)
    if not is_discrete or not hasattr(distribution, "pmf"):
        return None
    try:
        lower, upper = map(float, distribution.support())
    except TypeError:
        raise StudyError(_ONE_NUMBER_EACH) from None
    if hasattr(own, "xk"):
        values, masses = own.xk + (lower - own.xk.min()), own.pk
    else:
        values, masses = masses_of(distribution.pmf, distribution.median(), (lower, upper))
    return {"distribution": "discrete", "values": values, "weights": masses}


def tabulate_object(distribution: Any) -> Tabulated:
    """From SciPy's classic interface (ppf) or its newer one (icdf)."""
    quantile = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    if not (quantile and hasattr(distribution, "logpdf")):
        raise StudyError(
            f"{shown(distribution)} is not a distribution of one variable. "
            "Give a table or a frozen one, such as scipy.stats.norm(100, 10)."
        )
    try:
        lower, upper = map(float, distribution.support())
    except TypeError:
        raise StudyError(_ONE_NUMBER_EACH) from None
    return tabulate(distribution.logpdf, quantile, (lower, upper), TOLERANCE)


def quantiles(marginal: Tabulated) -> dict[str, float]:
    """Enough to tell one distribution from another, rounded to be the same on any machine."""
    values = values_at(marginal, np.array(list(_QUANTILES.values())))
    decimals = 7 - int(np.log10(values[-1] - values[0]))
    rounded = [round(value, decimals) + 0.0 for value in values.tolist()]
    return dict(zip(_QUANTILES, rounded, strict=True))


def to_record(marginal: Tabulated) -> dict[str, Any]:
    axis = marginal.axis
    return {
        "bounds": [bound if np.isfinite(bound) else None for bound in marginal.support],
        "centre": float(axis.centre),
        "spread": float(axis.spread),
        "rows": np.nan_to_num([marginal.coordinates, marginal.scores, marginal.slopes]).tolist(),
    }


def from_record(record: Any) -> Tabulated:
    try:
        lower, upper = record["bounds"]
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        axis = Axis(lower, upper, record["centre"], record["spread"])
        return Tabulated(axis, *np.array(record["rows"], dtype=float))
    except (KeyError, TypeError, ValueError):
        raise StudyError("a custom distribution can be given only from Python.") from None
