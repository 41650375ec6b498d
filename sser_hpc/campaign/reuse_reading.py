"""Read the solves of an earlier run or a CSV file, and refuse those of another model."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import RunError, StudyError
from sser_hpc.models.formula import FormulaModel
from sser_hpc.storage import StoredRun, read_run
from sser_hpc.study import Study
from sser_hpc.study.calls_file import read_columns
from sser_hpc.study.reuse_sources import ReuseSource

G = "limit state"  # no identifier, so no input or output can have this name
VOUCH = "If the difference is harmless, write reuse = { path = ..., same_model = true }."


@dataclass(frozen=True)
class Solves:
    columns: dict[str, Floats]  # by label: inputs, constants, outputs, and G if it still holds
    count: int
    caveat: str = ""


def read_solves(source: ReuseSource, study: Study) -> Solves:
    is_run = source.path.is_dir() or source.path.suffix == ".h5"
    return _from_run(source, study) if is_run else _from_file(source, study)


def solver_inputs(study: Study) -> Collection[str]:
    """The inputs that a stored solve depends on. A program's threshold is not among them."""
    return getattr(study.model, "solver_inputs", study.inputs.names)


def _from_run(source: ReuseSource, study: Study) -> Solves:
    try:
        run = read_run(source.path)
    except RunError as error:
        raise StudyError(str(error)) from None
    earlier, outputs = json.loads(run.study_json), study.model.output_names
    differences = _differences(earlier, run, study)
    same_g = not differences
    if outputs:  # g is computed again, so only what bears on the outputs counts
        harmless = {f"output {name}" for name in run.output_names if name not in outputs}
        harmless |= {f"input {n}" for n in earlier["inputs"] if n not in solver_inputs(study)}
        harmless |= {f"input {n}" for n in study.inputs.names if n not in solver_inputs(study)}
        differences = [part for part in differences if part not in {*harmless, "expression"}]
    listed = ", ".join(differences)
    if differences and not source.same_model:
        raise StudyError(f"its solves are of another model, which differs in: {listed}. {VOUCH}")
    calls = run.calls
    finished = calls.state != "pending"
    count, failed = int(finished.sum()), calls.state[finished] == "failed"
    columns = {
        name: np.full(count, value)
        for name, value in earlier["inputs"].items()
        if not isinstance(value, dict) and name in study.inputs.groups  # a constant made random
    }
    stored = zip(run.labels, calls.x[finished].T, strict=True)
    columns |= {label: values for label, values in stored if label not in study.inputs.constants}
    for name, values in zip(run.output_names, calls.outputs[finished].T, strict=True):
        if name in outputs:
            columns[name] = np.where(failed, np.nan, values)
    if same_g or not outputs:
        columns[G] = calls.g[finished]
    vouched = f"On your word, it does not matter that its model differs in: {listed}."
    return Solves(columns, count, vouched if differences else "")


def _differences(earlier: dict[str, Any], run: StoredRun, study: Study) -> list[str]:
    """What makes the earlier g another function. A change of distribution does not."""
    before, now = earlier["model_identity"], study.model.identity()
    entries, inputs = earlier["inputs"], study.inputs
    changed = [name for name, value in inputs.constants.items() if entries.get(name) != value]
    changed += [name for name in entries if name not in inputs.names]
    for name in inputs.vectors:
        if f"{name}[{inputs.groups[name].stop - inputs.groups[name].start}]" in run.labels:
            changed.append(name)  # it had more entries
    parts = [key for key in before | now if before.get(key) != now.get(key)]
    return parts + [f"input {name}" for name in changed]


def _from_file(source: ReuseSource, study: Study) -> Solves:
    inputs, outputs = study.inputs, study.model.output_names
    # As in `sser export`, the limit state is g_ where an input or output has taken the name g.
    g_name = "g"
    while g_name in (*inputs.labels, *outputs):
        g_name += "_"
    columns = read_columns(
        source.path, [*inputs.labels, *inputs.constants], [*outputs, g_name, "g_"]
    )
    if g_name in inputs.constants and "g_" in columns:
        g_name = "g_"
    if g_name in columns:
        columns[G] = columns.pop(g_name)
    has_outputs = bool(outputs) and set(outputs) <= set(columns)
    if has_outputs:
        columns.pop(G, None)  # it may be that of another threshold
    elif G not in columns:
        others = f", or one for each output: {', '.join(outputs)}" if outputs else ""
        raise StudyError(f"there is no column named {g_name}. Add it{others}.")
    caveat = (
        "A CSV file does not say which model made it, so its "
        f"{'outputs are' if has_outputs else 'g is'} taken on trust as this model's"
        f"{', with these constants' if inputs.constants.keys() - columns.keys() else ''}."
    )
    is_checked = source.same_model or isinstance(study.model, FormulaModel)
    return Solves(columns, len(next(iter(columns.values()))), "" if is_checked else caveat)
