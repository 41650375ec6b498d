"""Runs one solver, and sees to it that no process of it is left.

This file is a script, run in a session of its own between a rank and its solver. A rank that gets
kill -9 cannot clean up, but its end of the guardian's standard input closes, and the guardian
acts on that. It starts once for each call, so it imports only a few standard modules.

Arguments: cores, the solver's input, output and error files, then its command.
Standard input: any byte ends the solver. The end of the file does too, and removes the folder.
Standard output: "started PID" or "unstarted ERRNO", then "exited CODE" or "interrupted SIGNAL".
"""

import ctypes
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress

WATCHED_SIGNALS = (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_GRACE = 1.0  # seconds from TERM to KILL, in which a solver can hand back its licence
_GIVE_UP = 10.0  # a process stuck in a dead file system cannot be killed
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_RANK = 0  # standard input


def main(cores: int, streams: list[str], command: list[str]) -> None:
    folder = os.getcwd()
    if sys.platform == "linux" and len(os.sched_getaffinity(0)) < cores:
        with suppress(OSError):  # undo mpirun's binding to one core, where that is allowed
            os.sched_setaffinity(0, range(os.cpu_count() or cores))
    signals = become_guardian()
    try:
        solver = _start(streams, command)
    except OSError as error:
        _report("unstarted", error.errno or 0)
        return
    try:
        _report("started", solver.pid)
        _report(*watch(solver.pid, signals))
    finally:
        end_all(solver.pid)
    if readable([_RANK], 0) and not os.read(_RANK, 1):
        import shutil

        shutil.rmtree(folder, ignore_errors=True)


def _report(event: str, number: int) -> None:
    with suppress(BrokenPipeError):
        os.write(1, f"{event} {number}\n".encode())


def become_guardian() -> int:
    """Returns a pipe that gets a byte for each signal."""
    # Orphans then become this process's children, even those in a session of their own.
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    read_end, write_end = os.pipe()
    os.set_blocking(write_end, False)
    signal.set_wakeup_fd(write_end, warn_on_full_buffer=False)
    for number in WATCHED_SIGNALS:
        signal.signal(number, lambda *_: None)
    # The warning of a time limit can reach every process. The solver inherits this, and goes on.
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    return read_end


def _start(streams: list[str], command: list[str]) -> "subprocess.Popen[bytes]":
    with (
        open(streams[0], "rb") as source,
        open(streams[1], "ab") as out,
        open(streams[2], "ab") as err,
    ):
        return subprocess.Popen(
            command,
            stdin=source,
            stdout=out,
            stderr=err,
            process_group=0,
            preexec_fn=die_with_parent,
        )


def die_with_parent() -> None:
    """In case the guardian and its rank are killed together."""
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def readable(descriptors: list[int], seconds: float | None = None) -> list[int]:
    """By poll(), as select() fails on the high descriptors of a rank with many peers."""
    poller = select.poll()
    for descriptor in descriptors:
        poller.register(descriptor, select.POLLIN)
    return [ready for ready, _ in poller.poll(None if seconds is None else 1000 * seconds)]


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, int(value), 0, 0, 0)


def watch(solver: int, signals: int) -> tuple[str, int]:
    while _RANK not in readable([_RANK, signals]):
        for number in os.read(signals, 512):
            if number != signal.SIGCHLD:
                return "interrupted", number
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == solver:
                return "exited", os.waitstatus_to_exitcode(ended[1])
    return "interrupted", 0


def end_all(solver: int) -> None:
    began = time.monotonic()
    if _has_children():
        _signal_all(solver, signal.SIGTERM)
    while _has_children() and (waited := time.monotonic() - began) < _GIVE_UP:
        if waited > _GRACE:
            _signal_all(solver, signal.SIGKILL)
        time.sleep(0.01)
    if sys.platform != "linux":  # where orphans are not this process's children
        _signal_all(solver, signal.SIGKILL)


def _has_children() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _signal_all(solver: int, number: int) -> None:
    for target in _descendants() if sys.platform == "linux" else [-solver]:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(target, number)


def _descendants() -> list[int]:
    children: dict[int, list[int]] = {}
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError, IndexError), open(f"/proc/{pid}/stat", "rb") as stat:
            parent = int(stat.read().rpartition(b")")[2].split()[1])
            children.setdefault(parent, []).append(int(pid))
    family = [os.getpid()]
    for member in family:
        family += children.pop(member, [])
    return family[1:]


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:5], sys.argv[5:])
