"""The surrogate's forecasts against the true values."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from sser_hpc.arrays import Bools, Floats
from sser_hpc.report.drawing.canvas import (
    BLUE,
    GREY,
    PALE_RED,
    NothingToDraw,
    dots,
    legend_above,
    new_axes,
    some_rows,
)
from sser_hpc.result import Result
from sser_hpc.result.result import stored_run
from sser_hpc.result.wording import counted

_LARGEST_VALUE = 1e150  # matplotlib's arithmetic on an axis's limits must not overflow


def draw(figure: FigureBase, result: Result) -> str:
    calls, true_g = result.calls, stored_run(result).scaled_g()
    rows = np.flatnonzero(np.isfinite(calls.predicted) & np.isfinite(true_g))
    if not len(rows):
        raise NothingToDraw(
            f"Method {result.method} uses no surrogate: every value is the true model's."
            if result.method in ("monte-carlo", "subset")
            else "No call has been made at a point that the surrogate had forecast."
        )
    true, forecast = (
        np.clip(g[rows], -_LARGEST_VALUE, _LARGEST_VALUE) for g in (true_g, calls.predicted)
    )
    checks = calls.purpose[rows] == "check"
    judged = checks if checks.any() else calls.round[rows] == calls.round[rows[-1]]
    kinds = ("check calls", "other calls") if checks.any() else ("last round", "earlier rounds")

    whole, near = new_axes(figure, 2)
    low, high = min(true.min(), 0), max(true.max(), 0)
    margin = 0.08 * (high - low) or 1.0
    reach = 1.3 * float(np.quantile(np.abs(true[judged]), 0.6)) or margin
    _panel(whole, true, forecast, judged, kinds, (low - margin, high + margin))
    _panel(near, true, forecast, judged, kinds, (-reach, reach))
    whole.set(xlabel="true g", ylabel="surrogate's g")
    near.set(xlabel="true g, close to 0")
    legend_above(whole)

    missed = int(np.sum(judged & (true <= 0) & (forecast > 0)))
    false_alarms = int(np.sum(judged & (true > 0) & (forecast <= 0)))
    total = int(judged.sum())
    subject = counted(total, "check call") if checks.any() else f"the last round's {total:,} calls"
    errors = f"missed {counted(missed, 'failure')} and gave {counted(false_alarms, 'false alarm')}"
    return (
        "Each forecast was made before the surrogate saw the point. In the shaded corners it was "
        f"on the wrong side of g = 0. In {subject}, it {errors}. Calls go mostly where it is "
        "unsure, so these counts are not its error in Pf. Forecasts beyond a plot are on its edge."
        + " g is the system's margin, with each limit state in units of its own spread."
        * (len(result.limit_states) > 1)
    )


def _panel(
    axes: Axes,
    true: Floats,
    forecast: Floats,
    judged: Bools,
    kinds: tuple[str, str],
    limits: tuple[float, float],
) -> None:
    low, high = limits
    axes.fill([low, 0, 0, high, high, low], [high, high, low, low, 0, 0], color=PALE_RED, lw=0)
    axes.plot(limits, limits, color="black", lw=0.7)
    inside = (true >= low) & (true <= high)
    edge = 0.01 * (high - low)
    forecast = np.clip(forecast, low + edge, high - edge)
    for chosen, label, colour in ((~judged, kinds[1], GREY), (judged, kinds[0], BLUE)):
        rows = some_rows(chosen & inside)
        dots(axes, true[rows], forecast[rows], label, color=colour)
    axes.set(xlim=limits, ylim=limits)
    axes.locator_params(nbins=5)
    axes.ticklabel_format(scilimits=(-2, 4))
