"""Kill runs at random moments, and check every result and every stored solve.

    python scripts/kill_test.py --kills 1000

Each study is run once unbroken. Then it is started, killed with SIGKILL and started again until
it ends, over and over. Most starts are forks of this process, which saves the imports. The others
have real MPI ranks or --workers, and lose one process or all. Exits with 1 at any difference.
"""

import argparse
import itertools
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import sser_hpc.api
from sser_hpc.cli.main import main as sser
from sser_hpc.storage import read_run

STUDY = """
inputs.x = { distribution = "normal", mean = 0, std = 1 }
inputs.y = { distribution = "normal", mean = 0, std = 1 }
model.python = "model.py:g"
"""
MODEL = """
import os, time

def g(x, y):
    with open("ledger", "a") as ledger:
        ledger.write(f"{x!r} {y!r}\\n")
    time.sleep(0.001)
    return 2.5 - x - 0.1 * y * y

def breaking(x, y):
    return g(x, y) / (y < 0.5)

def with_outputs(x, y):
    return {"margins": [g(x, y), 3 + x], "sway": y}
"""
BREAKING = "a third of the calls break"
CASES = {
    "sser-verified": ["method.max_calls=120"],
    "sser": ["method.name=sser", "method.max_calls=80", "method.replications=50"],
    "subset": ["method.name=subset", "method.max_calls=1200"],
    "monte-carlo, with outputs": [
        *("method.name=monte-carlo", "method.max_calls=300", "model.python=model.py:with_outputs"),
        *("limit_states.strength=margins", "limit_states.drift=3 - sway"),
    ],
    BREAKING: [
        *("method.name=monte-carlo", "method.max_calls=200", "model.python=model.py:breaking"),
        "model.on_failure=count-as-failure",
    ],
}
WITHOUT_REPORT = (
    "import sys, sser_hpc.api, sser_hpc.cli.main as cli;"
    "sser_hpc.api._write_report = lambda *arguments: None; sys.exit(cli.main())"
)
LEDGER, OUT, LOG = Path("ledger"), Path("study.run"), Path("log")
KILLS_A_RUN = 20  # roughly


def start(team: str, arguments: list[str]) -> int:
    """The id of a new process, which has a session of its own."""
    if pid := os.fork():
        return pid
    code = 1
    try:
        os.setsid()
        log = os.open(LOG, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
        os.dup2(log, 1)
        os.dup2(log, 2)
        command = [sys.executable, "-c", WITHOUT_REPORT, *arguments]
        if team == "mpi":
            os.execvp("mpirun", ["mpirun", "-n", "3", *command])
        elif team == "workers":
            os.execv(sys.executable, [*command, "--workers=2"])
        code = sser(arguments)
    finally:
        os._exit(code)


def family(ancestor: int) -> list[int]:
    table = subprocess.check_output(["ps", "-Ao", "pid=,ppid="], text=True)
    pairs = [tuple(map(int, line.split())) for line in table.splitlines()]
    members = [ancestor]
    for member in members:
        members += [pid for pid, parent in pairs if parent == member]
    return members


def has_ended(pid: int) -> bool:
    return os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None


def run_for(seconds: float, team: str, arguments: list[str], rng: random.Random) -> bool:
    """Whether the run had to be killed."""
    LEDGER.write_text("")
    pid = start(team, arguments)
    while team != "alone" and not LEDGER.stat().st_size and not has_ended(pid):
        time.sleep(0.005)
    deadline = time.monotonic() + seconds
    while not has_ended(pid) and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(left, 0.02))
    is_killed = not has_ended(pid)
    if is_killed:
        victims = [pid] if team == "alone" else family(pid)
        if team == "mpi" and victims[2:] and rng.random() < 0.5:
            victims = [rng.choice(victims[2:])]  # one rank; mpirun ends the others
        for victim in reversed(victims):
            with suppress(ProcessLookupError):
                os.kill(victim, signal.SIGKILL)
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if not is_killed and code not in (0, 3):
        sys.exit(f"A run ended with {code}:\n{LOG.read_text()}")
    return code not in (0, 3)


def stored_points(*states: str) -> set[str]:
    if not (OUT / "checkpoint.h5").exists():
        return set()
    calls = read_run(OUT).calls
    rows = zip(calls.x.tolist(), calls.state, strict=True)
    return {f"{x!r} {y!r}" for (x, y), state in rows if state in states}


def take_outcome() -> tuple[bytes, ...]:
    calls = read_run(OUT).calls
    columns = (calls.u, calls.g, calls.outputs, calls.state)
    outcome = (OUT / "result.json").read_bytes(), *(column.tobytes() for column in columns)
    shutil.rmtree(OUT)
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--mpi-share", type=float, default=0.05, help="of the starts")
    parser.add_argument("--workers-share", type=float, default=0.02)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng = random.Random(args.seed)
    shares = {"mpi": args.mpi_share, "workers": args.workers_share}
    shares["alone"] = 1 - sum(shares.values())
    Path("study.toml").write_text(STUDY)
    Path("model.py").write_text(MODEL)
    sser_hpc.api._write_report = lambda *arguments: None
    sser_hpc.run(sser_hpc.load_study("study.toml", {"method.max_calls": 60}), progress=False)

    unbroken, seconds = {}, {}
    commands = {
        name: ["run", "study.toml", *(f"--set={key}" for key in keys)]
        for name, keys in CASES.items()
    }
    for name, command in commands.items():
        began = time.monotonic()
        run_for(3600, "alone", command, rng)
        seconds[name], unbroken[name] = time.monotonic() - began, take_outcome()

    kills, counts = Counter[str](), Counter[str]()
    for name in itertools.cycle(CASES):
        if kills.total() >= args.kills:
            break
        # Controls repeat solved points on purpose, where calls break.
        final = ("failed",) if name == BREAKING else ("done",)
        longest, stored, is_killed = 0.1 + 2 * seconds[name] / KILLS_A_RUN, set[str](), True
        while is_killed:
            (team,) = rng.choices(list(shares), list(shares.values()))
            is_killed = run_for(rng.uniform(0, longest), team, commands[name], rng)
            before, stored = stored, stored_points(*final)
            counts["stored solves repeated"] += len(before & set(LEDGER.read_text().splitlines()))
            counts["stored solves lost"] += len(before - stored)
            kills[team] += is_killed
            longest *= 1.04  # so that a long fit gets done on a busy machine too
        counts["results that differ"] += take_outcome() != unbroken[name]
        counts["runs"] += 1

    print(f"{kills.total()} kills {dict(kills)} in {counts.pop('runs')} runs: {dict(counts)}")
    return int(counts.total() > 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        sys.exit(main())
