"""Read what was stored in format 1, which knew no vector outputs, collapses or hosts."""

import json
import struct

import numpy as np

from sser_hpc.arrays import Record
from sser_hpc.storage.calls import Finished
from sser_hpc.storage.faults import Faults

VALUES = b"V"
_CHUNK = struct.Struct("<qqdd")  # calls, worker, started, ended


def upgraded(record: Record) -> Record:
    """A checkpoint's record as format 2 has it. Each method reads its own older state."""
    about, design = json.loads(record["run"]), record["design"]
    design = design | {
        "host_index": np.zeros(len(design["g"]), np.int32),
        "hosts": json.dumps([""]),
        "output_sizes": json.dumps(dict.fromkeys(about["output_names"]) or None),
    }
    run = json.dumps(about | {"scales": []})
    return record | {"run": run, "design": design, "faults": Faults().to_json()}


def unpack_values(body: memoryview, width: int) -> Finished:
    size, worker, started, ended = _CHUNK.unpack_from(body)
    rows = np.frombuffer(body, "<i8", size, _CHUNK.size)
    values = np.frombuffer(body, "<f8", size * (1 + width), _CHUNK.size + rows.nbytes)
    text = bytes(body[_CHUNK.size + rows.nbytes + values.nbytes :])
    errors = {int(row): why for row, why in json.loads(text).items()} if text else {}
    outputs = values[size:].reshape(size, width)
    return Finished(rows, values[:size], outputs, errors, worker, started, ended)
