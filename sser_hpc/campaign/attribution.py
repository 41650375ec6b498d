"""Decide whether a broken call is the fault of its point, or of a machine.

A broken call is a *strike* against its point only once the same worker has gone on to solve
something, which shows that the worker was sound and that there was no outage. Its next point
mostly shows that for nothing; otherwise it is given a *control*, a point that has been solved
before. A point has failed when it has enough strikes, from different hosts where there are any.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from sser_hpc.arrays import Ints
from sser_hpc.campaign.chunks import Chunks
from sser_hpc.campaign.health import Health
from sser_hpc.campaign.trial import Trial, part, strikes_needed
from sser_hpc.storage import Finished
from sser_hpc.storage.faults import Faults

CONTROLS = 8  # used in turn, in case that one of them is itself shaky
_STREAK = 3  # chunks broken in a row, after which a worker is given a control
_WAITING_PER_WORKER = 16  # second tries; beyond that, no new point is begun


class Attribution:
    """Chooses each worker's next trial, and says which answers are final."""

    def __init__(
        self,
        health: Health,
        stored: Faults,
        solved: Ints,
        failed: int,
        must_try_all: bool,
        outage_limit: Callable[[str], float],
    ) -> None:
        """With `must_try_all`, a model is not given up before it has broken at every point."""
        self.extra_solves, self.strays = stored.extra_solves, stored.strays
        self.strikes = dict(stored.strikes)  # by a trial's first row
        self.in_flight: dict[int, Trial] = {}
        self.controls = deque(solved[-CONTROLS:].tolist(), CONTROLS)
        self._health, self._outage_limit = health, outage_limit
        self._solved, self._failed, self._must_try_all = len(solved), failed, must_try_all
        self._new: deque[Iterator[Ints]] = deque()
        self._new_count = 0
        self._waiting: deque[Trial] = deque()  # for another try
        self._unproven: dict[int, list[Trial]] = {}  # by worker

    def add(self, chunks: Chunks) -> None:
        self._new.append(iter(chunks))
        self._new_count += len(chunks)

    def has_work(self) -> bool:
        return bool(self._new_count or self._waiting or self._unproven)

    def is_hopeless(self) -> bool:
        return not self.in_flight and self._health.has_waited_enough

    def take(self, worker: int) -> Trial | None:
        if worker not in self._health.sound:
            trial = self._probe(worker) if self._health.is_due(worker) else None
        elif worker not in self._unproven:
            trial = self._point_for(worker)
        elif self.controls:
            trial = self._proof_for(worker)
        else:
            trial = self._before_any_solve(worker)
        if trial:
            self.in_flight[worker] = trial
            self.extra_solves += len(trial.rows) * trial.is_extra
        return trial

    def judge(self, answer: Finished) -> list[Finished]:
        """The calls that are settled by this answer."""
        worker, broken = answer.worker, answer.broken
        trial = self.in_flight.pop(worker)
        settled = []
        if len(broken) < len(answer.rows):
            self._solved += len(answer.rows) - len(broken)
            self.strays += worker not in self._health.sound  # its fault has passed
            self._health.take_back(worker)
            if not trial.is_control:
                settled.append(self._solved_part(trial, answer))
            settled += self._prove(worker)
        if not broken:
            return settled
        if not trial.is_control:
            trial.rows, trial.is_extra = np.array(broken), True
            trial.unproven += 1
            trial.broken = trial.broken if trial.struck_by else answer
            self._unproven.setdefault(worker, []).append(trial)
        if trial.is_control or worker not in self._health.sound:
            self._set_aside(worker, answer.errors[broken[0]])
        elif broken[-1] != answer.rows[-1]:
            settled += self._prove(worker)
        return settled

    def excuse(self, worker: int, cause: str) -> bool:
        """Set aside a worker that cannot make a call at all, as when its node's disk is full.

        False if another host would do no better, so that the run must stop.
        """
        trial, host = self.in_flight.pop(worker), self._health.hosts[worker]
        if self._health.sound_hosts <= {host} or trial.refused_on not in (None, host):
            return False
        if not trial.is_control:
            trial.refused_on, trial.is_extra, trial.unproven = host, True, 0
            self._waiting.append(trial)
        self._set_aside(worker, cause)
        return True

    def _point_for(self, worker: int) -> Trial | None:
        for trial in self._waiting:
            if trial.suits(worker, self._health):
                self._waiting.remove(trial)
                return trial
        is_crowded = len(self._waiting) > _WAITING_PER_WORKER * len(self._health.hosts)
        return None if is_crowded else self._begin()

    def _begin(self) -> Trial | None:
        while self._new_count:
            if (rows := next(self._new[0], None)) is not None:
                self._new_count -= 1
                strikes = self.strikes.get(int(rows[0]), 0)
                return Trial(rows, is_extra=strikes > 0, strikes=strikes)
            self._new.popleft()
        return None

    def _proof_for(self, worker: int) -> Trial:
        unproven = self._unproven[worker]
        last = unproven[-1]
        # Later tries come in runs, or a fault of every second call would always hit the point.
        if last.unproven < min(last.strikes, self._needed() - last.strikes):
            unproven.pop()
            if not unproven:
                del self._unproven[worker]
            return last
        return (self._point_for(worker) if len(unproven) < _STREAK else None) or self._control()

    def _before_any_solve(self, worker: int) -> Trial | None:
        """There is no control yet. A worker that breaks quickly must not draw all of the points."""
        streaks = (len(self._unproven.get(each, ())) for each in self._health.sound)
        allowed = _STREAK + (min(streaks) if self._must_try_all else 0)
        if len(self._unproven[worker]) < allowed and (trial := self._begin()):
            return trial
        if not self.in_flight and not (self._must_try_all and self._new_count):
            broken = self._unproven[worker][0].broken
            assert broken
            self._set_aside(worker, broken.errors[broken.broken[0]])
        return None

    def _probe(self, worker: int) -> Trial | None:
        if self.controls:
            return self._control()
        if self._health.sound:
            return None
        return self._begin() or (self._waiting.popleft() if self._waiting else None)

    def _control(self) -> Trial:
        self.controls.rotate()
        return Trial(np.array([self.controls[0]]), is_control=True, is_extra=True)

    def _set_aside(self, worker: int, cause: str) -> None:
        self._health.set_aside(worker, cause, self._outage_limit(cause))
        for trial in self._unproven.pop(worker, ()):
            trial.unproven = 0
            self._waiting.append(trial)

    def _solved_part(self, trial: Trial, answer: Finished) -> Finished:
        self.strikes.pop(int(trial.rows[0]), None)
        if answer.broken:
            answer = part(answer, ~np.isin(answer.rows, answer.broken))
        self.strays += len(answer.rows) * (trial.strikes + trial.unproven)
        # A collapse is a poor control: it may come before the solver needs what is broken.
        if (row := int(answer.rows[-1])) not in answer.collapsed or not self.controls:
            self.controls.append(row)
        return answer

    def _prove(self, worker: int) -> list[Finished]:
        """The worker has solved a point, so its broken calls before that are strikes."""
        failed = []
        for trial in self._unproven.pop(worker, ()):
            trial.strikes, trial.unproven = trial.strikes + trial.unproven, 0
            trial.struck_by.add(worker)
            self.strikes[int(trial.rows[0])] = trial.strikes
            if trial.strikes < self._needed():
                self._waiting.append(trial)
            else:
                assert trial.broken
                del self.strikes[int(trial.rows[0])]
                self._failed += len(trial.rows)
                failed.append(part(trial.broken, np.isin(trial.broken.rows, trial.rows)))
        return failed

    def _needed(self) -> int:
        return strikes_needed(self.strays, self._solved, self._failed)
