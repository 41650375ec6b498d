"""`sser run`."""

import argparse
import atexit
import re
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from sser_hpc.errors import SserError

if TYPE_CHECKING:
    from sser_hpc.parallel.team import Team
    from sser_hpc.storage import StoredRun
    from sser_hpc.study import Study

_EXAMPLES = """\
examples:
  sser run beam.toml
  sser run beam.toml --workers 4                      four solves at once, with no MPI
  mpirun -n 8 sser run beam.toml --out /scratch/beam.run --max-time 3h30m
  sser run beam.toml --set method.max_calls=5000      continue a run that used up its budget
  sser run beam.toml --set method.name=subset --out cross-check.run
"""

_NUMBER = r"\d+\.?\d*|\.\d+"
_UNITS = re.compile(
    "".join(rf"(?:({_NUMBER})\s*{unit}\s*)?" for unit in ("d", "h", "m(?:in)?", "s?"))
)
_CLOCK = re.compile(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study's TOML file")
    parser.add_argument(
        "-o", "--out", type=Path, metavar="DIR", help="the run's folder (default: <study>.run)"
    )
    parser.add_argument("--seed", type=int, metavar="N", help="replaces the study's seed")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="replaces one of the study's keys, as in method.name=sser; may be repeated",
    )
    parser.add_argument(
        "--workers",
        type=_count(1024),
        metavar="N",
        help="make N solves at once on this machine, with no launcher and no MPI library",
    )
    parser.add_argument(
        "--max-time",
        type=seconds,
        metavar="T",
        help="hand out no points after this long, and exit with 75: 90, 45m, 3h30m or 3:30:00",
    )
    parser.add_argument(
        "--default-batch-size",
        type=_count(1_000_000),
        metavar="N",
        help="method.batch_size, if neither the study nor the stored run has one",
    )
    parser.add_argument(
        "--accept-changes",
        action="store_true",
        help="resume after a harmless edit of the model or a constant, keeping the stored calls",
    )
    parser.add_argument(
        "--retry-failed",
        action="store_true",
        help="solve the stored broken calls again, then go on",
    )


def main(args: argparse.Namespace) -> int:
    from sser_hpc.parallel.stop import SIGNALS, Stop
    from sser_hpc.parallel.threads import one_blas_thread

    for number in SIGNALS:  # Slurm repeats its signals, and a late one must not hide the exit code
        atexit.register(signal.signal, number, signal.SIG_IGN)
    with Stop(args.max_time) as stop, one_blas_thread():
        from sser_hpc.parallel.team import Team

        team = Team(stop, args.workers)
        try:
            code = _take_part(team, args)
        except SserError:
            if team.rank == 0:
                raise
    return code if team.rank == 0 else 0


def _take_part(team: "Team", args: argparse.Namespace) -> int:
    from sser_hpc.api import take_part
    from sser_hpc.campaign.progress import Progress
    from sser_hpc.campaign.resuming import Leeway
    from sser_hpc.result import Result

    folder = folder_of(args)

    def conclude(run: "StoredRun") -> int:
        result = Result.of(run)
        sys.stdout.write(f"{result}\nThe result and the report are in {folder}\n")
        return 0 if result.converged else 3

    leeway = Leeway(args.accept_changes, args.default_batch_size, args.retry_failed)
    return take_part(team, lambda: study_of(args), folder, leeway, Progress(), conclude)[1]


def study_of(args: argparse.Namespace) -> "Study":
    from sser_hpc.study import load_study, parse_override

    seed = {} if args.seed is None else {"seed": args.seed}
    return load_study(args.study, dict(map(parse_override, args.set)) | seed)


def folder_of(args: argparse.Namespace) -> Path:
    return args.out or Path(f"{args.study.stem}.run")


def seconds(text: str) -> float:
    """From 90, 45m, 3h30m, 30:00, 3:30:00 or 1-00:00:00."""
    found = _CLOCK.fullmatch(text.strip()) or _UNITS.fullmatch(text.strip().lower())
    parts = zip(found.groups("0"), (86400, 3600, 60, 1), strict=True) if found else ()
    total = sum(float(count) * unit for count, unit in parts)
    if total <= 0:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a length of time. Write seconds, or as in 45m, 3h30m or 3:30:00."
        )
    return total


def _count(most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not 1 <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to {most:,}.")
        return int(text)

    return parse
