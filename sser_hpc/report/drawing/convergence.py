"""Pf after each round."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sser_hpc.arrays import Floats
from sser_hpc.report.drawing.canvas import (
    BLUE,
    GREY,
    ORANGE,
    NothingToDraw,
    add_beta_scale,
    legend_above,
    new_axes,
)
from sser_hpc.result import Result

# A wild early estimate may run off the plot, so that it does not flatten the later ones.
_WIDEST_FACTOR = 100


def draw(figure: FigureBase, result: Result) -> str:
    if not result.history:
        raise NothingToDraw("No round has finished yet.")
    rows = [(r.calls, r.pf, r.pf_low, r.pf_high, r.surrogate_pf) for r in result.history]
    calls, pf, low, high, own = np.array(rows, dtype=float).T
    known = pf > 0
    bounded = ~known & (high > 0) & (high < 1)
    if not (known | bounded).any():
        raise NothingToDraw("No round gave an estimate of Pf.")
    shows_own = (own > 0) & (own != pf)

    (axes,) = new_axes(figure)
    axes.set_yscale("log")
    values = np.concatenate([pf, low[known], high[known | bounded], own])
    bottom, top = _limits(values, [pf[known][-1], low[known][-1]] if known.any() else [])
    axes.set_ylim(bottom, top)
    banded = known & (high > 0)
    floor = np.maximum(low, bottom / 10)
    axes.fill_between(calls, floor, high, banded, color=BLUE, alpha=0.16, lw=0)
    for last in np.flatnonzero(banded)[-1:]:  # a band of one round has no width
        axes.plot([calls[last]] * 2, [floor[last], high[last]], "_-", color=BLUE, lw=1, ms=8)
    if known.any():
        axes.plot(calls, np.where(known, pf, np.nan), "o-", color=BLUE, ms=4, label="Pf")
    if banded.any():
        axes.fill_between([], [], color=BLUE, alpha=0.16, lw=0, label="95% interval")
    if shows_own.any():
        own = np.where(own > 0, own, np.nan)
        axes.plot(calls, own, ".--", color=ORANGE, lw=1.2, label="surrogate alone")
    if bounded.any():
        axes.plot(calls[bounded], high[bounded], "v", color=GREY, label="upper bound only")

    if calls[0] > 0 and calls[-1] > 30 * calls[0]:
        axes.set_xscale("log")
    else:
        axes.set_xlim(0, 1.04 * max(calls[-1], 1))
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="model calls", ylabel="failure probability Pf")
    axes.grid(alpha=0.25)
    _label_probabilities(axes, bottom, top)
    add_beta_scale(axes, bottom, top)
    legend_above(axes)
    return "The estimate after each round of model calls, with its 95% interval."


def _limits(values: Floats, last: list[float]) -> tuple[float, float]:
    values = values[values > 0]
    bottom, top = values.min(), values.max()
    if last:
        bottom = max(bottom, min(last[0] / _WIDEST_FACTOR, last[1] if last[1] > 0 else np.inf))
        top = min(top, last[0] * _WIDEST_FACTOR**2)
    margin = max((top / bottom) ** 0.07, 1.03)
    return bottom / margin, top * margin


def _label_probabilities(axes: Axes, bottom: float, top: float) -> None:
    if top < 12 * bottom:
        ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(bottom, top))
        axes.set_yticks(ticks[(ticks >= bottom) & (ticks <= min(top, 1 + 1e-9))])
        axes.set_yticks([], minor=True)
    elif top < 300 * bottom:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:.3g}" if bottom > 0.005 else FuncFormatter(_power_tick))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _power_tick(value: float, _: int) -> str:
    digits, power = f"{value:.2e}".split("e")
    return f"{float(digits):g}e{power}"
