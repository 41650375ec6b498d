"""What the plots share: colours that colour-blind readers can tell apart, axes and point clouds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr, ndtri

from sser_hpc.arrays import Bools, Floats, Ints

BLUE, RED, ORANGE, PURPLE = "#0b62a4", "#c8371e", "#e69f00", "#7b3294"
GREY, PALE_RED = "#66707a", "#fbe3dd"
MOST_POINTS = 2500  # of one kind; more would only be a blot
_MOST_VECTOR_POINTS = 300
_LONGEST_LABEL = 28

Drawing = Callable[..., str]


class NothingToDraw(Exception):
    """The message says why, for the reader."""


def new_axes(figure: FigureBase, count: int = 1, **options: Any) -> list[Axes]:
    row = list(figure.subplots(1, count, squeeze=False, **options)[0])
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
    return row


def legend_above(axes: Axes) -> None:
    """On the right, clear of the power of ten that matplotlib writes above the y axis."""
    if entries := len(axes.get_legend_handles_labels()[0]):
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=entries if entries <= 4 else 3,
            frameon=False,
            fontsize="small",
            borderaxespad=0.4,
            columnspacing=1.2,
            handletextpad=0.4,
        )


def some_rows(chosen: Bools, most: int = MOST_POINTS) -> Ints:
    """The chosen rows, thinned evenly if there are too many."""
    rows = np.flatnonzero(chosen)
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


def dots(axes: Axes, x: Floats, y: Floats, label: str | None, **style: Any) -> None:
    if len(x):
        many = len(x) > _MOST_VECTOR_POINTS
        look = {"marker": "o", "ms": 2.8 if many else 4, "mew": 0, "alpha": 0.6 if many else 0.85}
        style = look | style
        axes.plot(x, y, linestyle="", label=label, rasterized=many, **style)


def short_name(name: str) -> str:
    """An input's name, short enough to leave room for the plot."""
    half = _LONGEST_LABEL // 2
    name = name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"
    return name.replace("$", r"\$")


def add_beta_scale(axes: Axes, bottom: float, top: float) -> None:
    if bottom > 0.5 and top > 0.9:  # beta runs off to minus infinity
        return
    least, most = -ndtri(min(top, 0.9)), -ndtri(bottom)
    betas = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(least, most))
    betas = betas[(betas >= least) & (betas <= most)]
    scale = axes.secondary_yaxis("right")
    scale.set_yticks(ndtr(-betas), [f"{round(beta, 6) + 0:g}" for beta in betas])
    scale.minorticks_off()
    scale.set_ylabel("reliability index β")
