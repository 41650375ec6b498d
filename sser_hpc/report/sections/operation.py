"""How the run went: its failed calls and its use of the workers."""

import re
from collections import defaultdict

import numpy as np

from sser_hpc.keys import first_few
from sser_hpc.report.drawing import workers
from sser_hpc.report.markup import Html, facts, folded, joined, note, table, tag
from sser_hpc.report.picture import picture
from sser_hpc.report.quantities import call_scores, percent
from sser_hpc.result import Result
from sser_hpc.result.activity import activity_of
from sser_hpc.result.result import stored_run
from sser_hpc.result.wording import counted, duration

_MOST_CAUSES = 8
_MOST_EXAMPLES = 3  # of each cause
_MOST_INCIDENTS = 20
_MOST_HOSTS = 12
_MOST_VALUES = 25  # of a point
_LONGEST_CAUSE = 200
_LONGEST_LOG = 4000
_NUMBERS = re.compile(r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?|\d{4,}")


def failed_calls_section(result: Result) -> Html:
    errors = result.calls.errors
    incidents = _incidents(result)
    if not errors:
        outcome = "gave a value at every point" if incidents else "gave a value every time"
        return joined([tag("p", f"No call failed: the model {outcome}."), incidents])
    # Messages that differ only in a value or a call's number have one cause.
    causes = defaultdict(list)
    for row in sorted(errors):
        causes[_NUMBERS.sub("", _first_line(errors[row]))].append(row)
    groups = sorted(causes.values(), key=len, reverse=True)
    tally = [(_first_line(errors[rows[0]]), f"{len(rows):,}") for rows in groups[:_MOST_CAUSES]]
    if rest := groups[_MOST_CAUSES:]:
        tally.append((counted(len(rest), "other cause"), f"{sum(map(len, rest)):,}"))
    examples = [row for rows in groups[:_MOST_CAUSES] for row in rows[:_MOST_EXAMPLES]]
    return joined(
        [
            tag("p", _consequence(result)),
            table(("Cause", "Calls"), tally),
            *(_example(result, row) for row in examples),
            incidents,
            note("The command sser export lists every call, with its inputs and its error."),
        ]
    )


def workers_section(result: Result) -> Html:
    run = stored_run(result)
    activity = activity_of(run)
    sizes = sorted({session.workers for session in run.sessions})
    team = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    if len(run.sessions) > 1:
        team += f", with {counted(len(run.sessions) - 1, 'restart')}"
    rows = [("Workers", team)]
    if hosts := sorted(filter(None, run.calls.hosts)):
        rows.append(("Hosts", first_few(hosts, _MOST_HOSTS)))
    if activity.workers_busy is not None:
        busy = percent(activity.workers_busy)
        rows.append(("Busy with the model", f"{busy} of the time from first call to last"))
    if times := activity.solve_seconds:
        rows.append(("Solve time", ", ".join(f"{k} {duration(v)}" for k, v in times.items())))
    if unfinished := activity.calls_in_flight + activity.calls_waiting:
        rows.append(("Unfinished calls", f"{unfinished:,}"))
    return joined([facts(rows), picture(workers.draw, result, "Busy workers over time", 2.7)])


def _incidents(result: Result) -> Html:
    faults = stored_run(result).faults
    solves = counted(faults.extra_solves, "more solve")
    extra = f"Telling the machines' faults from the model's took {solves}, besides the model calls."
    lines = [extra] * bool(faults.extra_solves) + list(faults.incidents[-_MOST_INCIDENTS:])
    return joined(tag("p", line[:_LONGEST_LOG]) for line in lines)


def _consequence(result: Result) -> str:
    sentences = [_of_failed(result)] if result.failed_calls else []
    if result.collapsed_calls:
        calls = f"{result.collapsed_calls:,} of {counted(result.model_calls, 'call')}"
        sentences.append(f"In {calls} the structure collapsed, which fails every limit state.")
    return " ".join(sentences)


def _of_failed(result: Result) -> str:
    lead = f"{result.failed_calls:,} of {counted(result.model_calls, 'call')} gave no value."
    if result.status == "failed" or stored_run(result).stops_at_failed_calls:
        return f"{lead} Mend the cause, and the same command goes on."
    lead += " Each was counted as a failure of the structure."
    if result.failed_share is None:
        return lead
    them = "them and on the collapses" if result.collapsed_calls else "them"
    return f"{lead} The share of Pf that rests on {them} is {percent(result.failed_share)}."


def _example(result: Result, row: int) -> Html:
    calls, inputs = result.calls, result.inputs
    extreme = np.argsort(-np.abs(call_scores(result, np.array([row]))[0]), kind="stable")
    columns, labels = np.sort(extreme[:_MOST_VALUES]), stored_run(result).labels
    with_varied = [*range(inputs.dimension, len(labels)), *columns]
    point = ", ".join(f"{labels[at]} = {calls.x[row, at]:.8g}" for at in with_varied)
    if len(columns) < inputs.dimension:
        point += f" (the {len(columns)} most extreme of {inputs.dimension:,} inputs)"
    log = calls.errors[row]
    if len(log) > _LONGEST_LOG:
        log = f"{log[: _LONGEST_LOG // 4]}\n…\n{log[-3 * _LONGEST_LOG // 4 :]}"
    return folded(f"Call {row}, in round {calls.round[row]}", tag("p", point), tag("pre", log))


def _first_line(error: str) -> str:
    line = error.partition("\n")[0]
    return line if len(line) <= _LONGEST_CAUSE else f"{line[:_LONGEST_CAUSE]}…"
