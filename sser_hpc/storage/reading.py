"""Read a run without disturbing it."""

import os
from pathlib import Path

from sser_hpc.errors import StudyError
from sser_hpc.storage.checkpoint import read_checkpoint
from sser_hpc.storage.entries import replay
from sser_hpc.storage.files import CHECKPOINT, JOURNAL, read_afresh
from sser_hpc.storage.journal import damaged_journal, parse_journal
from sser_hpc.storage.lock import seems_held
from sser_hpc.storage.run import StoredRun


def read_run(folder: str | os.PathLike[str]) -> StoredRun:
    """The latest state of a finished, live or killed run."""
    folder = Path(folder)
    if folder.name == CHECKPOINT and folder.is_file():
        folder = folder.parent
    if not os.path.exists(folder / CHECKPOINT):
        raise StudyError(
            f"{folder} holds no run: there is no {CHECKPOINT} in it. "
            "Name the folder that `sser run` wrote, which by default is <study>.run."
        )
    held = seems_held(folder)
    run = load(folder)
    if run.condition == "running" and not held and not seems_held(folder):
        run.condition = "killed"
    return run


def load(folder: Path) -> StoredRun:
    # The journal is read first: a checkpoint written meanwhile holds all that it held.
    path = folder / JOURNAL
    data = read_afresh(path, lambda file: file.read(), if_missing=b"")
    run = StoredRun.from_record(read_checkpoint(folder / CHECKPOINT))
    if data:
        generation, entries = parse_journal(path, data)
        if generation > run.generation:
            raise damaged_journal(path, f"it continues a later {CHECKPOINT} than this one")
        if generation == run.generation:
            for kind, body in entries:
                replay(run, kind, body)
    return run
