"""Run a solver under its guardian."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sser_hpc.errors import RunError
from sser_hpc.models.endings import TICK, Stopwatch, exit_failure, stopped_from_outside, timed_out
from sser_hpc.models.environment import solver_environment
from sser_hpc.models.guardian import readable
from sser_hpc.models.logs import STDERR, STDOUT
from sser_hpc.models.protocol import CallAbandoned, CallContext

_GUARDIAN = (sys.executable, "-I", "-S", str(Path(__file__).parents[1] / "guardian.py"))


@dataclass(frozen=True)
class Launch:
    """How every call of a model is started."""

    name: str
    cores: int
    timeout: float
    stdin: str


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
