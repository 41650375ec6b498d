"""Cut rows into the chunks that workers take."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sser_hpc.arrays import Ints
from sser_hpc.storage import Calls


@dataclass(frozen=True)
class Chunks:
    rows: Ints
    edges: Ints

    @classmethod
    def of(cls, rows: Ints, size: int, origin: int = 0) -> "Chunks":
        firsts = np.flatnonzero(np.diff((rows - origin) // size, prepend=-1))
        return cls(rows, np.append(firsts, len(rows)))

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __iter__(self) -> Iterator[Ints]:
        return (self.rows[self.edges[at] : self.edges[at + 1]] for at in range(len(self)))


def pending_chunks(calls: Calls, start: int, end: int, size: int) -> Iterator[Chunks]:
    """For each round's part of the rows, chunks that are counted from that part's start.

    So a point has the same neighbours on any number of ranks, and after any restart.
    """
    cuts = start + 1 + np.flatnonzero(np.diff(calls.round[start:end]))
    for low, high in zip([start, *cuts], [*cuts, end], strict=True):
        yield Chunks.of(low + np.flatnonzero(calls.state[low:high] == "pending"), size, low)
