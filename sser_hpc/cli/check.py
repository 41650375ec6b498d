"""Validate a study, show its inputs as understood, and make one trial call."""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING

from sser_hpc.errors import RunError
from sser_hpc.keys import first_few

if TYPE_CHECKING:
    from sser_hpc.arrays import Floats
    from sser_hpc.models.protocol import Arguments, Evaluations
    from sser_hpc.study import Study

_EXAMPLES = """\
examples:
  sser check beam.toml
  sser check beam.toml --set inputs.R.cov=0.15
"""
_MOST_ROWS = 200
_MOST_VALUES = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    parser.add_argument("study", metavar="STUDY", type=Path, help="the study's TOML file")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        dest="overrides",
        help="change a key of the study, such as inputs.R.mean=110; may be repeated",
    )


def main(args: argparse.Namespace) -> int:
    from sser_hpc.campaign.reuse import reused_calls
    from sser_hpc.inputs.spelling import errors_at
    from sser_hpc.models import try_vectorized
    from sser_hpc.study import load_study, parse_override
    from sser_hpc.study.slips import likely_slips

    study = load_study(args.study, dict(map(parse_override, args.overrides)))
    _show(study)
    bytecode_was_off, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with errors_at(args.study):
            study.model.prepare()
        reused_calls(study)
        with errors_at(args.study):
            _trial(study)
            with tempfile.TemporaryDirectory(prefix="sser-check-") as folder:
                if try_vectorized(study.model, study.sampled, Path(folder)):
                    print("  A few more points gave the same answers in one chunk as one by one.")
    finally:
        study.model.close()
        sys.dont_write_bytecode = bytecode_was_off
    for slip in likely_slips(study):
        print(slip)
    print(f"\n{args.study} is ready to run.")
    return 0


def _show(study: "Study") -> None:
    inputs = study.inputs
    described = inputs.describe()
    rows = [list(described[0]), *(list(row.values()) for row in described[:_MOST_ROWS])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if study.title:
        print(study.title)
    print(f"Inputs: {inputs.dimension:,} random, {len(inputs.constants):,} constant")
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
    if len(described) > _MOST_ROWS:
        print(f"  and {len(described) - _MOST_ROWS:,} more")
    for line in inputs.notes()[:_MOST_ROWS]:
        print(f"  {line}")
    print("Dependence:", "\n  ".join(inputs.describe_dependence()) or "none")
    print("Model (failure is g <= 0):")
    for key, value in study.model.identity().items():
        print(f"  {key}: {value:.500}")
    for line in study.asked.describe():
        print(line)
    settings = study.settings_in_force(study.settings.batch_size)
    print(f"Method: {settings.name}, at most {settings.max_calls:,} calls, seed {study.seed}")


def _trial(study: "Study") -> None:

    from sser_hpc.limit_states import Layout

    x = study.inputs.medians[None]
    medians = zip(study.inputs.labels, x[0], strict=True)
    listed = first_few([f"{label} = {value:.6g}" for label, value in medians], _MOST_VALUES)
    print(f"\nTrial call at the medians: {listed}", flush=True)
    started = time.perf_counter()
    arguments = study.inputs.arguments(x)
    answer = _call(study, arguments)
    seconds = time.perf_counter() - started
    if answer.collapsed:
        print(f"Warning: the structure collapses at this typical point: {answer.errors[0]}")
        return
    if answer.errors:
        raise RunError(f"The trial call failed: {answer.errors[0]}")
    layout = answer.layout or Layout({})
    outputs = layout.split(answer.outputs)
    lines = [_described(name, values[0]) for name, values in list(outputs.items())[:_MOST_ROWS]]
    if len(outputs) > _MOST_ROWS:
        lines.append(f"and {len(outputs) - _MOST_ROWS:,} more outputs")
    if (states := study.model.limit_states) and not states.is_expression:
        for name, formula in states.bind(layout, ()).formulas.items():
            margins = formula({**arguments, **outputs})[0]
            lines.append(_described(f"limit state {name}", margins if formula.size else margins[0]))
    for line in [*lines, f"g = {answer.g[0]:.8g}, in {seconds:.2g} s"]:
        print(f"  {line}")
    if answer.g[0] <= 0:
        print("Warning: this typical point fails. Check the sign of g and the units.")


def _described(name: str, values: "Floats") -> str:
    if not values.ndim:
        return f"{name} = {values:.8g}"
    low, high = values.argmin(), values.argmax()
    return (
        f"{name}: {len(values):,} entries, "
        f"from {values[low]:.6g} at [{low}] to {values[high]:.6g} at [{high}]"
    )


def _call(study: "Study", arguments: "Arguments") -> "Evaluations":
    """One call in a temporary folder, which stays only if it holds a failed solver's files."""
    from sser_hpc.models.protocol import CallContext

    folder = Path(tempfile.mkdtemp(prefix="sser-check-"))
    is_evidence = False
    try:
        answer = study.model.evaluate(arguments, CallContext((0,), folder))
        is_evidence = bool(answer.errors) and any(folder.iterdir())
        return answer
    finally:
        if not is_evidence:
            shutil.rmtree(folder, ignore_errors=True)
