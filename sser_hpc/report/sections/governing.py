"""Which limit state governs, and which of its entries."""

from functools import partial

from sser_hpc.report.drawing import components
from sser_hpc.report.markup import Html, folded, joined, long_table, note, tag
from sser_hpc.report.picture import picture
from sser_hpc.report.quantities import UNKNOWN, number, percent, probability
from sser_hpc.report.sections.failure import point_table
from sser_hpc.result import Result
from sser_hpc.result.result import stored_run
from sser_hpc.result.wording import by_share, leading_entries

_MOST_PLOTS = 6
_MOST_POINTS = 6


def applies(result: Result) -> bool:
    states = result.limit_states.values()
    return len(states) > 1 or any(state.size for state in states)


def finding(result: Result) -> str:
    """A sentence or two for the top of the page, or nothing."""
    name = by_share(result.limit_states)[0]
    state, sentences = result.limit_states[name], []
    if len(result.limit_states) > 1:
        if not state.share:
            return ""
        sentences.append(f"The limit state {name} governs, in {state.share:.0%} of Pf.")
    if state.components:
        subject = "Its" if sentences else "The limit state's"
        sentences.append(f"{subject} leading entries: {leading_entries(state.components)}")
        sentences[-1] += "" if sentences[-1].endswith(".") else "."
    return " ".join(sentences)


def section(result: Result) -> Html:
    names = by_share(result.limit_states)
    vectors = [name for name in names if result.limit_states[name].components]
    parts = _several(result, names) if len(names) > 1 else []
    for name in vectors[:_MOST_PLOTS] or names[: len(names) == 1]:
        title = f"The entries that make up the Pf of {name}"
        parts += [
            tag("h3", title),
            picture(partial(components.draw, name=name), result, title, 2.5),
        ]
    if len(vectors) > _MOST_PLOTS:
        parts.append(note("result.json has the entries of the other limit states."))
    return joined(parts)


def _several(result: Result, names: list[str]) -> list[Html]:
    written, states = stored_run(result).limit_states, result.limit_states
    assert written is not None
    rows = [
        (
            name,
            written.formulas[name][:200],
            probability(states[name].pf),
            *map(probability, states[name].pf_interval),
            number(states[name].beta, ".2f"),
            percent(states[name].share) if result.pf else UNKNOWN,
        )
        for name in names
    ]
    headings = ("Limit state", "Fails at ≤ 0", "Pf", "95% from", "to", "β", "Governs in")
    parts = [
        tag(
            "p", "The structure fails with ", tag("strong", written.logic.text(written.names)), "."
        ),
        long_table(headings, rows, "limit states", text_columns=2),
        note(
            "Each Pf is that limit state's own, whatever the others do, so they need not add up to "
            "the system's. The calls were chosen for the system, so an interval can be wide. A "
            "limit state governs where it sets the system's margin, with each in units of its own "
            "spread." + " A collapse fails them all." * bool(result.calls.collapsed.any())
        ),
    ]
    if located := [name for name in names if states[name].design_point][:_MOST_POINTS]:
        points = {name: states[name].design_point for name in located}
        parts.append(folded("The design point of each", point_table(result, points)[0]))
    return parts
