"""`sser export`."""

import argparse
import csv
import io
import math
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from sser_hpc.errors import StudyError
from sser_hpc.keys import free_name

if TYPE_CHECKING:
    from sser_hpc.storage import StoredRun

_EXAMPLES = """\
examples:
  sser export beam.run > calls.csv
  sser export beam.run --out calls.csv
  sser export beam.run --curve --out curve.csv
"""
_NUMBERS_AT_ONCE = 20_000
_FORMULA_STARTS = ("=", "+", "-", "@")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    parser.add_argument("folder", type=Path, metavar="DIR", help="the run's folder")
    parser.add_argument(
        "-o", "--out", type=Path, metavar="FILE", help="write here, not to standard output"
    )
    parser.add_argument(
        "--curve",
        "--sweep",
        action="store_true",
        help="write the curve of the study's [sweep], not the calls",
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def main(args: argparse.Namespace) -> int:
    from sser_hpc.storage import read_run

    run = read_run(args.folder)
    rows = _curve(run) if args.curve else _calls(run)
    if args.out is None or str(args.out) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        _write(rows, sys.stdout)
        return 0
    try:
        mode = "w" if args.force else "x"
        file = args.out.open(mode, encoding="utf-8", errors="backslashreplace", newline="")
    except FileExistsError:
        raise StudyError(f"{args.out} exists. Add --force to replace it.") from None
    except OSError as error:
        raise StudyError(f"Cannot write {args.out}: {error.strerror}.") from None
    with file:
        _write(rows, file)
    return 0


def _write(rows: Iterable[list[Any]], file: TextIO) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in rows)


def _curve(run: "StoredRun") -> list[list[Any]]:
    from sser_hpc.result.content import content_of

    if not (sweep := content_of(run).get("sweep")):
        raise StudyError("This run has no curve, because its study has no [sweep] table.")
    if run.condition != "ended":
        raise StudyError("The curve is known when the run ends. `sser status` shows how far it is.")
    figures = ["pf", "pf_low", "pf_high", "beta", "beta_low", "beta_high"]
    rows = [
        [point["value"], point["pf"], *point["pf_interval"], point["beta"], *point["beta_interval"]]
        for point in sweep["points"]
    ]
    return [[free_name(sweep["vary"], figures), *figures], *rows]


def _calls(run: "StoredRun") -> Iterator[list[Any]]:
    entries = run.study["inputs"]
    constants = {
        name: value
        for name, value in entries.items()
        if not isinstance(value, dict) and name not in run.labels
    }
    yield _headings([*run.labels, *constants, *run.output_names])
    yield from _rows(run, list(constants.values()))


def _headings(theirs: list[str]) -> list[str]:
    ours = partial(free_name, taken=theirs)
    about = ("state", "round", "purpose", "predicted", "worker", "seconds", "error", "host")
    return [ours("call"), *theirs, ours("g"), *map(ours, about)]


def _rows(run: "StoredRun", constants: list[float]) -> Iterator[list[Any]]:
    """Pending points are left out: they are not calls yet."""
    import numpy as np

    calls = run.calls
    numbers = (calls.state != "pending").nonzero()[0]
    state = np.where(calls.collapsed, "collapsed", calls.state)  # so that reuse knows it again
    columns: list[Any] = [calls.x, calls.outputs, calls.g, state, calls.round, calls.purpose]
    columns += [calls.predicted, calls.worker, (calls.ended - calls.started).round(6)]
    step = 1 + _NUMBERS_AT_ONCE // (calls.x.shape[1] + calls.outputs.shape[1])
    for start in range(0, len(numbers), step):
        rows = numbers[start : start + step]
        block = zip(rows.tolist(), *(column[rows].tolist() for column in columns), strict=True)
        for row, x, outputs, *rest in block:
            why, host = calls.errors.get(row, ""), calls.hosts[calls.host_index[row]]
            yield [row, *x, *constants, *outputs, *rest, why, host]


def _cell(value: Any) -> Any:
    """Text stays text in a spreadsheet and on one line, and an unknown number is an empty cell."""
    if isinstance(value, str):
        line = " | ".join(value.replace("\0", "").splitlines())
        return f"'{line}" if line.lstrip().startswith(_FORMULA_STARTS) else line
    return "" if value is None or math.isnan(value) else value
