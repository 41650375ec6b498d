"""Which limit states must fail for the whole to fail."""

from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from sser_hpc.arrays import Floats


@dataclass(frozen=True)
class Logic:
    """A series ("or") or parallel ("and") system of limit states, by number, and of subsystems."""

    kind: Literal["or", "and"]
    parts: "tuple[int | Logic, ...]"

    @classmethod
    def series(cls, count: int) -> "Logic":
        return cls("or", tuple(range(count)))

    def __call__(self, margins: Floats) -> Floats:
        """The system's margin, from an array of (points, limit states)."""
        values = [margins[:, p] if isinstance(p, int) else p(margins) for p in self.parts]
        return reduce(np.minimum if self.kind == "or" else np.maximum, values)
