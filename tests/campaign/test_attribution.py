"""Attribution on a simulated cluster with a simulated clock, so that many faults can be tried."""

import heapq
import random
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from sser_hpc.campaign import health as health_module
from sser_hpc.campaign.attribution import Attribution
from sser_hpc.campaign.chunks import Chunks
from sser_hpc.campaign.health import Health
from sser_hpc.campaign.trial import Trial
from sser_hpc.storage import Finished
from sser_hpc.storage.faults import Faults

ONE, THREE, SIX = {0: "a"}, dict.fromkeys((1, 2, 3), "a"), dict(enumerate("aabbcc", 1))
CLUSTERS = pytest.mark.parametrize("hosts", [ONE, THREE, SIX], ids=["one", "three", "nodes"])


class Simulation:
    """A solve takes about 1 s, and a machine's fault 10 ms. Every third point fails for real."""

    clock = 0.0

    def __init__(self, hosts, breaks, *, real=lambda row: row % 3 == 0, chunk=1, seed=0):
        self.hosts, self.breaks, self.real, self.chunk = hosts, breaks, real, chunk
        self.rng, self.tries, self.settled = random.Random(seed), Counter(), {}
        Simulation.clock = 0.0
        self.health, self.news = Health(hosts), []
        self.attribution = Attribution(self.health, Faults(), np.arange(0), 0, True, lambda _: 90.0)
        self._running = []

    def run(self, rounds=4, size=12):
        for start in range(0, rounds * size, size):
            self.attribution.add(Chunks.of(np.arange(start, start + size), self.chunk))
            while len(self.settled) < start + size:
                if self.health.has_waited_enough and not self._running:
                    return self
                assert self.clock < 1e4, "it hangs"
                self._step()
            self.news += self.health.news(at_once=True)
        return self

    @property
    def is_right(self):
        return self.settled == {row: self.real(row) for row in range(48)}

    def _step(self):
        for worker in self.rng.sample(list(self.hosts), len(self.hosts)):
            is_free = worker not in self.attribution.in_flight
            if is_free and self.attribution.has_work() and (trial := self.attribution.take(worker)):
                answer = self._solve(worker, trial.rows)
                heapq.heappush(self._running, (answer.ended, worker, answer))
        Simulation.clock = min([self.clock + 0.5, *(end for end, _, _ in self._running)])
        if self._running and self._running[0][0] <= self.clock:
            for part in self.attribution.judge(heapq.heappop(self._running)[2]):
                assert not self.settled.keys() & set(part.rows.tolist())
                self.settled |= {row: row in part.errors for row in part.rows.tolist()}

    def _solve(self, worker, rows):
        errors, ended = {}, self.clock
        for row in rows.tolist():
            call = SimpleNamespace(worker=worker, row=row, number=self.tries.total(), time=ended)
            self.tries[row] += 1
            is_fault = self.breaks(call)
            ended += 0.01 if is_fault else self.rng.uniform(0.5, 1.5)
            if is_fault or self.real(row):
                errors[row] = "no licence" if is_fault else "singular"
        g = np.zeros(len(rows))
        return Finished(rows, g, g[:, None], errors, worker, self.clock, ended)


@pytest.fixture(autouse=True)
def simulated_clock(monkeypatch):
    monkeypatch.setattr(health_module, "time", SimpleNamespace(monotonic=lambda: Simulation.clock))


@CLUSTERS
@pytest.mark.parametrize("chunk", [1, 4])
def test_an_outage_counts_for_nothing_wherever_it_begins_and_ends(hosts, chunk):
    for first in range(0, 48):
        for length in (1, 2, 3, 5, 9):
            calls = range(first, first + length)
            run = Simulation(hosts, lambda c, calls=calls: c.number in calls, chunk=chunk).run()
            assert run.is_right, calls
        run = Simulation(hosts, lambda c, t=first / 3: 0 <= c.time - t < 40, chunk=chunk).run()
        assert run.is_right, first


@pytest.mark.parametrize(
    ("hosts", "bad", "said"),
    [
        (THREE, {2}, "Worker 2 on a "),
        (SIX, {3, 4}, "Node b (workers 3, 4)"),
        (SIX, {1, 3, 4, 5, 6}, "Node c"),
    ],
)
def test_bad_workers_are_named_whenever_they_break_and_draw_few_points(hosts, bad, said):
    for since in range(20):
        run = Simulation(hosts, lambda c, n=since: c.worker in bad and c.number >= n, seed=since)
        assert run.run().is_right
        assert run.health.sound == hosts.keys() - bad
        assert since or said in " ".join(run.news)
    clean = Simulation(hosts, lambda c: c.worker in bad, real=lambda row: False).run(1, 1000)
    assert clean.attribution.extra_solves < 30 * len(bad)


def test_a_worker_that_recovers_is_taken_back():
    run = Simulation(THREE, lambda c: c.worker == 2 and c.time < 30).run()
    assert run.is_right and run.health.sound == {1, 2, 3}
    assert "Worker 2 on a solves again." in run.news


def test_a_point_is_tried_on_another_host_or_else_on_another_worker():
    def takers(hosts, *struck_by):
        trial, health = Trial(np.arange(1), struck_by=set(struck_by)), Health(hosts)
        return {worker for worker in hosts if trial.suits(worker, health)}

    assert takers(SIX, 3) == {1, 2, 5, 6} and takers(SIX, 1, 3, 5) == {2, 4, 6}
    assert takers(THREE, 2) == {1, 3} and takers(ONE, 0) == {0}


def test_an_error_that_stops_a_run_must_come_from_two_hosts():
    attribution = Simulation(SIX, None).attribution
    attribution.add(Chunks.of(np.arange(1), 1))
    assert attribution.take(1) and attribution.excuse(1, "the disk is full")
    assert not attribution.take(2)
    assert attribution.take(3) and not attribution.excuse(3, "the disk is full")


@CLUSTERS
@pytest.mark.parametrize("rate", [0.03, 0.2])
def test_random_strays_vanish(hosts, rate):
    rng = random.Random(1)

    def failures(seed, **how):
        run = Simulation(hosts, lambda c: rng.random() < rate, seed=seed, **how).run()
        return sum(run.settled.values())

    # At the higher rate, about 1 run in 400 meets four strays in a row before any other.
    assert sum(failures(seed, real=lambda row: False) for seed in range(15)) <= (rate > 0.1)
    # Among real failures fewer tries are spent on each, so now and then a stray passes for one.
    assert 15 * 16 <= sum(map(failures, range(15))) <= 1.01 * 15 * 16


@CLUSTERS
@pytest.mark.parametrize(("period", "broken"), [(2, 1), (3, 1), (3, 2), (5, 1), (7, 3)])
def test_a_regular_fault_never_locks_on_to_a_point(hosts, period, broken):
    run = Simulation(hosts, lambda c: c.number % period < broken, real=lambda row: False).run()
    assert run.is_right


@CLUSTERS
def test_real_failures_cost_few_extra_solves_and_all_are_counted(hosts):
    draws = np.random.default_rng(0).random(960) < 1 / 3
    run = Simulation(hosts, lambda c: False, real=lambda row: draws[row]).run(40, 24)
    assert run.attribution.extra_solves == run.tries.total() - 960 < 2 * draws.sum()
    assert not run.news


@CLUSTERS
def test_an_outage_is_given_up_at_the_limit_after_growing_pauses(hosts):
    run = Simulation(hosts, lambda c: c.time > 3, real=lambda row: False).run()
    assert 93 < run.clock < 96 and not any(run.settled.values())
    assert run.attribution.extra_solves < 20 * len(hosts)
