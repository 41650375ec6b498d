"""Progress on standard error: a line for each round, and on a terminal a live bar as well."""

import math
import shutil
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from sser_hpc.parallel.stop import Interrupted
from sser_hpc.reliability.settings import CALLS_A_WORKER
from sser_hpc.result.content import asked_of
from sser_hpc.result.wording import counted, duration, estimate_text
from sser_hpc.storage import RoundSummary, StoredRun

_BAR_WIDTH = 24
_SECONDS_BETWEEN_BARS = 0.1
_SECONDS_BETWEEN_LINES = 600.0  # within a long round, in a log
_CLEAR_LINE = "\r\033[K"


class Progress:
    def __init__(self, shown: bool = True) -> None:
        self._shown = shown and sys.stderr is not None
        self._live = self._shown and sys.stderr.isatty()
        self._began = self._last_count = time.monotonic()
        self._round = 0
        self._writing = threading.Lock()

    def note(self, text: str) -> None:
        self._write(f"{text}\n")

    def started(self, run: StoredRun, folder: Path | None) -> None:
        calls, workers = run.calls, run.sessions[-1].workers
        facts = [
            counted(len(run.labels) - len(asked_of(run).marks), "random input"),
            f"seed {run.seed}",
            counted(workers, "worker"),
        ]
        facts += [f"{n:,} calls {s}" for s in ("done", "reused") if (n := calls.count(s))]
        verb = "Resuming" if run.rounds else "Starting"
        place = f" in {folder}" if folder else ""
        self.note(f"{verb} {run.settings['name']}{place}: {', '.join(facts)}.")

    def round_started(self, run: StoredRun) -> None:
        if not self._round and (advice := idle_advice(run)):
            self.note(advice)
        self._round, self._last_count = run.rounds, 0.0 if self._live else time.monotonic()

    def wants_count(self) -> bool:
        seconds = _SECONDS_BETWEEN_BARS if self._live else _SECONDS_BETWEEN_LINES
        return self._shown and time.monotonic() > self._last_count + seconds

    def count(self, done: int, total: int) -> None:
        self._last_count = time.monotonic()
        tally = f"{done:,}/{total:,} calls  {self._elapsed()}"
        if not self._live:
            self.note(f"  in round {self._round}: {tally}")
            return
        bar = ("#" * (_BAR_WIDTH * done // max(total, 1))).ljust(_BAR_WIDTH, "-")
        line = f"round {self._round:>3}  [{bar}]  {tally}"
        self._write(line[: shutil.get_terminal_size().columns - 1])

    def round_ended(self, summary: RoundSummary) -> None:
        estimate = estimate_text(summary.pf, summary.pf_low, summary.pf_high)
        self.note(
            f"round {summary.round:>3}  {summary.calls:>7,} calls  {estimate}  {self._elapsed()}"
        )

    def ended(self, run: StoredRun) -> None:
        if extra := run.faults.extra_solves:
            solves = counted(extra, "extra solve")
            self.note(
                f"Finding the cause of broken calls took {solves}, not counted in model_calls."
            )

    def stopping(self, cause: BaseException, in_flight: int, deadline: float) -> None:
        seconds = deadline - time.monotonic()
        if in_flight and seconds > 0:
            # A long wait must not hide the cause, which is otherwise shown last.
            why = str(cause) if seconds > 30 or isinstance(cause, Interrupted) else "Stopping."
            busy = counted(in_flight, "busy worker")
            self.note(f"{why} Waiting up to {duration(seconds)} for {busy}.")

    def close(self) -> None:
        self._write("")

    def _elapsed(self) -> str:
        return duration(time.monotonic() - self._began)

    def _write(self, text: str) -> None:
        if self._shown:
            with self._writing, suppress(OSError):  # a closed pipe or a full log stops no run
                sys.stderr.write(_CLEAR_LINE * self._live + text)
                sys.stderr.flush()


def idle_advice(run: StoredRun) -> str:
    """What to set if a round is too narrow for the workers; else empty."""
    session, settings = run.sessions[-1], run.settings
    width = max(int(np.count_nonzero(run.calls.round == 1)), settings["batch_size"] or 0)
    # A formula's chunks cost nothing, so it does not matter how few they are.
    chunk_size = session.chunk_size if "python" in run.study["model"] else 1
    fed = math.ceil(width / chunk_size)
    if fed >= session.workers:
        return ""
    wanted = CALLS_A_WORKER * session.workers
    if width < session.workers:
        cure = f"Set method.batch_size = {wanted * chunk_size}"
    else:
        cure = f"If the model is slow, set model.chunk_size = {max(width // wanted, 1)}"
    return (
        f"Warning: a round has about {width:,} calls, which is work for {fed} of the "
        f"{session.workers} workers; the others will idle. {cure}, or ask for {fed + 1} ranks."
    )
