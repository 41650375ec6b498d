"""The loop on rank 0."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from sser_hpc.campaign.evaluation import Evaluation
from sser_hpc.campaign.progress import Progress
from sser_hpc.campaign.repeats import disagreements
from sser_hpc.campaign.resuming import Leeway, run_to_continue
from sser_hpc.parallel.pool import Pool
from sser_hpc.parallel.stop import BrokenOff, Interrupted, Stop
from sser_hpc.result.content import result_json, round_summary
from sser_hpc.result.restating import method_of, restated
from sser_hpc.result.wording import counted
from sser_hpc.storage import Session, Store, StoredRun
from sser_hpc.study import Study
from sser_hpc.study.slips import likely_slips


def conduct(
    study: Study,
    folder: Path | None,
    leeway: Leeway,
    pool: Pool,
    stop: Stop,
    progress: Progress,
    trial: Callable[[], int],
) -> StoredRun:
    """Start the study in `folder`, or resume it, and run it to its end.

    `trial` tests the model before a run's first call, and gives the solves that this took.
    """
    store = Store(folder, progress.note)

    def repeat(stored: StoredRun) -> list[str]:
        with _winding_down(store, stored, pool, stop, progress):
            return disagreements(stored, pool, stop, progress.note)

    try:
        run = run_to_continue(study, store.find(), leeway, pool.workers, repeat, progress.note)
        failed = np.flatnonzero((run.calls.state == "failed") & leeway.retry_failed)
        has_ended = run.condition == "ended"
        if has_ended and not len(failed):
            progress.note("This run has already ended, so no call is made.")
            if result := restated(run, study):
                store.restate(run, study.to_json(), result)
            store.write_result(run.result_json)
            return run
        if not run.calls.count("done", "collapsed", "failed") and not run.faults.started_over:
            with _winding_down(store, run, pool, stop, progress), stop.breakable():
                if solves := trial():
                    progress.note(
                        f"Trying the model took {solves} solves, not counted in model_calls."
                    )
        if has_ended:
            run.sessions.append(Session(time.time(), pool.workers, study.model.chunk_size))
        store.begin(run)
        progress.started(run, folder)
        for slip in likely_slips(study):
            progress.note(slip)
        evaluation = Evaluation(study, store, pool, stop, progress)
        with closing(evaluation), _winding_down(store, run, pool, stop, progress):
            if len(failed):
                progress.note(f"Solving {counted(len(failed), 'broken call')} again.")
                evaluation.retry(failed)
            if run.faults.mended:
                progress.note(
                    "The method had counted a call as a failure that now has a value, so it starts "
                    "afresh. Every solve so far is kept, as a reused call."
                )
                evaluation.start_over()
            if has_ended and run.method_record:
                evaluation.close()
                store.end(run.method_record, None, run.result_json)
            else:
                _loop(study, store, evaluation, pool, stop, progress)
        progress.ended(run)
        return run
    finally:
        store.close()
        progress.close()


def _loop(
    study: Study, store: Store, evaluation: Evaluation, pool: Pool, stop: Stop, progress: Progress
) -> None:
    run = store.run
    method = method_of(run, study.sampled)
    summary = None
    while True:
        if run.position.awaiting:
            evaluation.complete_round()
            with stop.breakable():
                method.tell(run.design(), pool)
            summary = round_summary(run, method.estimate())
            progress.round_ended(summary)
        with stop.breakable():
            proposal = method.propose(run.design(), pool)
        if proposal is None:
            break
        store.add_round(
            proposal, study.sampled.to_physical(proposal.u), method.to_record(), summary
        )
    evaluation.complete_deferred()
    with stop.breakable():
        explanation = method.explain(run.design(), pool)
        result = result_json(run, study.inputs, method, explanation)
    evaluation.close()
    store.end(method.to_record(), summary, result)


@contextmanager
def _winding_down(
    store: Store, run: StoredRun, pool: Pool, stop: Stop, progress: Progress
) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        cause = stop.cause if isinstance(error, BrokenOff) and stop.cause else error
        stop.fail(cause)
        progress.stopping(cause, pool.calls_in_flight(), stop.deadline)
        pool.drain()
        store.suspend("interrupted" if isinstance(cause, Interrupted) else "failed")
        if isinstance(cause, Interrupted):
            raise Interrupted(f"{cause} {_what_is_kept(store, run)}") from None
        if cause is error:
            raise
        raise cause from None


def _what_is_kept(store: Store, run: StoredRun) -> str:
    if store.folder is None:
        return "Nothing is kept, because the run has no folder."
    done = run.calls.count("done", "collapsed")
    return f"{store.folder} keeps {done:,} finished calls. The same command resumes the run."
