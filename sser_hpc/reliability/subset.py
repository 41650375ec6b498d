"""Subset simulation on the true model, as a cross-check.

A small run finds how large a second must be to reach the target. Independent runs are pooled.
"""

import math
from dataclasses import asdict, astuple, replace

import numpy as np
from scipy.special import stdtrit

from sser_hpc.arrays import Bools, Ints, Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.by_limit_state import explain_limit_states, failing, several
from sser_hpc.reliability.levels import CHAIN_LENGTH
from sser_hpc.reliability.protocol import Design, Estimate, Explanation, Proposal, Status, Tasks
from sser_hpc.reliability.regions import EXPLAINED_FAILURES, explain_failures
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.streams import stream
from sser_hpc.reliability.subset_limit_states import LimitStateTally
from sser_hpc.reliability.subset_run import Outcome, SubsetRun

_FIRST_SIZE = 2000
_LEAST_SIZE = 100
_FIRST_LEVELS = 13  # the budget should let the first run reach Pf = 1e-12
_LEAST_FAMILIES = 20  # with fewer, the variance is itself too unsure to stop on
_FLAT_CALLS = 50_000  # spent on a g that is flat before giving up

_NONE_FOUND = "No call gave g <= 0. Pf is not known."
_SPENT = "The budget ran out before the target was met. Raise method.max_calls to go on."
_FEW_FAMILIES = (
    "The failures descend from very few independent points, so Pf and its interval are rough. "
    "Raise method.max_calls."
)


