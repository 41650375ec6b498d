"""Jobs and their answers as bytes.

They are packed even where no message is sent. A copy may be laid out in memory unlike its
original, and the last bit of a result must not depend on where a job ran.
"""

import io
import pickle
from collections.abc import Callable
from typing import Any


class Packer:
    """`resident` is an object, or a tuple of them, that every rank has. It is never sent."""

    def __init__(self, resident: object) -> None:
        self._residents = resident if isinstance(resident, tuple) else (resident,)

    def pack(self, value: Any) -> bytes:
        file, places = io.BytesIO(), {id(part): at for at, part in enumerate(self._residents)}

        class Pickler(pickle.Pickler):
            def persistent_id(self, part: Any) -> int | None:
                return places.get(id(part))

        Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
        return file.getvalue()

    def unpack(self, data: bytes) -> Any:
        residents = self._residents

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: Any) -> Any:
                return residents[key]

        return Unpickler(io.BytesIO(data)).load()

    def open_task(self, task: bytes) -> Callable[[bytes], bytes]:
        """From a packed (function, shared), the function from a packed job to its packed answer."""
        function, shared = self.unpack(task)
        return lambda job: self.pack(function(shared, self.unpack(job)))
