"""The report's plots, as matplotlib figures that pyplot does not know of.

When the run has nothing to show, the figure says why.
"""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure, FigureBase

from sser_hpc.errors import StudyError
from sser_hpc.report.drawing import (
    components,
    convergence,
    importance,
    limit_state,
    surrogate,
    sweep,
    workers,
)
from sser_hpc.report.drawing.canvas import GREY, Drawing, NothingToDraw
from sser_hpc.result import Result


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Without this, a notebook shows a figure only once pyplot has been set up."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_convergence(result: Result, *, figure: FigureBase | None = None) -> FigureBase:
    """Pf after each round, with its 95% band.

    Parameters
    ----------
    result
        From `run` or `open_run`.
    figure
        A figure or subfigure to draw on. The default is a new one.

    Returns
    -------
    The figure.

    Examples
    --------
    >>> plot_convergence(result).savefig("convergence.pdf")  # doctest: +SKIP
    """
    return _plot(convergence.draw, result, figure)


def plot_limit_state(
    result: Result, inputs: Sequence[str] | None = None, *, figure: FigureBase | None = None
) -> FigureBase:
    """The limit state, partition, calls and design points in two inputs.

    Parameters
    ----------
    result
        From `run` or `open_run`.
    inputs
        One or two names, such as ("R", "theta[3]"). The default is the two that matter most.
    figure
        A figure or subfigure to draw on. The default is a new one.

    Returns
    -------
    The figure.

    Examples
    --------
    >>> plot_limit_state(result).savefig("limit-state.pdf")  # doctest: +SKIP
    """
    return _plot(limit_state.draw, result, figure, names=inputs)


def plot_importance(result: Result, *, figure: FigureBase | None = None) -> FigureBase:
    """The importance of the leading inputs, and of the rest together.

    Parameters
    ----------
    result
        From `run` or `open_run`.
    figure
        A figure or subfigure to draw on. The default is a new one.

    Returns
    -------
    The figure.

    Examples
    --------
    >>> plot_importance(result).savefig("importance.pdf")  # doctest: +SKIP
    """
    return _plot(importance.draw, result, figure)


def plot_components(
    result: Result, limit_state: str | None = None, *, figure: FigureBase | None = None
) -> FigureBase:
    """The share of each entry in a vector limit state's Pf.

    Parameters
    ----------
    result
        From `run` or `open_run`.
    limit_state
        Its name. The default is the one that governs.
    figure
        A figure or subfigure to draw on. The default is a new one.

    Returns
    -------
    The figure.

    Examples
    --------
    >>> plot_components(result).savefig("components.pdf")  # doctest: +SKIP
    """
    return _plot(components.draw, result, figure, name=limit_state)


def plot_surrogate(result: Result, *, figure: FigureBase | None = None) -> FigureBase:
    """The surrogate's g, before it saw each point, against the true g.

    Parameters
    ----------
    result
        From `run` or `open_run`.
    figure
        A figure or subfigure to draw on. The default is a new one.

    Returns
    -------
    The figure.

    Examples
    --------
    >>> plot_surrogate(result).savefig("surrogate.pdf")  # doctest: +SKIP
    """
    return _plot(surrogate.draw, result, figure)


def plot_sweep(result: Result, *, figure: FigureBase | None = None) -> FigureBase:
    """Pf against the number that [sweep] varies, with its 95% band, the target and any design.

    Parameters
    ----------
    result
        From `run` or `open_run`.
    figure
        A figure or subfigure to draw on. The default is a new one.

    Returns
    -------
    The figure.

    Examples
    --------
    >>> plot_sweep(result).savefig("sweep.pdf")  # doctest: +SKIP
    """
    return _plot(sweep.draw, result, figure)


def plot_workers(result: Result, *, figure: FigureBase | None = None) -> FigureBase:
    """Busy workers over time, and the spread of solve times.

    Parameters
    ----------
    result
        From `run` or `open_run`.
    figure
        A figure or subfigure to draw on. The default is a new one.

    Returns
    -------
    The figure.

    Examples
    --------
    >>> plot_workers(result).savefig("workers.pdf")  # doctest: +SKIP
    """
    return _plot(workers.draw, result, figure)


def _plot(draw: Drawing, result: Result, figure: FigureBase | None, **options: Any) -> FigureBase:
    if not isinstance(result, Result):
        raise StudyError(
            f"A plot needs a result, not {result!r:.80}. Get one from sser_hpc.open_run(folder)."
        )
    if figure is None:
        figure = _NotebookFigure(figsize=(7.5, 4.5), layout="constrained")
    try:
        draw(figure, result, **options)
    except NothingToDraw as reason:
        figure.text(0.5, 0.5, textwrap.fill(str(reason), 60), ha="center", va="center", color=GREY)
    return figure
