"""Pf against the number that a sweep varies."""

import numpy as np
from matplotlib.figure import FigureBase
from scipy.special import ndtr

from sser_hpc.inputs.varied import written_value
from sser_hpc.report.drawing import canvas
from sser_hpc.report.drawing.canvas import BLUE, GREY, ORANGE, RED, NothingToDraw
from sser_hpc.report.quantities import unit_of_number
from sser_hpc.result import Result
from sser_hpc.result.result import stored_run

_WIDE_RANGE = 30  # of the values, beyond which their axis is logarithmic


def draw(figure: FigureBase, result: Result) -> str:
    if (sweep := result.sweep) is None:
        raise NothingToDraw("This study has no [sweep] table, so there is no curve.")
    if stored_run(result).condition != "ended":
        raise NothingToDraw("The curve is worked out when the run ends.")
    points = sorted(sweep.points, key=lambda point: point.value)
    x, pf, low, high = np.array([(p.value, p.pf, *p.pf_interval) for p in points], float).T
    known, bounded = pf > 0, ~(pf > 0) & (high > 0) & (high < 1)
    if not (known | bounded).any():
        raise NothingToDraw("No value of the sweep has an estimate of Pf.")
    target = None if result.target_beta is None else ndtr(-result.target_beta)
    shown = np.array([*pf, *low, *high, target], float)
    bottom, top = shown[shown > 0].min() / 2, min(np.nanmax(shown) * 2, 1.0)

    (axes,) = canvas.new_axes(figure)
    low = np.fmax(low, bottom)
    axes.fill_between(x, low, high, known, color=BLUE, alpha=0.2, lw=0, label="95% interval")
    axes.vlines(x[known], low[known], high[known], color=BLUE, lw=1)
    axes.plot(x, np.where(known, pf, np.nan), "o-", color=BLUE, ms=4, lw=1.2, label="Pf")
    canvas.dots(axes, x[bounded], high[bounded], "upper bound", color=BLUE, marker="v", ms=7)
    if target is not None:
        axes.axhline(target, color=RED, ls="--", lw=1, label=f"target β = {result.target_beta:g}")
    if x[0] <= (written := written_value(result.inputs, sweep.vary)) <= x[-1]:
        axes.axvline(written, color=GREY, ls=":", lw=1, label="as written")
    if (design := result.design) and design.vary == sweep.vary and design.value is not None:
        style = {"marker": "D", "color": ORANGE, "ms": 7, "alpha": 1, "zorder": 4}
        canvas.dots(axes, np.array([design.value]), np.array([target]), "design", **style)
    unit = unit_of_number(result.inputs, sweep.vary)
    label = canvas.short_name(sweep.vary) + (f" ({canvas.short_name(unit)})" if unit else "")
    axes.set(xlabel=label, ylabel="failure probability Pf", yscale="log", ylim=(bottom, top))
    if x[0] > 0 and x[-1] > _WIDE_RANGE * x[0]:
        axes.set_xscale("log")
    axes.grid(axis="y", color="#e4e8ec", lw=0.6)
    canvas.add_beta_scale(axes, bottom, top)
    canvas.legend_above(axes)
    return "Each point has its own 95% interval. The lines between the points only guide the eye."
