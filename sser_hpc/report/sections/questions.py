"""Design values and partial factors, the curve, and what would make the structure safe enough."""

from collections.abc import Mapping

import numpy as np

from sser_hpc.report.drawing import sweep
from sser_hpc.report.markup import Html, folded, joined, long_table, note, table, tag
from sser_hpc.report.picture import picture
from sser_hpc.report.quantities import (
    UNKNOWN,
    enough_digits,
    leading_columns,
    number,
    percent,
    probability,
    ranked_inputs,
    spreads_of,
    unit_of_column,
    unit_of_number,
    why_unexplained,
)
from sser_hpc.result import Result
from sser_hpc.result.numbers import as_row
from sser_hpc.result.result import stored_run

_MOST_DERIVATIVES = 200


def target_finding(result: Result) -> str:
    """Empty for a study with no target."""
    if result.target is None:
        return ""
    target = f"The target of β = {result.target_beta:g}"
    if stored_run(result).condition != "ended":
        return f"{target} is undecided until the run ends."
    return {
        "met": f"{target} is met.",
        "not-met": f"{target} is not met.",
        "undecided": f"{target} is undecided: it lies within the 95% interval of β.",
    }[result.target]


def design_finding(result: Result) -> str:
    if (design := result.design) is None or stored_run(result).condition != "ended":
        return ""
    unit = f" {unit_of_number(result.inputs, design.vary)}".rstrip()
    if design.value is None:
        low, high = design.between
        return f"No value of {design.vary} from {low:g} to {high:g}{unit} was found to give it."
    ends = " to ".join(number(end) for end in design.value_interval)
    return f"β equals the target at {design.vary} = {design.value:.5g}{unit} (95%: {ends})."


def curve_section(result: Result) -> Html:
    assert result.sweep
    unit = unit_of_number(result.inputs, result.sweep.vary)
    varied = result.sweep.vary + (f" ({unit})" if unit else "")
    rows = [
        (
            number(point.value, ".8g"),
            *map(probability, (point.pf, *point.pf_interval)),
            number(point.beta, ".2f"),
        )
        for point in result.sweep.points
    ]
    numbers = long_table((varied, "Pf", "95% from", "to", "β"), rows, "points", 0)
    has_ended = stored_run(result).condition == "ended"
    plot = picture(sweep.draw, result, f"Pf against {result.sweep.vary}", 4.0)
    return joined([plot, numbers if has_ended else None])


def factors_section(result: Result) -> Html:
    if not result.design_values:
        return joined([note(why_unexplained(result, "design values")), _derivatives(result)])
    inputs, unknown = result.inputs, np.full(result.inputs.dimension, np.nan)
    alpha, values = as_row(inputs, result.alpha), as_row(inputs, result.design_values)
    characteristic, factors = unknown.copy(), unknown.copy()
    for name, value in inputs.characteristic_values.items():
        characteristic[inputs.groups[name]] = value
        factors[inputs.groups[name]] = np.array(result.partial_factors[name], float)
    spreads = spreads_of(inputs)
    rows = []
    for at in leading_columns(result, alpha[None]):
        form, label = enough_digits(values[at], spreads[at] / 10), inputs.labels[at]
        rows.append(
            (
                label,
                unit_of_column(inputs, at),
                number(alpha[at], "+z.2f"),
                number(characteristic[at], form),
                number(values[at], form),
                number(factors[at], ".3f"),
            )
        )
    headings = ("Input", "Unit", "\N{GREEK SMALL LETTER ALPHA}", "Characteristic", "Design value")
    return joined(
        [
            tag("p", _introduction(result)),
            long_table((*headings, "Partial factor"), rows, "inputs", text_columns=2),
            note(_conventions(result)),
            _derivatives(result),
        ]
    )


def _introduction(result: Result) -> str:
    if result.target_beta is None:
        text = f"The design values are those for the run's own β of {number(result.beta, '.2f')}."
    else:
        text = f"The design values are those for the target β of {result.target_beta:g}."
    if len(regions := result.failure_regions) > 1:
        text += (
            f" They belong to region 1 alone, which holds {percent(regions[0].share)} of Pf. "
            "They do not cover the other regions, which need other design values."
        )
    return text


def _conventions(result: Result) -> str:
    text = "As in EN 1990, \N{GREEK SMALL LETTER ALPHA} is positive for a resistance and negative "
    text += "for a load. "
    if result.partial_factors:
        text += (
            "A resistance's factor is its characteristic value over its design value, and a load's "
            "is the reverse."
        )
    else:
        text += "An input gets a partial factor if it has a characteristic, such as 0.05."
    if not result.inputs.independent:
        text += " The design values include the dependence, so an input may follow another."
    return text


def _derivatives(result: Result) -> Html | None:
    if not result.sensitivity:
        return None
    written, rows = result.inputs.parameters(), []
    for name in [*ranked_inputs(result), *result.inputs.constants]:
        own = result.sensitivity[name]
        for key, slope in (own if isinstance(own, Mapping) else {"value": own}).items():
            value = written[name][key]
            change = None if slope is None else slope * abs(value) / 100
            label = name if name in result.inputs.constants else f"{name}.{key}"
            rows.append((label, number(value), number(slope, "+z.3g"), number(change, "+z.3f")))
    headings = ("Number", "As written", "Derivative of β", "β gains, if it rises 1%")
    remark = f"{UNKNOWN} marks a number whose effect the run cannot tell."
    if len(rows) > _MOST_DERIVATIVES:
        remark += " result.json has the rest."
    listed = table(headings, rows[:_MOST_DERIVATIVES])
    return folded("How β changes with each number of the study", listed, note(remark))
