"""Solves that are already paid for, from an earlier run or a CSV file, fitted to a new study."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sser_hpc.arrays import Bools, Floats
from sser_hpc.campaign.reuse_reading import VOUCH, Solves, read_solves
from sser_hpc.errors import StudyError
from sser_hpc.inputs.marginal import SCORE_LIMIT
from sser_hpc.inputs.spelling import errors_at
from sser_hpc.inputs.varied import VariedInputs
from sser_hpc.keys import first_few
from sser_hpc.limit_states import Layout
from sser_hpc.models.formula import FormulaModel
from sser_hpc.reliability.streams import stream
from sser_hpc.study import Study

_FARTHEST_VARIED = 1 + 1e-9  # in coordinates, where the range of a varied number is -1 to 1


class Reused(NamedTuple):
    x: Floats
    g: Floats  # NaN for a collapse
    outputs: Floats
    layout: Layout | None


def reused_calls(study: Study, note: Callable[[str], None] = print) -> Reused:
    """The solves that hold for this study. `note` gets a line for each source.

    Raises StudyError if a source is of another model, or lacks a column.
    """
    held = Reused(np.empty((0, study.sampled.dimension)), np.empty(0), np.empty((0, 0)), None)
    for number, source in enumerate(study.reuse):
        with errors_at(f"{study.path}: reuse" if study.path else "reuse"), errors_at(source.path):
            solves = read_solves(source, study)
            x, drawn = _points(solves, study, number)
            x = np.hstack([x, _varied_values(solves, study)])
            g = _margins(solves, study, x)
            kept, skipped = _usable(solves, study, x, g, held.x)
            if isinstance(study.model, FormulaModel) and solves.layout is None and kept.any():
                g[kept] = _formula_values(study, x[kept], g[kept], source.same_model)
                kept &= ~np.isnan(g)
            held = _joined(held, Reused(x[kept], g[kept], solves.outputs[kept], solves.layout))
        reused = f"Reusing {kept.sum():,} of {len(solves):,} solves from {source.path}."
        note(" ".join(filter(None, [reused, skipped, drawn, solves.caveat])))
    return held


def _points(solves: Solves, study: Study, number: int) -> tuple[Floats, str]:
    """The points, and a sentence on any values that were drawn for them.

    Outputs hold for every value of an input that only the formulas use. So where such an input has
    none, or one outside its present range, it gets a random one.
    """
    inputs, unknown = study.inputs, np.full(len(solves), np.nan)
    free = np.zeros(inputs.dimension, bool)
    for name, group in inputs.groups.items() if solves.layout is not None else ():
        free[group] = name not in study.model.solver_inputs
    labels = [label for label, is_free in zip(inputs.labels, free, strict=True) if not is_free]
    if missing := [label for label in labels if label not in solves.columns]:
        listed = first_few(missing, 8)
        raise StudyError(
            f"it has no values of {listed}. Each needs a column, under its name in the study."
        )
    x = np.column_stack([solves.columns.get(label, unknown) for label in inputs.labels])
    if not free.any() or not len(x):
        return x, ""
    fresh = inputs.to_physical(
        stream(study.seed, "reuse", number).standard_normal((len(x), len(free)))
    )
    absent = np.isnan(x)
    drawn = free & (absent | ~(np.abs(inputs.to_scores(np.where(absent, fresh, x))) < SCORE_LIMIT))
    names = [name for name, group in inputs.groups.items() if drawn[:, group].any()]
    said = f"Values were drawn for {first_few(names, 8)}, which only the formulas use."
    return np.where(drawn, fresh, x), said if names else ""


def _varied_values(solves: Solves, study: Study) -> Floats:
    """A solve holds for any value of a number that the solver does not take."""
    inputs = study.sampled
    if not isinstance(inputs, VariedInputs):
        return np.empty((len(solves), 0))
    values = np.tile(inputs.values(inputs.written), (len(solves), 1))
    low, high = inputs.values(inputs.ends)
    for k, name in enumerate(inputs.varied):
        if (own := solves.columns.get(name)) is not None:
            kept = _is_fixed(name, solves, study) | ((low[k] <= own) & (own <= high[k]))
            values[kept, k] = own[kept]
    return values


def _is_fixed(name: str, solves: Solves, study: Study) -> bool:
    """Whether the solves hold only for their own value of this constant."""
    is_taken = solves.layout is None or name in study.model.solver_inputs
    return name in study.inputs.constants and is_taken


def _margins(solves: Solves, study: Study, x: Floats) -> Floats:
    g = np.full(len(x), np.nan) if solves.g is None else solves.g.copy()
    if solves.layout is not None and len(x):
        solved = ~np.isnan(solves.outputs).all(axis=1) | (solves.layout.width == 0)
        g[solved] = _from_outputs(study, x[solved], solves.outputs[solved], solves.layout)
    if study.model.on_failure != "stop":
        g[g == np.inf] = np.nan  # which makes it a failed call
    return np.where(solves.collapsed, np.nan, g)


def _from_outputs(study: Study, x: Floats, outputs: Floats, layout: Layout) -> Floats:
    assert study.model.limit_states is not None
    system = study.model.limit_states.bind(layout, ())
    margins = system.margins(study.sampled.arguments(x), outputs)
    return np.where(np.isnan(margins).any(axis=1), np.nan, system.combine(margins))


def _usable(solves: Solves, study: Study, x: Floats, g: Floats, held: Floats) -> tuple[Bools, str]:
    """Which rows to keep, and a sentence on the others."""
    inputs, scores = study.sampled, np.abs(study.sampled.to_scores(x))
    matching = (scores[:, study.inputs.dimension :] <= _FARTHEST_VARIED).all(axis=1)
    for name, value in inputs.constants.items():
        if name in solves.columns and name not in inputs.groups and _is_fixed(name, solves, study):
            matching &= np.isclose(solves.columns[name], value, rtol=1e-9, atol=0)
    inside = np.array(matching & (scores < SCORE_LIMIT).all(axis=1))
    if inside.any():  # a point may lie off the plane of fully correlated inputs
        inside[inside] = (np.abs(inputs.to_standard(x[inside])) < SCORE_LIMIT).all(axis=1)
    tests = {
        "that failed or have no value": ~np.isnan(g) | solves.collapsed,
        "made with another value of a constant": matching,
        "outside the inputs' range or on its edge": inside,
    }
    kept, reasons = np.ones(len(x), dtype=bool), {}
    for reason, passed in tests.items():
        reasons[reason] = int(np.sum(kept & ~passed))
        kept &= passed
    first = np.unique(np.vstack([held, x[kept]]), axis=0, return_index=True)[1] - len(held)
    reasons["that repeat a point"] = kept.sum() - np.sum(first >= 0)
    reasons["more that are no solves but sum up the others"] = solves.summary_rows
    kept[kept] = np.isin(np.arange(kept.sum()), first)
    skipped = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
    return kept, skipped and f"Skipped {skipped}."


def _formula_values(study: Study, x: Floats, stored: Floats, is_vouched: bool) -> Floats:
    """A formula costs nothing, so its stored values need not be taken on trust."""
    own = _from_outputs(study, x, np.empty((len(x), 0)), Layout({}))
    # A file may have rounded its numbers, which moves a point across a jump now and then.
    allowed = 1e-2 * np.maximum(np.abs(stored), np.median(np.abs(stored)))
    wrong = np.flatnonzero(~np.isclose(own, stored, rtol=0, atol=np.nan_to_num(allowed)))
    if len(wrong) > len(x) // 50 and not is_vouched:
        raise StudyError(
            f"its solves are of another model: {len(wrong):,} differ from this formula, such as "
            f"g = {stored[wrong[0]]:.6g} where it gives {own[wrong[0]]:.6g}. {VOUCH}"
        )
    return own


def _joined(first: Reused, second: Reused) -> Reused:
    """With the outputs that either has."""
    sizes = (first.layout or Layout({})).sizes | (second.layout or Layout({})).sizes
    layout, g = Layout(sizes), np.append(first.g, second.g)
    outputs = np.full((len(g), layout.width), np.nan)
    for part, rows in ((first, slice(len(first.g))), (second, slice(len(first.g), None))):
        own = part.layout or Layout({})
        if difference := own.difference(Layout({name: sizes[name] for name in own.sizes})):
            raise StudyError(f"its outputs are not those of the source before it: {difference}.")
        for name, group in own.groups.items():
            outputs[rows, layout.groups[name]] = part.outputs[:, group]
    outputs[np.isnan(g)] = np.nan
    return Reused(np.vstack([first.x, second.x]), g, outputs, layout if sizes else None)
