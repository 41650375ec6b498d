"""in-flight.bin: the calls that each worker holds, so that the start after a crash can name them.

Nothing else rests on it, so it is never synced, and a failure to write it is passed over.
"""

import os
import struct
from contextlib import suppress
from pathlib import Path

from sser_hpc.arrays import Ints

_NAME = "in-flight.bin"
_SLOT = struct.Struct("<qq")  # for each worker: its first row, and the one after its last


class InFlight:
    def __init__(self, folder: Path | None) -> None:
        self._path = folder and folder / _NAME
        self._descriptor: int | None = None
        self.before: list[range] = []  # as the last start left them
        if self._path:
            with suppress(OSError, struct.error):
                self.before = [range(*slot) for slot in _SLOT.iter_unpack(self._path.read_bytes())]
            with suppress(OSError):
                self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)

    def note(self, worker: int, rows: Ints | None) -> None:
        if self._descriptor is not None:
            slot = (0, 0) if rows is None else (rows[0], rows[-1] + 1)
            with suppress(OSError):
                os.pwrite(self._descriptor, _SLOT.pack(*slot), worker * _SLOT.size)

    def close(self, keep: bool) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None and self._path:
            with suppress(OSError):
                os.close(descriptor)
                if not keep:
                    self._path.unlink()
