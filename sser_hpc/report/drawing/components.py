"""The shares of a vector limit state's entries in its Pf."""

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sser_hpc.errors import StudyError
from sser_hpc.keys import suggestion
from sser_hpc.report.drawing.canvas import BLUE, NothingToDraw, new_axes, short_name
from sser_hpc.report.quantities import percent
from sser_hpc.result import Result
from sser_hpc.result.result import stored_run
from sser_hpc.result.wording import by_share, counted

_MOST_LABELS = 6
_LABEL_ROOM = 0.05  # of the axis


def draw(figure: FigureBase, result: Result, name: str | None = None) -> str:
    states = result.limit_states
    if name is None:
        ranked = by_share(states)
        name = next((other for other in ranked if states[other].components), ranked[0])
    if name not in states:
        hint = suggestion(str(name), states)
        raise StudyError(f"plot_components(): '{name}' is not a limit state. {hint}")
    size, components = states[name].size, states[name].components
    if stored_run(result).condition != "ended":
        raise NothingToDraw("The shares of a vector's entries are worked out when the run ends.")
    if not size:
        raise NothingToDraw(f"The limit state {name} is one number, so it has no entries.")
    if not components:
        raise NothingToDraw(f"No entry of {name} was seen to fail.")

    (axes,) = new_axes(figure)
    indices, shares = np.array([(entry.index, entry.share) for entry in components]).T
    # The edge keeps a bar in sight among thousands.
    axes.bar(indices, shares, width=0.7, color=BLUE, edgecolor=BLUE, linewidth=0.8)
    labelled: list[float] = []
    for index, share in zip(indices[:_MOST_LABELS], shares, strict=False):
        if all(abs(index - other) > _LABEL_ROOM * size for other in labelled):
            place = {"textcoords": "offset points", "ha": "center", "fontsize": "small"}
            axes.annotate(f"[{index:.0f}]", (index, share), (0, 3), **place)  # type: ignore[arg-type]
            labelled.append(index)
    margin = 0.6 + 0.01 * size
    axes.set(xlim=(-margin, size - 1 + margin), ylim=(0, 1.15 * shares[0]))
    axes.set(xlabel=f"entry of {short_name(name)}", ylabel="share of its Pf")
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    drawn = counted(len(components), "bar")
    return (
        f"How often each of the {size:,} entries of {name} is the one with the lowest margin when "
        f"{name} fails. Entries count from 0. The sum of the {drawn} is {percent(shares.sum())}."
    )
