"""What a worker does with a chunk of points."""

import json
import socket
import time
from pathlib import Path
from typing import NamedTuple

from sser_hpc.arrays import Floats, Ints
from sser_hpc.errors import RunError
from sser_hpc.models import evaluate_with_retries
from sser_hpc.models.protocol import CallAbandoned, CallContext
from sser_hpc.parallel.pool import Work
from sser_hpc.parallel.stop import Stop
from sser_hpc.storage import Finished
from sser_hpc.study import Study


class Chunk(NamedTuple):
    rows: Ints  # of the table of calls
    x: Floats
    retries: int | None = None  # None for as many as the model has
    may_refuse: bool = False  # the answer may be a Refusal, where RunError would be raised


class Refusal(NamedTuple):
    worker: int
    error: RunError


def prepare_work(study: Study, folder: Path, rank: int, stop: Stop) -> Work:
    """Load the model on this rank. Raises StudyError."""
    study.model.prepare()
    stop.catch_signals()
    folder, host = folder.absolute(), socket.gethostname()

    def solve(chunk: Chunk) -> Finished | Refusal | None:
        rows = tuple(chunk.rows.tolist())
        context = CallContext(rows, folder, lambda: bool(stop.signal), stop.must_abandon)
        started = time.time()
        try:
            arguments = study.sampled.arguments(chunk.x)
            answers = evaluate_with_retries(study.model, arguments, context, chunk.retries)
        except CallAbandoned:
            if stop.cause or stop.must_abandon():
                return None
            raise RunError(f"Call {rows[0]} was abandoned, though the job is not ending.") from None
        except RunError as error:
            if chunk.may_refuse:
                return Refusal(rank, error)
            raise
        errors = {rows[at]: cause for at, cause in answers.errors.items()}
        collapsed = frozenset(rows[at] for at in answers.collapsed)
        about = (answers.layout, collapsed, host)
        ended = time.time()
        return Finished(
            chunk.rows, answers.g, answers.outputs, errors, rank, started, ended, *about
        )

    fingerprint = json.dumps([study.seed, study.inputs.identity(), study.asked.marks])
    return Work(solve, (study.inputs, study.sampled), fingerprint, study.model.close)
