"""Where and why the structure fails."""

from collections.abc import Mapping

import numpy as np

from sser_hpc.report.drawing import importance
from sser_hpc.report.markup import Html, joined, long_table, note, tag
from sser_hpc.report.picture import picture
from sser_hpc.report.quantities import (
    MOST_REGIONS,
    enough_digits,
    leading_columns,
    number,
    percent,
    probability,
    scores_of,
    spreads_of,
    unit_of_column,
    why_unexplained,
)
from sser_hpc.result import Result
from sser_hpc.result.numbers import as_row
from sser_hpc.result.parts import Point
from sser_hpc.result.wording import counted


def regions_section(result: Result) -> Html:
    regions = result.failure_regions
    if not regions:
        return note(why_unexplained(result, "design points"))
    shares = [
        (
            f"Region {order}",
            percent(region.share),
            probability(result.pf and result.pf * (region.share or 0)),
            number(region.beta, ".2f"),
        )
        for order, region in enumerate(regions, 1)
    ]
    shown = regions[:MOST_REGIONS]
    names = [name for name, *_ in shares] if len(shown) > 1 else ["Design point"]
    points, abridged = point_table(
        result, {n: r.design_point for n, r in zip(names, shown, strict=False)}
    )
    return joined(
        [
            tag("p", _introduction(result)),
            long_table(("Region", "Share of Pf", "Pf", "β of its design point"), shares, "regions"),
            points,
            note(
                "Design points are in the study's units, with the most important input first. In "
                "brackets is the normal score: how many standard deviations from the median an "
                "equally rare value of a normal input would be."
                + " Only a long vector's most extreme entries are listed." * abridged
                + " result.json has them all." * (abridged or len(regions) > len(shown))
            ),
        ]
    )


def point_table(result: Result, by_heading: Mapping[str, Point]) -> tuple[Html, bool]:
    """A column for each design point, and whether entries of a vector were left out."""
    inputs, points = result.inputs, list(by_heading.values())
    medians, spreads = inputs.medians, spreads_of(inputs)
    medians = np.where(np.abs(medians) < 1e-12 * spreads, 0.0, medians)  # rounding noise
    values = np.array([as_row(inputs, point) for point in points])
    scores = np.array([scores_of(inputs, point) for point in points])
    columns = leading_columns(result, scores)
    abridged = len(columns) < inputs.dimension
    rows = []
    for column in columns:
        form = enough_digits(medians[column], spreads[column])
        cells = (
            joined([number(x, form), " ", tag("small", f"({z:+z.1f})")])
            for x, z in zip(values[:, column], scores[:, column], strict=True)
        )
        unit = unit_of_column(inputs, column)
        label = inputs.labels[column] + f" ({unit})" * bool(unit)
        rows.append((label, number(medians[column], form), *cells))
    return long_table(("Input", "Median", *by_heading), rows, "inputs"), abridged


def importance_section(result: Result) -> Html:
    bars = min(len(result.importance), importance.MOST_BARS)
    return picture(importance.draw, result, "Importance of the inputs", 0.7 + 0.27 * bars)


def _introduction(result: Result) -> str:
    regions = result.failure_regions
    source = (
        "It is estimated from the failed samples, so it is rough."
        if result.surrogate is None
        else "It is found on the surrogate."
    )
    text = (
        f"The run found {counted(len(regions), 'failure region')}. A region's design point is the "
        f"most likely combination of inputs on its limit state. {source}"
    )
    if (regions[0].beta or 0) < 0:
        text += " β is negative because the structure fails even with every input at its median."
    return text
