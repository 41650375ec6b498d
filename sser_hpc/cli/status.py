"""`sser status`."""

import argparse
import json
from pathlib import Path
from typing import Any

_EXAMPLES = """\
examples:
  sser status beam.run
  sser status beam.run --json
"""
_MOST_FAILURES_SHOWN = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    parser.add_argument("folder", type=Path, metavar="DIR", help="the run's folder")
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def main(args: argparse.Namespace) -> int:
    from dataclasses import asdict

    from sser_hpc.result.activity import activity_of
    from sser_hpc.result.content import content_of
    from sser_hpc.result.wording import as_lines, summary_rows
    from sser_hpc.slurm.submission import job_before_its_run
    from sser_hpc.storage import read_run
    from sser_hpc.storage.files import CHECKPOINT

    if not (args.folder / CHECKPOINT).exists() and (job := job_before_its_run(args.folder)):
        print(json.dumps({"status": "waiting", "job": job}, indent=2) if args.json else job)
        return 0
    run = read_run(args.folder)
    status = content_of(run) | asdict(activity_of(run))
    status |= {"extra_solves": run.faults.extra_solves, "incidents": run.faults.incidents}
    if args.json:
        print(json.dumps(status, indent=2, allow_nan=False))
        return 0
    calls = run.calls
    causes = [
        (f"Call {row} {calls.state[row]}", cause.partition("\n")[0])
        for row, cause in sorted(calls.errors.items())[:_MOST_FAILURES_SHOWN]
    ]
    print(as_lines(summary_rows(status) + _activity_rows(status) + causes))
    return 0


def _activity_rows(status: dict[str, Any]) -> list[tuple[str, str]]:
    from sser_hpc.result.wording import duration

    tally = (
        "{calls_done:,} done, {calls_in_flight:,} in flight, {calls_waiting:,} waiting, "
        "{failed_calls:,} failed"
    )
    rows = [("Progress", tally.format(**status))]
    if times := status["solve_seconds"]:
        rows.append(("Solve time", ", ".join(f"{k} {duration(v)}" for k, v in times.items())))
    busy = status["workers_busy"]
    use = "" if busy is None else f", busy {busy:.0%} of the time from first call to last"
    rows.append(("Workers", f"{status['workers']}{use}"))
    if extra := status["extra_solves"]:
        rows.append(("Extra solves", f"{extra:,}, to find the cause of broken calls"))
    return rows + [("Incident", sentence) for sentence in status["incidents"]]
