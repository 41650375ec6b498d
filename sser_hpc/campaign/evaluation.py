"""Send a round's points to the pool, store what comes back, and apply the failure policy."""

from collections.abc import Iterator

import numpy as np

from sser_hpc.arrays import Ints
from sser_hpc.campaign.failure import call_failed, first_round_failed
from sser_hpc.campaign.progress import Progress
from sser_hpc.campaign.solving import Chunk
from sser_hpc.parallel.pool import Batch, Pool
from sser_hpc.parallel.stop import Stop
from sser_hpc.storage import Finished, Store
from sser_hpc.study import Study


class Evaluation:
    def __init__(
        self, study: Study, store: Store, pool: Pool, stop: Stop, progress: Progress
    ) -> None:
        self._study, self._store, self._pool = study, store, pool
        self._stop, self._progress = stop, progress
        self._submitted = store.run.position.told
        self._deferred: list[Batch] = []
        calls = store.run.calls
        stop.longest_call = float(np.fmax.reduce(calls.ended - calls.started, initial=0.0))

    def complete_round(self) -> None:
        """Return once the method's next design is whole. Deferred points go on running."""
        run = self._store.run
        needed = self._deferred + self._submit_until(run.position.needed)
        self._deferred = self._submit_until(len(run.table))
        self._wait(needed)
        if run.first_round_failed():
            raise first_round_failed(run)

    def complete_deferred(self) -> None:
        self._wait(self._deferred)

    def _wait(self, batches: list[Batch]) -> None:
        run, progress = self._store.run, self._progress
        progress.round_started(run)
        rows = slice(run.position.told, run.position.needed)
        state = run.calls.state[rows]

        def tick() -> None:
            if progress.wants_count():
                progress.count(int(np.count_nonzero(state != "pending")), len(state))

        for batch in batches:
            self._pool.wait(batch, tick)

    def _submit_until(self, end: int) -> list[Batch]:
        """A batch for each round's part of the rows, in chunks counted from that part's start.

        So a point has the same neighbours on any number of ranks, and after any restart.
        """
        calls, size = self._store.run.calls, self._study.model.chunk_size
        start, self._submitted = self._submitted, end
        cuts = start + 1 + np.flatnonzero(np.diff(calls.round[start:end]))
        batches = []
        for low, high in zip([start, *cuts], [*cuts, end], strict=True):
            pending = low + np.flatnonzero(calls.state[low:high] == "pending")
            firsts = np.flatnonzero(np.diff((pending - low) // size, prepend=-1))
            batches.append(Batch(self._chunks(pending, firsts), len(firsts), self._receive))
            self._pool.submit(batches[-1])
        return batches

    def _chunks(self, pending: Ints, firsts: Ints) -> Iterator[Chunk]:
        table, edges = self._store.run.table, np.append(firsts, len(pending))
        for index in range(len(firsts)):
            rows = pending[edges[index] : edges[index + 1]]
            yield Chunk(rows, table.points(rows))

    def _receive(self, chunk: Finished) -> None:
        self._store.add_values(chunk)
        self._stop.longest_call = max(self._stop.longest_call, chunk.ended - chunk.started)
        if chunk.broken and self._study.model.on_failure == "stop":
            self._stop.fail(call_failed(self._study, self._store.run, chunk.broken[0]))