class SubsetSimulation:
    def __init__(
        self, inputs: InputModel, settings: Settings, seed: int, record: Record | None
    ) -> None:
        self._inputs, self._settings, self._seed = inputs, settings, seed
        record = record or {}
        self._status: Status = record.get("status", "running")
        self._run = SubsetRun(**record["run"]) if "run" in record else None
        # One for each run; the last follows the present run.
        self._outcomes = [Outcome(int(n), *map(float, rest)) for n, *rest in record.get("runs", [])]
        self._failures: Ints = record.get("failures", np.zeros(0, dtype=np.int64))
        self._tally = LimitStateTally.from_record(record.get("limit_states"))

    def propose(self, design: Design, tasks: Tasks) -> Proposal | None:
        calls = len(design) - design.reused
        room = (self._settings.max_calls or 0) - calls
        run = self._run
        if run is None or run.finished:
            if self._is_precise():
                self._status = "converged"
                return None
            size = self._next_size(calls, room)
            run = SubsetRun(size) if size else None
        if run is None or run.round_size() > room:
            self._status = "budget-exhausted" if self._pooled().pf else "no-failure-found"
            return None
        self._run, self._status = run, "running"
        u = run.next_points(design, stream(self._seed, "subset", calls))
        return Proposal(u, ["sample"] * len(u), np.full(len(u), np.nan))

    def _is_precise(self) -> bool:
        pooled = self._pooled()
        error = math.sqrt(pooled.variance)
        return pooled.families >= _LEAST_FAMILIES and error <= self._settings.target_cov * pooled.pf

    def _next_size(self, calls: int, room: int) -> int:
        """Points a level for a new run, or 0 if none is worth starting."""
        batch = CHAIN_LENGTH * (self._settings.batch_size or 1)
        if self._run is None:
            affordable = max(room // _FIRST_LEVELS, min(room, _LEAST_SIZE))
            size = min(affordable, batch * math.ceil(_FIRST_SIZE / batch))
            return size - size % CHAIN_LENGTH or size
        pooled = self._pooled()
        if pooled.pf:
            excess = pooled.variance / (self._settings.target_cov * pooled.pf) ** 2
            wanted = pooled.size * (1.3 * max(excess, _LEAST_FAMILIES / pooled.families) - 1)
            depth = max(1, math.ceil(0.3 - math.log10(pooled.pf)))
        elif self._run.probability == 1 and calls < _FLAT_CALLS:
            wanted, depth = 4 * pooled.size, 1
        else:
            return 0
        size = min(batch * math.ceil(max(wanted, _FIRST_SIZE) / batch), room // depth)
        return size - size % CHAIN_LENGTH if size >= _LEAST_SIZE else 0

    def tell(self, design: Design, tasks: Tasks) -> None:
        run = self._run
        assert run is not None
        is_new = not len(run.rows)

        def fails_somewhere(rows: Ints) -> Bools:
            if not several(design):
                return np.zeros(len(rows), bool)
            return np.any(failing(self._inputs, design, rows), axis=1)

        rng = stream(self._seed, "starts", len(design) - design.reused)
        run.advance(design, rng, fails_somewhere)
        self._outcomes = [*(self._outcomes if is_new else self._outcomes[:-1]), run.outcome(design)]
        failures = run.failures(design)
        is_largest = run.size >= max(outcome.size for outcome in self._outcomes)
        if len(failures) and (
            len(self._outcomes) == 1 or not len(self._failures) or (run.finished and is_largest)
        ):
            step = math.ceil(len(failures) / EXPLAINED_FAILURES)
            self._failures = failures[::step].copy()
        if several(design) and not len(run.walked):
            keep = len(self._outcomes) == 1 or (run.finished and is_largest)
            self._tally.take_level(self._inputs, design, len(self._outcomes) - 1, run, keep)

    def _standing(self) -> dict[int, Outcome]:
        """The finished runs by number; failing those, the present one as far as it has got."""
        runs = list(enumerate(self._outcomes))
        if self._run and len(self._run.rows) and not self._run.finished:
            runs = runs[:-1] if any(each.pf for _, each in runs[:-1]) else runs[-1:]
        return dict(runs)

    def _pooled(self) -> Outcome:
        outcomes = self._standing().values()
        if not outcomes:
            return Outcome(0, 0.0, 0.0, 0.0, 0.0)
        size, pf, variance, failed_pf, families = np.array([astuple(each) for each in outcomes]).T
        total = size.sum()
        return Outcome(
            int(total),
            float(size @ pf / total),
            float(size**2 @ variance / total**2),
            float(size @ failed_pf / total),
            float(families.sum()),
        )

    def estimate(self) -> Estimate:
        sizes = {number: outcome.size for number, outcome in self._standing().items()}
        return replace(self._of_system(), limit_states=self._tally.estimates(sizes))

    def _of_system(self) -> Estimate:
        pooled, ended = self._pooled(), self._status != "running"
        if not pooled.pf:
            unknown = math.nan
            warnings = (_NONE_FOUND,) * ended
            return Estimate(self._status, unknown, (unknown, unknown), unknown, warnings=warnings)
        pf, cov = pooled.pf, math.sqrt(pooled.variance) / pooled.pf
        quantile = float(stdtrit(max(pooled.families - 1, 2), 0.975))
        # With nearly every point failing, the normal approximation is too narrow.
        factor = math.exp(max(quantile * cov, 3.7 / pooled.size))
        advice = _FEW_FAMILIES if pooled.families < _LEAST_FAMILIES else _SPENT
        return Estimate(
            self._status,
            pf,
            (pf / factor, min(1.0, pf * factor)),
            cov,
            failed_share=min(1.0, pooled.failed_pf / pf),
            warnings=(advice,) * (self._status == "budget-exhausted"),
        )

    def explain(self, design: Design, tasks: Tasks) -> Explanation:
        rows, weights = (
            (self._tally.rows, self._tally.weights) if several(design) else (self._failures, None)
        )
        each = explain_limit_states(self._inputs, design, rows, weights)
        return replace(explain_failures(self._inputs, design.u[self._failures]), limit_states=each)

    def surrogate(self, design: Design) -> None:
        return None

    def to_record(self) -> Record:
        record: Record = {"status": self._status, "failures": self._failures}
        if self._outcomes:
            record["runs"] = np.array([astuple(each) for each in self._outcomes])
        if self._tally.names:
            record["limit_states"] = self._tally.to_record()
        return record | ({"run": asdict(self._run)} if self._run else {})
