"""Solves that are already paid for, from an earlier run or a CSV file, fitted to a new study."""

import sys
from collections.abc import Callable

import numpy as np

from sser_hpc.arrays import Bools, Floats
from sser_hpc.campaign.reuse_reading import VOUCH, G, Solves, read_solves, solver_inputs
from sser_hpc.errors import StudyError
from sser_hpc.inputs.marginal import SCORE_LIMIT
from sser_hpc.inputs.spelling import errors_at
from sser_hpc.keys import first_few
from sser_hpc.models.formula import FormulaModel
from sser_hpc.study import Study


def _to_stderr(note: str) -> None:
    print(note, file=sys.stderr)


def reused_calls(
    study: Study, note: Callable[[str], None] = _to_stderr
) -> tuple[Floats, Floats, Floats]:
    """x, g and outputs of the solves that hold for this study. `note` gets a line for each source.

    Raises StudyError if a source is of another model, or lacks a column.
    """
    x, g = np.empty((0, study.inputs.dimension)), np.empty(0)
    outputs = np.empty((0, len(study.model.output_names)))
    for source in study.reuse:
        with errors_at(f"{study.path}: reuse" if study.path else "reuse"), errors_at(source.path):
            solves = read_solves(source, study)
            new_x, new_g, new_outputs = _arrays(solves, study)
            kept, skipped = _usable(solves, study, new_x, new_g, x)
            if isinstance(study.model, FormulaModel) and kept.any():
                new_g = new_g.copy()
                new_g[kept] = _formula_values(study, new_x[kept], new_g[kept], source.same_model)
                kept &= np.isfinite(new_g)
        x, g = np.vstack([x, new_x[kept]]), np.concatenate([g, new_g[kept]])
        outputs = np.vstack([outputs, new_outputs[kept]])
        reused = f"Reusing {kept.sum():,} of {solves.count:,} solves from {source.path}."
        note(" ".join(filter(None, [reused, skipped, solves.caveat])))
    return x, g, outputs


def _arrays(solves: Solves, study: Study) -> tuple[Floats, Floats, Floats]:
    columns, names = solves.columns, study.model.output_names
    needed = [*study.inputs.labels, *(() if G in columns else names)]
    if missing := [label for label in needed if label not in columns]:
        listed = first_few(missing, 8)
        raise StudyError(
            f"it has no values of {listed}. Each needs a column, under its name in the study."
        )
    x = np.column_stack([columns[label] for label in study.inputs.labels])
    unknown = np.full(solves.count, np.nan)
    outputs = np.reshape([columns.get(n, unknown) for n in names], (len(names), solves.count)).T
    if G in columns:
        return x, columns[G], outputs
    g = study.model.from_outputs(study.inputs.arguments(x), outputs)
    return x, np.where(np.isfinite(outputs).all(axis=1), g, np.nan), outputs


def _usable(solves: Solves, study: Study, x: Floats, g: Floats, held: Floats) -> tuple[Bools, str]:
    """Which rows to keep, and a sentence on the others."""
    matching = np.ones(len(x), dtype=bool)
    for name, value in study.inputs.constants.items():
        if name in solves.columns and (G in solves.columns or name in solver_inputs(study)):
            matching &= np.isclose(solves.columns[name], value, rtol=1e-9, atol=0)
    z = study.inputs.to_scores(x)
    inside = (np.abs(z) < SCORE_LIMIT).all(axis=1)
    tests = {
        "that failed or have no value": np.isfinite(g),
        "made with another value of a constant": matching,
        "outside the inputs' range or on its edge": inside,
    }
    kept, reasons = np.ones(len(x), dtype=bool), {}
    for reason, passed in tests.items():
        reasons[reason] = np.sum(kept & ~passed)
        kept &= passed
    first = np.unique(np.vstack([held, x[kept]]), axis=0, return_index=True)[1] - len(held)
    reasons["that repeat a point"] = kept.sum() - np.sum(first >= 0)
    kept[kept] = np.isin(np.arange(kept.sum()), first)
    skipped = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
    return kept, skipped and f"Skipped {skipped}."


def _formula_values(study: Study, x: Floats, stored: Floats, is_vouched: bool) -> Floats:
    """A formula costs nothing, so its stored values need not be taken on trust."""
    own = study.model.from_outputs(study.inputs.arguments(x), np.empty((len(x), 0)))
    # A file may have rounded its numbers, which moves a point across a jump now and then.
    allowed = 1e-2 * np.maximum(np.abs(stored), np.median(np.abs(stored)))
    wrong = np.flatnonzero(~(np.abs(own - stored) <= allowed))
    if len(wrong) > len(x) // 50 and not is_vouched:
        raise StudyError(
            f"its solves are of another model: {len(wrong):,} differ from this formula, such as "
            f"g = {stored[wrong[0]]:.6g} where it gives {own[wrong[0]]:.6g}. {VOUCH}"
        )
    return own
