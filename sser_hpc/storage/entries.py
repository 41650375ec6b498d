"""The kinds of journal entry: a round's points, a chunk's values, and the faults so far."""

import json
import struct

import numpy as np

from sser_hpc.limit_states import Layout
from sser_hpc.storage import format_1
from sser_hpc.storage.calls import Finished
from sser_hpc.storage.faults import Faults
from sser_hpc.storage.records import unpack
from sser_hpc.storage.run import StoredRun

ROUND, CALLS, FAULTS = b"R", b"C", b"F"
_CHUNK = struct.Struct("<qqqdd")  # calls, outputs of each, worker, started, ended


def pack_calls(chunk: Finished) -> bytes:
    about: dict[str, object] = {"host": chunk.host}
    if chunk.errors:
        about["errors"] = {int(row): why for row, why in chunk.errors.items()}
        about["collapsed"] = sorted(map(int, chunk.collapsed))
    if chunk.layout is not None:
        about["output_sizes"] = chunk.layout.sizes
    width = chunk.outputs.shape[1]
    return b"".join(
        [
            _CHUNK.pack(len(chunk.rows), width, chunk.worker, chunk.started, chunk.ended),
            np.asarray(chunk.rows, "<i8").tobytes(),
            np.asarray(chunk.g, "<f8").tobytes(),
            np.asarray(chunk.outputs, "<f8").tobytes(),
            json.dumps(about).encode(),
        ]
    )


def replay(run: StoredRun, kind: bytes, body: memoryview) -> None:
    if kind == ROUND:
        run.add_round(unpack(body))
    elif kind == FAULTS:
        run.faults = Faults.from_json(bytes(body).decode())
    elif kind == format_1.VALUES:
        run.table.fill(format_1.unpack_values(body, len(run.output_names)))
    else:
        run.table.fill(_unpack_calls(body))


def _unpack_calls(body: memoryview) -> Finished:
    size, width, worker, started, ended = _CHUNK.unpack_from(body)
    rows = np.frombuffer(body, "<i8", size, _CHUNK.size)
    values = np.frombuffer(body, "<f8", size * (1 + width), _CHUNK.size + rows.nbytes)
    about = json.loads(bytes(body[_CHUNK.size + rows.nbytes + values.nbytes :]))
    return Finished(
        rows,
        values[:size],
        values[size:].reshape(size, width),
        {int(row): why for row, why in about.get("errors", {}).items()},
        worker,
        started,
        ended,
        Layout(about["output_sizes"]) if "output_sizes" in about else None,
        frozenset(about.get("collapsed", ())),
        about["host"],
    )
