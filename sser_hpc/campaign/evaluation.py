"""Send a round's points to the pool, store what is settled, and apply the failure policy."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from sser_hpc.arrays import Ints
from sser_hpc.campaign import failure
from sser_hpc.campaign.attribution import Attribution
from sser_hpc.campaign.chunks import Chunks, pending_chunks
from sser_hpc.campaign.health import Health
from sser_hpc.campaign.in_flight import InFlight
from sser_hpc.campaign.outage import outage_limit
from sser_hpc.campaign.progress import Progress
from sser_hpc.campaign.solving import Chunk, Refusal
from sser_hpc.campaign.starting_over import OwnSolves
from sser_hpc.models.formula import FormulaModel
from sser_hpc.parallel.pool import Pool, WorkerDied
from sser_hpc.parallel.stop import Stop
from sser_hpc.storage import Finished, Store, StoredRun
from sser_hpc.study import Study

_MOST_INCIDENTS = 20


class Evaluation:
    """The pool's source of calls. A broken call stays pending until it is attributed.

    So a kill never turns a machine's fault into a failure of the structure.
    """

    def __init__(
        self, study: Study, store: Store, pool: Pool, stop: Stop, progress: Progress
    ) -> None:
        self._study, self._store, self._pool = study, store, pool
        self._stop, self._progress = stop, progress
        run = store.run
        self._awaited = self.unanswered = 0  # the leading rows; and those of them not yet settled
        self._has_solved = self._has_broken = self._is_closed = False
        self._turn = threading.Lock()  # the pool calls from a thread of its own
        self._health = Health(pool.hosts)
        self._has_several_hosts = len(self._health.sound_hosts) > 1
        self._begin(run)
        self._in_flight = InFlight(store.folder if study.model.in_process else None)
        if text := failure.killed_in_flight(run, self._in_flight.before):
            progress.note(text)
        stop.longest_call = run.calls.longest()
        pool.submit(self)

    def _begin(self, run: StoredRun) -> None:
        self._submitted = run.position.told
        self._own_solves = OwnSolves(run)
        self._attribution = Attribution(
            self._health,
            run.faults,
            _solved_rows(run),
            run.calls.count("failed"),
            self._study.model.on_failure != "stop",
            lambda cause: outage_limit(cause, self._has_solved, self._stop.longest_call),
        )

    def complete_round(self) -> None:
        """Return once the method's next design is whole. Deferred points go on running."""
        run = self._store.run
        with self._turn:
            self._submit_until(run.position.needed)
            self._submit_until(len(run.table))
        self._wait(run.position.needed)
        if run.first_round_failed():
            row = run.position.told
            raise failure.first_round_failed(run, row, run.calls.errors[row])

    def complete_deferred(self) -> None:
        self._wait(self._submitted)

    def retry(self, failed: Ints) -> None:
        """Solve failed calls again. Each stays as it is stored until its new answer is settled."""
        with self._turn:
            self._attribution.add(Chunks.of(failed, self._study.model.chunk_size))
            self._awaited, self.unanswered = len(self._store.run.table), len(failed)
        self._wait(None)

    def start_over(self) -> None:
        """Have the method begin afresh, with the run's solves as reused calls."""
        with self._turn:
            run = self._store.run
            self._store.start_over(replace(run.faults, mended=False, started_over=True, strikes={}))
            self._begin(run)

    def close(self) -> None:
        with self._turn:
            self._is_closed = True
            self._in_flight.close(keep=isinstance(self._stop.cause, WorkerDied))

    def has_work(self) -> bool:
        return self._attribution.has_work()

    def take(self, worker: int) -> Chunk | None:
        with self._turn:
            if self._is_closed or not (trial := self._attribution.take(worker)):
                return None
            self._in_flight.note(worker, trial.rows)
            x, retries = self._store.run.table.points(trial.rows), 0 if trial.is_extra else None
            return Chunk(trial.rows, x, retries, self._has_several_hosts)

    def accept(self, answer: Finished | Refusal) -> None:
        with self._turn:
            attribution = self._attribution
            if self._is_closed or answer.worker not in attribution.in_flight:
                return  # a control that has outlasted the run, or the method that it served
            if isinstance(answer, Finished):
                self._judge(answer)
            elif not attribution.excuse(answer.worker, str(answer.error)):
                self._stop.fail(answer.error)
            self._in_flight.note(answer.worker, None)
            self._store_faults(
                extra_solves=attribution.extra_solves,
                strays=attribution.strays,
                strikes=dict(attribution.strikes),
                halted=self._store.run.faults.halted and not self._has_solved,
            )
            if isinstance(answer, Finished) and answer.broken and attribution.is_hopeless():
                self._halt(answer.broken[0], answer.errors[answer.broken[0]])

    def _judge(self, answer: Finished) -> None:
        self._stop.longest_call = max(self._stop.longest_call, answer.ended - answer.started)
        self._has_solved |= len(answer.broken) < len(answer.rows)
        if isinstance(self._study.model, FormulaModel):  # which no machine can break
            del self._attribution.in_flight[answer.worker]
            self._settle(answer)
            return
        if answer.broken and not self._has_broken:
            self._has_broken = True
            self._progress.note(failure.first_broken_call(answer))
        for chunk in self._attribution.judge(answer):
            self._settle(chunk)

    def _settle(self, chunk: Finished) -> None:
        run, rows = self._store.run, chunk.rows
        if rows[0] < run.position.told and not np.isnan(chunk.g[rows < run.position.told]).all():
            self._store_faults(mended=True)  # first, or a kill could leave the method unaware
        self._store.add_values(chunk)
        self.unanswered -= int(rows.searchsorted(self._awaited))
        if chunk.broken and self._study.model.on_failure == "stop":
            self._stop.fail(failure.call_failed(self._study, run, chunk.broken[0]))

    def _halt(self, row: int, cause: str) -> None:
        run = self._store.run
        self._store_faults(halted=True)
        if self._attribution.controls:
            self._stop.fail(failure.outage_lasted(run, row, cause, self._health.outage_seconds))
        else:
            self._stop.fail(failure.first_round_failed(run, row, cause))

    def _store_faults(self, **facts: Any) -> None:
        faults = self._store.run.faults
        if any(getattr(faults, name) != value for name, value in facts.items()):
            self._store.set_faults(replace(faults, **facts))

    def _wait(self, end: int | None) -> None:
        run, progress = self._store.run, self._progress
        if end is not None:
            progress.round_started(run)
            with self._turn:
                pending = run.calls.state[run.position.told : end] == "pending"
                self._awaited, self.unanswered = end, int(np.count_nonzero(pending))
        total = self.unanswered

        def tick() -> None:
            self._tell_news(at_once=False)
            if progress.wants_count():
                progress.count(total - self.unanswered, total)

        try:
            self._pool.wait(self, tick)
        except WorkerDied as death:
            trial = self._attribution.in_flight.get(death.worker)
            rows = trial.rows.tolist() if trial else []
            death.args = failure.worker_died(self._study, run, str(death), rows).args
            raise
        self._tell_news(at_once=True)

    def _tell_news(self, at_once: bool) -> None:
        if not self._health.is_all_well:
            with self._turn:
                for sentence in self._health.news(at_once):
                    self._progress.note(f"Warning: {sentence}")
                    incidents = (*self._store.run.faults.incidents, sentence)
                    self._store_faults(incidents=incidents[-_MOST_INCIDENTS:])

    def _submit_until(self, end: int) -> None:
        run, start, self._submitted = self._store.run, self._submitted, end
        if known := self._own_solves.answers(run, start, end):
            self._store.add_values(known)
        for chunks in pending_chunks(run.calls, start, end, self._study.model.chunk_size):
            self._attribution.add(chunks)


def _solved_rows(run: StoredRun) -> Ints:
    """Those that this model is known to answer, with the best controls last."""
    states = ("collapsed", *["reused"] * run.faults.started_over, "done")
    return np.concatenate([np.flatnonzero(run.calls.state == state) for state in states])
