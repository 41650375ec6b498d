"""Time a solver or an isolated function, and say how it ended if it gave no answer."""

import signal
import time
from collections.abc import Callable

from sser_hpc.errors import RunError
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.protocol import CallAbandoned, CallContext

TICK = 0.05
_LONGEST_TICK = 2.0  # a longer one means that the job was suspended, solver and all
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1)
# A job's processes are signalled one by one, so a solver can die before its rank hears why.
_WAIT_AFTER_SOLVER_SIGNAL = 0.3
_WAIT_AFTER_GUARDIAN_SIGNAL = 5.0


class Stopwatch:
    """Read at every tick, it leaves out the time in which the job was suspended."""

    def __init__(self) -> None:
        self._elapsed, self._before = 0.0, time.monotonic()

    def elapsed(self) -> float:
        now = time.monotonic()
        self._elapsed += min(now - self._before, _LONGEST_TICK)
        self._before = now
        return self._elapsed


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
