"""The limit state, the partition, the calls and the design points, in one or two inputs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter

from sser_hpc.arrays import Floats
from sser_hpc.reliability.protocol import Surrogate
from sser_hpc.report.drawing import canvas
from sser_hpc.report.drawing.canvas import BLUE, GREY, ORANGE, PALE_RED, PURPLE, RED
from sser_hpc.report.drawing.plane import Direction, Plane, plane_of
from sser_hpc.report.quantities import (
    MOST_REGIONS,
    call_scores,
    calls_as_written,
    scores_of,
)
from sser_hpc.result import Result
from sser_hpc.result.result import stored_run
from sser_hpc.result.wording import counted

_VALUES_AT_ONCE = 1_000_000
_LARGEST_VALUE = 1e150
_STYLES: dict[str, dict[str, Any]] = {
    "safe": {"color": BLUE},
    "failed (g ≤ 0)": {"color": RED, "marker": "s"},
    "collapsed": {"color": "black", "marker": "v"},
    "call gave no value": {"color": PURPLE, "marker": "x", "mew": 1, "ms": 4},
}
_STAR: dict[str, Any] = {"marker": "*", "ms": 13, "mfc": ORANGE, "mec": "black", "mew": 0.8}


def draw(figure: FigureBase, result: Result, names: Sequence[str] | None = None) -> str:
    calls, inputs = result.calls, result.inputs
    g = stored_run(result).scaled_g()
    kinds = [g > 0, g <= 0, calls.collapsed, calls.state == "failed"]
    if not np.any(kinds):
        raise canvas.NothingToDraw("No call has finished yet.")
    as_written = calls_as_written(result)
    kinds = [kind & as_written for kind in kinds]
    rows = [canvas.some_rows(kind) for kind in kinds]
    plane = plane_of(result, names)
    clouds = [plane.scores(call_scores(result, chosen)) for chosen in rows]
    regions = result.failure_regions[:MOST_REGIONS]
    stars = plane.scores(
        np.reshape([scores_of(inputs, r.design_point) for r in regions], (-1, inputs.dimension))
    )
    low, high = _extent(np.vstack(clouds), stars)

    (axes,) = canvas.new_axes(figure)
    is_map = len(plane.directions) == 2
    domains = 0
    if result.surrogate is not None:
        domains = (_draw_map if is_map else _draw_curve)(axes, result.surrogate, plane, low, high)
    if not is_map:
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set_ylabel("g")

    def place(scores: Floats, g: Floats) -> list[Floats]:
        shown = [d.shown(inputs, s) for d, s in zip(plane.directions, scores.T, strict=True)]
        return shown if is_map else [*shown, _drawable(g)]

    for (label, style), chosen, cloud in zip(_STYLES.items(), rows, clouds, strict=True):
        x, y = place(cloud, g[chosen])
        canvas.dots(axes, x, y, label, **style)
    if regions:
        x, y = place(stars, np.zeros(len(stars)))
        axes.plot(x, y, ls="", label="design point", zorder=5, clip_on=False, **_STAR)
        for number, at in enumerate(zip(x, y, strict=True) if len(regions) > 1 else (), 1):
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
            axes.annotate(str(number), at, (8, 7), textcoords="offset points", bbox=box, zorder=6)
    for name, direction, start, end in zip("xy", plane.directions, low, high, strict=False):
        _set_axis(axes, name, direction, direction.shown(inputs, np.array([start, -1, 1, end])))
    canvas.legend_above(axes)
    thinned = any(len(chosen) < kind.sum() for chosen, kind in zip(rows, kinds, strict=True))
    others = " Calls made with another value of a constant are left out." * (not as_written.all())
    return _caption(result, plane, domains, thinned) + others


def _extent(points: Floats, stars: Floats) -> tuple[Floats, Floats]:
    """The bulk of the distribution, nearly all calls, and room about each design point."""
    bulk = np.full((1, points.shape[1]), 3.0)
    most = np.clip(np.quantile(points, [0.005, 0.995], axis=0), -10, 10) if len(points) else bulk
    marks = np.vstack([-bulk, bulk, most, stars - 1, stars + 1])
    return marks.min(axis=0) - 0.3, marks.max(axis=0) + 0.3


def _draw_map(axes: Axes, surrogate: Surrogate, plane: Plane, low: Floats, high: Floats) -> int:
    """Returns the number of domains in view."""

    def on_grid(function: Callable[[Floats], Any], count: int) -> list[Floats]:
        lines = np.linspace(low, high, count).T
        scores = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        shown = [d.shown(plane.inputs, s) for d, s in zip(plane.directions, lines, strict=True)]
        return [*shown, _evaluated(function, plane, scores).reshape(count, count)]

    dimension = plane.inputs.dimension
    count = 130 if dimension <= 5 else 70 if dimension <= 50 else 36 if dimension <= 2000 else 16
    x, y, leaves = on_grid(surrogate.leaf_index, 2 * count)
    if len(numbers := np.unique(leaves)) > 1:
        for number in numbers:
            inside = gaussian_filter((leaves == number).astype(float), 1)  # hides the grid's steps
            axes.contour(x, y, inside, [0.5], colors=GREY, linewidths=0.6)
        axes.plot([], [], color=GREY, lw=0.7, label="partition")
    x, y, g = on_grid(surrogate.predict, count)
    g = np.ma.masked_invalid(np.clip(g, -_LARGEST_VALUE, _LARGEST_VALUE))
    if (g <= 0).any():
        axes.contourf(x, y, g, [-2 * _LARGEST_VALUE, 0], colors=[PALE_RED], zorder=0)
        if (g > 0).any():
            axes.contour(x, y, g, [0], colors="black", linewidths=1.3, zorder=3)
            axes.plot([], [], color="black", lw=1.3, label="limit state (surrogate)")
    return len(numbers)


def _draw_curve(axes: Axes, surrogate: Surrogate, plane: Plane, low: Floats, high: Floats) -> int:
    scores = np.linspace(low, high, 600)
    x = plane.directions[0].shown(plane.inputs, scores[:, 0])
    g = _evaluated(surrogate.predict, plane, scores)
    # Left out of the axis's limits, since a polynomial can be wild far from the calls.
    curve = Line2D(x, np.clip(g, -_LARGEST_VALUE, _LARGEST_VALUE), color="black", lw=1.3)
    axes.add_artist(curve).set_label("surrogate")
    full_height = axes.get_xaxis_transform()
    axes.fill_between(x, 0, 1, g <= 0, color=PALE_RED, lw=0, zorder=0, transform=full_height)
    leaves = _evaluated(surrogate.leaf_index, plane, scores)
    for order, cut in enumerate(np.flatnonzero(np.diff(leaves))):
        axes.axvline(x[cut], label=None if order else "partition", color=GREY, lw=0.7)
    return len(np.unique(leaves))


def _evaluated(function: Callable[[Floats], Any], plane: Plane, scores: Floats) -> Floats:
    blocks = np.array_split(scores, 1 + len(scores) * plane.inputs.dimension // _VALUES_AT_ONCE)
    with np.errstate(all="ignore"):
        return np.concatenate([function(plane.points(block)) for block in blocks])


def _drawable(g: Floats) -> Floats:
    """A call that gave no value is drawn at 0."""
    return np.clip(np.nan_to_num(g), -_LARGEST_VALUE, _LARGEST_VALUE)


def _set_axis(axes: Axes, name: str, direction: Direction, marks: Floats) -> None:
    start, below, above, end = np.clip(marks, -_LARGEST_VALUE, _LARGEST_VALUE)
    if 0 < above - below < 0.03 * (end - start):  # a long tail would squeeze the bulk to a line
        linear = 10 ** np.ceil(np.log10(above - below))
        scale = {"value": "log"} if start > 0 else {"value": "symlog", "linthresh": linear}
        getattr(axes, f"set_{name}scale")(**scale)
    axes.set(**{f"{name}label": direction.label, f"{name}lim": (start, end)})


def _caption(result: Result, plane: Plane, domains: int, thinned: bool) -> str:
    sentences = ["Each dot is a value of the true model."]
    if thinned:
        sentences.append(f"At most {canvas.MOST_POINTS:,} of each kind are drawn.")
    if domains:
        sentences.append("Shading shows where the surrogate predicts failure.")
        sentences.append(f"Its partition has {counted(domains, 'domain')} in this view.")
    if result.inputs.dimension > len(plane.directions):
        centre = "the main design point" if result.failure_regions else "the calls of lowest g"
        if domains:
            follow = "" if result.inputs.independent else ", with correlated inputs following"
            sentences.append(f"The view is a slice through {centre}{follow}.")
        sentences.append("The dots differ in the other inputs too, so safe and failed can mix.")
        sentences += [
            f"The entries of {direction.name} are combined along the direction of {centre}."
            for direction in plane.directions
            if direction.is_combination
        ]
    return " ".join(sentences)
