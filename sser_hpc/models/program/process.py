"""Run a solver under its guardian, and say how it ended."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath

from sser_hpc.errors import RunError
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.program import search
from sser_hpc.models.program.environment import solver_environment
from sser_hpc.models.program.guardian import readable
from sser_hpc.models.protocol import CallAbandoned, CallContext
from sser_hpc.models.table import Table

STDOUT, STDERR = "stdout.log", "stderr.log"
TICK = 0.05

_GUARDIAN = (sys.executable, "-I", "-S", str(Path(__file__).with_name("guardian.py")))
_STREAMS = {PurePath("stdout"): PurePath(STDOUT), PurePath("stderr"): PurePath(STDERR)}
_LONGEST_TICK = 2.0  # a longer one means that the job was suspended, solver and all
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1)
# A job's processes are signalled one by one, so a solver can die before its rank hears why.
_WAIT_AFTER_SOLVER_SIGNAL = 0.3
_WAIT_AFTER_GUARDIAN_SIGNAL = 5.0
_LOG_BYTES, _LOG_LINES = 2000, 15


@dataclass(frozen=True)
class Launch:
    """How every call of a model is started."""

    name: str
    cores: int
    timeout: float
    stdin: str


class Stopwatch:
    """Read at every tick, it leaves out the time in which the job was suspended."""

    def __init__(self) -> None:
        self._elapsed, self._before = 0.0, time.monotonic()

    def elapsed(self) -> float:
        now = time.monotonic()
        self._elapsed += min(now - self._before, _LONGEST_TICK)
        self._before = now
        return self._elapsed


def output_file(table: Table) -> PurePath:
    """What a table's `file` names in the call's folder; by default, the standard output."""
    name = table.file_name("file", "stdout")
    return name if "/" in table.text("file", "stdout") else _STREAMS.get(name, name)


def run_solver(launch: Launch, command: list[str], folder: Path, context: CallContext) -> None:
    """Return if the solver exits with 0. However this ends, none of its processes is left.

    Raises CallFailed, CallAbandoned, or OSError if the solver could not be started.
    """
    with subprocess.Popen(
        [*_GUARDIAN, str(launch.cores), launch.stdin, STDOUT, STDERR, *command],
        cwd=folder,
        env=solver_environment(os.environ, launch.cores) | {"PWD": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,
    ) as guardian:
        events = _follow(guardian, launch.timeout, context)
        guardian.wait()
    if "unstarted" in events:
        raise OSError(events["unstarted"], os.strerror(events["unstarted"]), command[0])
    if "exited" in events:
        if events["exited"]:
            raise exit_failure(launch.name, events["exited"], context)
        return
    if "timed out" in events:
        raise timed_out(launch.name, launch.timeout)
    if guardian.returncode > 0:
        raise RunError(f"The process that watches over {launch.name} crashed; see above.")
    if "started" in events and "interrupted" not in events:  # the guardian itself was killed
        with suppress(ProcessLookupError):
            os.killpg(events["started"], signal.SIGKILL)
    raise stopped_from_outside(launch.name, context)


def _follow(
    guardian: "subprocess.Popen[bytes]", timeout: float, context: CallContext
) -> dict[str, int]:
    """The guardian's reports, once it has ended."""
    assert guardian.stdin and guardian.stdout
    reports, stopwatch, is_late = b"", Stopwatch(), False
    while True:
        if readable([guardian.stdout.fileno()], TICK):
            if not (more := guardian.stdout.read(512)):
                break
            reports += more
        elif b"exited" in reports:
            continue
        elif context.must_abandon():
            raise CallAbandoned  # leaving Popen closes the guardian's input, and waits for it
        if stopwatch.elapsed() > timeout and not is_late:
            is_late = True
            with suppress(BrokenPipeError):
                guardian.stdin.write(b"!")
    events = {event: int(number) for event, number in map(str.split, reports.decode().splitlines())}
    return events | ({"timed out": 1} if is_late else {})


def timed_out(name: str, timeout: float) -> CallFailed:
    return CallFailed(f"{name} was ended at its timeout of {timeout:g} s")


def stopped_from_outside(name: str, context: CallContext) -> CallFailed:
    _abandon_if(context.job_is_ending, within=_WAIT_AFTER_GUARDIAN_SIGNAL)
    return CallFailed(f"{name} was stopped by a signal from outside")


def exit_failure(name: str, code: int, context: CallContext) -> CallFailed:
    """Raises CallAbandoned or RunError instead, if the job or the machine is the cause."""
    number = -code if code < 0 else code - 128  # a shell reports a signal as 128 + its number
    if number in _STOP_SIGNALS:
        _abandon_if(context.job_is_ending, within=_WAIT_AFTER_SOLVER_SIGNAL)
    if number == signal.SIGXFSZ:
        raise RunError(f"{name} hit the limit on file size. Raise it (ulimit -f), and run again.")
    hint = "; is it out of memory?" if number == signal.SIGKILL else ""
    if code < 0:
        return CallFailed(f"{name} died of signal {number} ({signal.strsignal(number)}){hint}")
    failure = CallFailed(f"{name} exited with code {code}{hint}")
    failure.exit_code = code
    return failure


def _abandon_if(job_is_ending: Callable[[], bool], within: float) -> None:
    deadline = time.monotonic() + within
    while not job_is_ending():
        if time.monotonic() > deadline:
            return
        time.sleep(0.01)
    raise CallAbandoned


def end_of_logs(folder: Path) -> str:
    """The last lines of the solver's output and errors, fit to print."""
    parts = []
    for name in (STDOUT, STDERR):
        with suppress(OSError), (folder / name).open("rb") as log:
            encoding = search.encoding_of(log.read(search.HEAD))
            log.seek(max(log.seek(0, os.SEEK_END) - _LOG_BYTES, 0) // 4 * 4)
            parts.append(end_of_log(name, search.as_text(log.read(), encoding)))
    return "\n".join(filter(None, parts))


def end_of_log(name: str, text: str) -> str:
    lines = [line for line in text[-_LOG_BYTES:].splitlines() if line.strip()]
    return "\n".join([f"End of {name}:", *map(_printable, lines[-_LOG_LINES:])]) if lines else ""


def _printable(line: str) -> str:
    return "  " + "".join(letter if letter.isprintable() else " " for letter in line).rstrip()
