"""Run sser and scripts as real processes, alone or under mpirun."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest

PATIENCE = 120  # seconds after which a process counts as hung
SSER = [sys.executable, "-m", "support.plotless_sser"]


class Process:
    """Use it in a `with`, which leaves nothing running."""

    def __init__(self, command, folder, ranks=1, env=None, **options):
        if ranks > 1 and not shutil.which("mpirun"):
            pytest.skip("there is no mpirun; install the extra 'mpich'")
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        paths = filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])
        changed = os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | (env or {})
        self._streams = [tempfile.TemporaryFile() for _ in range(2)]  # noqa: SIM115
        self._process = subprocess.Popen(
            [*launcher, *map(str, command)],
            cwd=folder,
            env={name: value for name, value in changed.items() if value is not None},
            stdin=subprocess.DEVNULL,
            stdout=self._streams[0],
            stderr=self._streams[1],
            **options,
        )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        for stream in self._streams:
            stream.close()

    def wait_until(self, reached):
        deadline = time.monotonic() + PATIENCE
        while not reached():
            assert self._process.poll() is None, self.finish()
            assert time.monotonic() < deadline
            time.sleep(0.005)

    def send(self, number):
        self._process.send_signal(number)

    def kill(self):
        """kill -9 for the launcher and every rank."""
        if self._process.poll() is None:
            family = _family(self._process.pid)
            for pid in reversed(family):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            self._process.wait()

    def finish(self):
        code = self._process.wait(PATIENCE)
        out, err = map(_so_far, self._streams)
        return subprocess.CompletedProcess(self._process.args, code, out, err)

    def errors(self):
        return _so_far(self._streams[1])


def _so_far(stream):
    return os.pread(stream.fileno(), 1 << 24, 0).decode()


def _family(ancestor):
    table = subprocess.run(["ps", "-Ao", "pid=,ppid="], capture_output=True, text=True).stdout
    pairs = [tuple(map(int, line.split())) for line in table.splitlines()]
    family = [ancestor]
    for member in family:
        family += [pid for pid, parent in pairs if parent == member]
    return family


def sser(folder, *arguments, **options):
    with Process([*SSER, *arguments], folder, **options) as process:
        return process.finish()


def script(folder, text, **options):
    (folder / "script.py").write_text(text)
    with Process([sys.executable, "script.py"], folder, **options) as process:
        return process.finish()
