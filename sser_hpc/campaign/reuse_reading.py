"""Read the solves of an earlier run or a CSV file, and refuse those of another model."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from sser_hpc.arrays import Bools, Floats
from sser_hpc.errors import RunError, StudyError
from sser_hpc.formula.syntax import as_parsed
from sser_hpc.inputs.spelling import is_number
from sser_hpc.limit_states import Layout
from sser_hpc.models.formula import FormulaModel
from sser_hpc.storage import StoredRun, read_run
from sser_hpc.study import Study
from sser_hpc.study.calls_file import read_calls
from sser_hpc.study.reuse_sources import ReuseSource

VOUCH = "If the difference is harmless, write reuse = { path = ..., same_model = true }."


@dataclass(frozen=True)
class Solves:
    columns: dict[str, Floats]  # of inputs and constants, by label
    collapsed: Bools
    g: Floats | None  # as stored, if it holds for this study
    outputs: Floats
    layout: Layout | None  # None unless the outputs are there to give g afresh
    caveat: str = ""
    summary_rows: int = 0  # of a spreadsheet; they are not among the solves

    def __len__(self) -> int:
        return len(self.collapsed)


def read_solves(source: ReuseSource, study: Study) -> Solves:
    is_run = source.path.is_dir() or source.path.suffix == ".h5"
    return _from_run(source, study) if is_run else _from_file(source, study)


def _outputs_needed(study: Study) -> list[str]:
    states = study.model.limit_states
    return sorted(states.used_names - set(study.inputs.names)) if states else []


def _gives_g_afresh(study: Study) -> bool:
    """Whether the study's formulas can be applied to solves that were made for others."""
    states = study.model.limit_states
    if states is None:
        return False
    return not (isinstance(study.model, FormulaModel) and states.is_expression)


def _has_one_g(study: Study) -> bool:
    return study.model.limit_states is None or len(study.model.limit_states.names) == 1


def _from_run(source: ReuseSource, study: Study) -> Solves:
    try:
        run = read_run(source.path)
    except RunError as error:
        raise StudyError(str(error)) from None
    earlier, layout = run.study, run.table.layout or Layout({})
    differences = _differences(earlier, run, study)
    same_g = not differences
    names = as_parsed(layout.sizes)
    missing = [name for name in _outputs_needed(study) if name not in names]
    afresh = _gives_g_afresh(study) and not missing
    if _gives_g_afresh(study):  # only what bears on the outputs counts
        differences = [part for part in differences if _bears_on_outputs(part, study)]
    listed = ", ".join(differences)
    if differences and not source.same_model:
        raise StudyError(f"its solves are of another model, which differs in: {listed}. {VOUCH}")
    calls = run.calls
    g_holds = _has_one_g(study) and (same_g or not (afresh or (missing and layout.width)))
    if missing and not (g_holds and (same_g or source.same_model)) and not np.isnan(calls.g).all():
        raise StudyError(f"it holds no output '{missing[0]}', which the formulas need.")
    finished = calls.state != "pending"
    columns = {
        name: np.full(finished.sum(), value)
        for name, value in earlier["inputs"].items()
        if not isinstance(value, dict)
        and name in study.sampled.groups  # a constant made random, or varied
        and (not afresh or name in study.model.solver_inputs)
    }
    stored = zip(run.labels, calls.x[finished].T, strict=True)
    were_random = {name for name, entry in earlier["inputs"].items() if isinstance(entry, dict)}
    made_constant = were_random & study.inputs.constants.keys()
    columns |= {label: values for label, values in stored if label not in made_constant}
    vouched = f"On your word, it does not matter that its model differs in: {listed}."
    return Solves(
        columns,
        calls.collapsed[finished],
        calls.g[finished] if g_holds else None,
        np.where(np.isnan(calls.g[finished, None]), np.nan, calls.outputs[finished]),
        layout if afresh else None,
        vouched if differences else "",
    )


def _differences(earlier: dict[str, Any], run: StoredRun, study: Study) -> list[str]:
    """What makes the earlier g another function. A change of distribution does not."""
    before, now = earlier["model_identity"], study.model.identity()
    entries, inputs = earlier["inputs"], study.inputs
    # Each solve knows its own value of a constant that either study varies.
    varied = {*study.asked.marks, *run.labels}
    changed = [
        name
        for name, value in inputs.constants.items()
        if entries.get(name) != value and not (name in varied and is_number(entries.get(name)))
    ]
    changed += [name for name in entries if name not in inputs.names]
    for name in inputs.vectors:
        if f"{name}[{inputs.groups[name].stop - inputs.groups[name].start}]" in run.labels:
            changed.append(name)  # it had more entries
    parts = [key for key in before | now if before.get(key) != now.get(key)]
    return parts + [f"input {name}" for name in changed]


def _bears_on_outputs(difference: str, study: Study) -> bool:
    kind, _, name = difference.partition(" ")
    if kind == "input":
        return name in study.model.solver_inputs
    if kind == "output":
        return name in study.model.output_names
    return difference not in ("expression", "system") and not difference.startswith("limit state ")


def _from_file(source: ReuseSource, study: Study) -> Solves:
    inputs, needed = study.inputs, _outputs_needed(study)
    outputs = list(study.model.output_names) or needed
    file = read_calls(source.path, inputs.labels, {*inputs.constants, *study.asked.marks}, outputs)
    columns, layout = file.columns, _layout_among(file.columns, outputs)
    missing = [name for name in needed if name not in layout.sizes]
    afresh = _gives_g_afresh(study) and not missing
    if not afresh and not _has_one_g(study):
        raise StudyError(f"there is no column named {missing[0]}. Each output needs its own.")
    if not afresh and file.g is None:
        others = f", or one for each output: {', '.join(needed)}" if needed else ""
        raise StudyError(f"there is no column named {file.g_name}. Add it{others}.")
    caveat = (
        "A CSV file does not say which model made it, so its "
        f"{'outputs are' if afresh else 'g is'} taken on trust as this model's"
        f"{', with these constants' if inputs.constants.keys() - columns.keys() else ''}."
    )
    is_checked = source.same_model or isinstance(study.model, FormulaModel)
    return Solves(
        columns,
        file.collapsed,
        None if afresh else file.g,  # it may be that of another threshold
        np.reshape([columns[label] for label in layout.labels], (layout.width, len(file))).T,
        layout if afresh else None,
        "" if is_checked else caveat,
        file.summary_rows,
    )


def _layout_among(labels: Collection[str], outputs: Collection[str]) -> Layout:
    found = Layout.of_labels(labels).sizes
    layout = Layout({name: found[name] for name in outputs if name in found})
    if missing := [label for label in layout.labels if label not in labels]:
        raise StudyError(f"there is no column named {missing[0]}. A vector's entries count from 0.")
    return layout
