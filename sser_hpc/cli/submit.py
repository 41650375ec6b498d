"""`sser submit`."""

import argparse
import os
import re
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from sser_hpc.cli.run import folder_of, seconds, study_of
from sser_hpc.errors import StudyError

if TYPE_CHECKING:
    from sser_hpc.study import Study

_EXAMPLES = """\
examples:
  sser submit beam.toml --ntasks 64 --time 4:00:00 --partition compute --account bridges
  sser submit beam.toml -n 17 -c 8 -t 12:00:00 --setup 'module load calculix'
  sser submit beam.toml -n 64 --sbatch=--licenses=ansys:63 --print
"""

# sbatch's long name -> its short one, and the name of its value.
_PASSED_THROUGH = {
    "job-name": ("-J", "NAME"),
    "ntasks": ("-n", "N"),
    "nodes": ("-N", "N"),
    "ntasks-per-node": (None, "N"),
    "cpus-per-task": ("-c", "N"),
    "time": ("-t", "TIME"),
    "partition": ("-p", "NAME"),
    "account": ("-A", "NAME"),
    "qos": ("-q", "NAME"),
    "constraint": ("-C", "LIST"),
    "reservation": (None, "NAME"),
    "mem": (None, "SIZE"),
    "mem-per-cpu": (None, "SIZE"),
    "gres": (None, "LIST"),
    "licenses": ("-L", "LIST"),
    "dependency": ("-d", "LIST"),
    "output": (None, "FILE"),
    "mail-user": (None, "ADDRESS"),
    "mail-type": (None, "TYPE"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("study", type=Path, metavar="STUDY", help="the study's TOML file")
    add("--print", "--dry-run", action="store_true", help="print the script, and submit nothing")
    add("--launcher", metavar="COMMAND", help="starts the ranks (default: one to suit the MPI)")
    add("--setup", action="append", default=[], metavar="LINE", help="a shell line to run first")
    add(
        "--warning",
        type=seconds,
        metavar="T",
        help="hand out no points this long before the time limit (default: a tenth of it)",
    )
    add = parser.add_argument_group("as for sser run").add_argument
    add("--out", type=Path, metavar="DIR")
    add("--seed", type=int, metavar="N")
    add("--set", action="append", default=[], metavar="KEY=VALUE")
    add("--max-time", type=seconds, metavar="T")
    add("--accept-changes", action="store_true")
    add("--retry-failed", action="store_true")
    add = parser.add_argument_group("as for sbatch").add_argument
    for name, (short, value) in _PASSED_THROUGH.items():
        add(*filter(None, (short, f"--{name}")), dest=name, metavar=value)
    add("--exclusive", action="append_const", const="--exclusive", dest="sbatch", default=[])
    add(
        "--sbatch",
        action="append",
        default=[],
        metavar="OPTION",
        help="any other option, as in --sbatch=--nice=10; may be repeated",
    )


def main(args: argparse.Namespace) -> int:
    from sser_hpc.slurm.allocation import sbatch_options
    from sser_hpc.slurm.launchers import chosen_launcher
    from sser_hpc.slurm.script import Job, batch_script
    from sser_hpc.slurm.submission import submit

    study = _checked_study(args)
    out = folder_of(args)
    given = {name: vars(args)[name] for name in _PASSED_THROUGH if vars(args)[name] is not None}
    options = sbatch_options(
        {"job-name": re.sub(r"[^\w.-]", "_", args.study.stem), **given},
        args.sbatch,
        getattr(study.model, "cores", 1),
        args.warning,
    )
    launcher = chosen_launcher(args.launcher, is_serial=options.get("ntasks") == "1")
    once = ["--accept-changes"] * args.accept_changes + ["--retry-failed"] * args.retry_failed
    script = batch_script(
        Job(args.study, out, options, launcher, _run_options(args), args.setup, once)
    )
    if args.print:
        sys.stdout.write(script)
        return 0
    job, path = submit(script, options, out)
    print(f"Submitted batch job {job}")
    print(f"  Script    {path}")
    print(f"  Log       {options.get('output') or f'slurm-{job}.out'}")
    print(f"  Progress  sser status {shlex.quote(os.fspath(out))}")
    print(f"  To stop   scancel {job}")
    return 0


def _checked_study(args: argparse.Namespace) -> "Study":
    """A mistake found now saves a wait in the queue."""
    study = study_of(args)
    if not args.setup and not args.print:
        try:
            study.model.prepare()
        except StudyError as error:
            print(f"Warning: unless its nodes differ, the job will fail: {error}", file=sys.stderr)
    return study


def _run_options(args: argparse.Namespace) -> list[str]:
    options = [f"--set={override}" for override in args.set]
    if args.seed is not None:
        options.append(f"--seed={args.seed}")
    if args.max_time is not None:
        options.append(f"--max-time={args.max_time:.10g}")
    return options
