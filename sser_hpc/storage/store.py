"""The one writer of a run's folder."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np

from sser_hpc.arrays import Floats, Record
from sser_hpc.errors import RunError, StudyError
from sser_hpc.reliability.protocol import Proposal
from sser_hpc.storage.calls import Finished
from sser_hpc.storage.checkpoint import write_checkpoint
from sser_hpc.storage.entries import CALLS, FAULTS, ROUND, pack_calls
from sser_hpc.storage.faults import Faults
from sser_hpc.storage.files import CHECKPOINT, JOURNAL, REPORT, RESULT, replacing, set_aside
from sser_hpc.storage.history import RoundSummary
from sser_hpc.storage.journal import Journal
from sser_hpc.storage.lock import FolderLock
from sser_hpc.storage.reading import load
from sser_hpc.storage.records import pack, plain
from sser_hpc.storage.run import Position, StoredRun

# Rewriting the checkpoint takes at most this share of a run's time, however large it grows.
_CHECKPOINT_SHARE = 0.03
_LONG_JOURNAL = 20_000  # entries; readers would be slow to replay many more


class Store:
    """Keeps `run` in `folder`, or only in memory if that is None. Any thread may add values."""

    run: StoredRun

    def __init__(self, folder: Path | None, note: Callable[[str], None]) -> None:
        self.folder, self._note = folder, note
        self._writing = threading.Lock()
        self._journal: Journal | None = None
        self._checkpoint_due = 0.0
        self._lock = FolderLock(_made(folder)) if folder else None

    def find(self) -> StoredRun | None:
        """The run that the folder already holds."""
        return load(self.folder) if self.folder and (self.folder / CHECKPOINT).exists() else None

    def begin(self, run: StoredRun) -> None:
        """Start or resume writing."""
        self.run = run
        if self.folder and not (self.folder / CHECKPOINT).exists():
            for name in (JOURNAL, RESULT, REPORT):
                self._set_aside(name)
        run.condition = "running"
        self._checkpoint()

    def add_round(
        self, proposal: Proposal, x: Floats, method: Record, summary: RoundSummary | None
    ) -> None:
        """Store a round's points before any is sent out."""
        entry = plain(
            {
                "u": proposal.u,
                "x": x,
                "purpose": np.asarray(proposal.purpose, str),
                "predicted": proposal.predicted,
                "deferred": proposal.deferred,
                "method": method,
                "summary": asdict(summary) if summary else {},
            }
        )
        with self._writing:
            self._set_aside(RESULT)  # it would pass for the answer of the longer run
            self.run.add_round(entry)
            if time.monotonic() >= self._checkpoint_due:
                self._checkpoint()
            elif self._journal:
                self._journal.append(ROUND, pack(entry), sync=True)

    def add_values(self, chunk: Finished) -> None:
        """Raises RunError, and stores nothing, if the outputs are not those of earlier calls."""
        with self._writing:
            chunk = self.run.table.conformed(chunk)
            self.run.table.fill(chunk)
            if journal := self._journal:
                journal.append(CALLS, pack_calls(chunk))
                if journal.entries > _LONG_JOURNAL and time.monotonic() >= self._checkpoint_due:
                    self._checkpoint()

    def set_faults(self, faults: Faults) -> None:
        with self._writing:
            self.run.faults = faults
            if self._journal:
                self._journal.append(FAULTS, faults.to_json().encode())

    def start_over(self, faults: Faults) -> None:
        """Begin the method afresh, with every answered call as a reused one."""
        with self._writing:
            self._set_aside(RESULT)
            self.run.start_over()
            self.run.faults = faults
            self._checkpoint()

    def end(self, method: Record, summary: RoundSummary | None, result_json: str) -> None:
        with self._writing:
            run = self.run
            run.add_summary(summary)
            run.method_record, run.result_json, run.condition = plain(method), result_json, "ended"
            run.position = Position(run.position.needed, run.position.needed)
            self._checkpoint()
        self.write_result(result_json)

    def restate(self, run: StoredRun, study_json: str, result_json: str) -> None:
        """Give an ended run another title, target or labels."""
        self.run, run.study_json, run.result_json = run, study_json, result_json
        self._checkpoint()

    def write_result(self, result_json: str) -> None:
        """Write result.json, unless it says just this already."""
        if self.folder:
            with suppress(OSError):
                if (self.folder / RESULT).read_bytes() == result_json.encode():
                    return
            self._set_aside(RESULT)
            with replacing(self.folder / RESULT) as file:
                file.write(result_json.encode())

    def suspend(self, condition: str) -> None:
        """Note why the run stopped early. If that fails, the journal still holds every value."""
        with self._writing, suppress(RunError):
            if self._journal:
                self.run.condition = condition
                self._checkpoint()

    def close(self) -> None:
        self._close_journal()
        if self._lock:
            self._lock.release()

    def _checkpoint(self) -> None:
        if not self.folder or not self._lock:
            return
        began = time.monotonic()
        self._lock.verify()
        self.run.generation += 1
        write_checkpoint(self.folder / CHECKPOINT, self.run.to_record())
        self._close_journal()
        if self.run.condition == "running":
            self._journal = Journal(self.folder / JOURNAL, self.run.generation)
        else:
            (self.folder / JOURNAL).unlink(missing_ok=True)
        self._checkpoint_due = began + (time.monotonic() - began) / _CHECKPOINT_SHARE

    def _close_journal(self) -> None:
        journal, self._journal = self._journal, None
        if journal:
            journal.close()

    def _set_aside(self, name: str) -> None:
        if self.folder and (self.folder / name).exists():
            self._note(f"The earlier {name} is kept as {set_aside(self.folder / name)}.")


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if folder.is_file() else error.strerror
        raise StudyError(
            f"Cannot make the run's folder {folder}: {cause}. Choose another with --out."
        ) from error
    return folder
