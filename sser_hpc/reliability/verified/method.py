"""Each round refits the tree, then checks it on fresh points that also serve to refine it."""

import math

import numpy as np

from sser_hpc.arrays import Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design, Estimate, Explanation, Proposal, Status, Tasks
from sser_hpc.reliability.regions import explain_failures
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.streams import Key, stream
from sser_hpc.reliability.verified.adaptation import Clues, adapted_mixture
from sser_hpc.reliability.verified.belief import Belief, fit_belief
from sser_hpc.reliability.verified.check import Plan
from sser_hpc.reliability.verified.ledger import Entry, pooled, still_valid
from sser_hpc.reliability.verified.lessons import choose_leads, learn, scattered_rate
from sser_hpc.reliability.verified.pool import Pool, Source, draw_pool
from sser_hpc.reliability.verified.rounds import Planner, sweep_radius
from sser_hpc.reliability.verified.state import State
from sser_hpc.reliability.verified.verdict import verdict
from sser_hpc.surrogate.coordinates import Systems
from sser_hpc.surrogate.polynomial import Truncation

_LEAST_PF = 1e-30
_MOST_STARTS = 200
_LEAST_POOL = 6000
_EXPLAINING_POOL = 20_000
_FRUITLESS_ROUNDS = 5
_FRUITLESS_SHARE = 0.2  # of the budget


class Verified:
    def __init__(
        self, inputs: InputModel, settings: Settings, seed: int, record: Record | None
    ) -> None:
        self._inputs, self._settings, self._seed = inputs, settings, seed
        self._systems = Systems(inputs)
        self._state = State.from_record(self._systems, record) if record else State()

    def _key(self, design: Design) -> Key:
        # Reused points change the streams, or a study would propose its forerunner's points again.
        return (self._seed, "verified", design.reused, self._state.rounds)

    def propose(self, design: Design, tasks: Tasks) -> Proposal | None:
        state = self._state
        plan = self._refit(design, tasks) if state.rounds else None
        state.status = self._ending(plan)
        if state.status != "running":
            return None
        planner = Planner(self._inputs, self._settings, state, stream(*self._key(design)))
        proposal = planner.later(design, plan, tasks) if state.belief else planner.first(design)
        state.anchors = state.mixture.fitted_centres if state.mixture else None
        state.rounds += 1
        state.calls += len(proposal.u)
        state.last_size, state.deferred = len(proposal.u), proposal.deferred
        return proposal

    def tell(self, design: Design, tasks: Tasks) -> None:
        state = self._state
        start = design.reused + state.calls - state.last_size
        checked = np.zeros(len(design), dtype=bool)
        checked[start : start + (len(state.check.stands_for) if state.check else 0)] = True
        errors = learn(state, design, checked)
        if state.check is not None:
            state.entries.append(state.check.outcome(design.g[checked], errors))
            state.check, state.valid = None, state.valid + 1
        state.leaves = np.zeros(len(design), dtype=np.int32)
        if state.belief is not None:
            state.leaves[design.reused :] = state.belief.leaf_index(design.u[design.reused :])
        state.scattered = scattered_rate(design)
        state.told, state.failure_seen = len(design), bool(np.any(~(design.g > 0)))

    def estimate(self) -> Estimate:
        return verdict(self._state, self._settings.target_cov)

    def explain(self, design: Design, tasks: Tasks) -> Explanation:
        belief, mixture = self._state.belief, self._state.mixture
        if belief is None or mixture is None or not self._state.failure_seen:
            return Explanation()
        key = (*self._key(design), "explain")
        pool = draw_pool(Source(belief, mixture, key), tasks, _EXPLAINING_POOL)
        if not pool.fails.any():
            return Explanation()
        size = 4000 if self._inputs.dimension <= 50 else 1000
        failures = pool.failures(stream(*key), size, tasks)
        return explain_failures(self._inputs, failures, belief.predict)

    def surrogate(self, design: Design) -> Belief | None:
        return self._state.belief

    def to_record(self) -> Record:
        return self._state.to_record()

    def _refit(self, design: Design, tasks: Tasks) -> Plan | None:
        """Fit to every call so far, and see which checks the new surrogate leaves standing."""
        state, settings, rng = self._state, self._settings, stream(*self._key(design), "refit")
        assert settings.max_degree and settings.max_interaction and settings.q_norm
        truncation = Truncation(settings.max_degree, settings.max_interaction, settings.q_norm)
        belief, held_out = fit_belief(self._systems, design, state.leaves, truncation, tasks)
        state.belief = belief
        pool = self._pool(belief, design, tasks) if belief else None
        if pool and self._precise():  # this surrogate may be the one that lets the run end
            pool = pool.sharpened(0.35 * settings.target_cov, tasks)
        plan = Plan(pool, state.caution) if pool else None
        state.mixture = pool.source.mixture if pool else None
        choose_leads(state, design, held_out)
        if belief is None or pool is None or plan is None or plan.pf < _LEAST_PF:
            state.valid = 0
            state.surrogate_pf = state.misclassified = math.nan
            return None
        state.surrogate_pf, state.misclassified = pool.pf, plan.misclassified
        if belief.crashes is not None and pool.fails.any():
            finishes = belief.crashes.predict(pool.failures(rng, 500, tasks))
            state.failed_share = float(np.mean(finishes <= 0))
        state.valid = _standing(state.entries, plan, settings.target_cov)
        return plan

    def _pool(self, belief: Belief, design: Design, tasks: Tasks) -> Pool | None:
        state, key = self._state, self._key(design)
        rows = stream(*key, "failing").permutation(np.flatnonzero(~(design.g > 0)))
        failing = design.u[rows[:_MOST_STARTS]]
        earlier = state.anchors if state.anchors is not None else failing[:0]
        mixture = adapted_mixture(Clues(belief, failing, earlier, key), tasks)
        size = max(_LEAST_POOL, 12 * (self._settings.batch_size or 0), 4 * state.calls)
        return draw_pool(Source(belief, mixture, key), tasks, size) if mixture else None

    def _ending(self, plan: Plan | None) -> Status:
        state, budget = self._state, self._settings.max_calls or 0
        if state.deferred:
            return "running"
        if not state.failure_seen:
            if state.rounds >= _FRUITLESS_ROUNDS and state.calls >= _FRUITLESS_SHARE * budget:
                return "no-failure-found"
            if state.calls >= budget:
                return "budget-exhausted" if state.surrogate_pf > 0 else "no-failure-found"
            return "running"
        if self._precise() and not state.leads.size and sweep_radius(state, plan) is None:
            return "converged"
        return "budget-exhausted" if state.calls >= budget else "running"

    def _precise(self) -> bool:
        if not self._state.valid:
            return False
        pf, variance = pooled(self._state.valid_entries)
        return math.sqrt(variance) <= self._settings.target_cov * min(pf, 1.0)


def _standing(entries: list[Entry], plan: Plan, target_cov: float) -> int:
    """How many of the last checks the refitted surrogate gives no reason to doubt."""
    pool = plan.pool
    harmless = plan.misclassified < 0.5 * target_cov * pool.pf
    valid = still_valid(entries, 0.0 if harmless else plan.doubt)
    if not valid:
        return 0
    pf, variance = pooled(valid)
    # A surrogate may keep its bias, which the checks correct, but must not have moved.
    moved = min(abs(pool.pf - pf), abs(pool.pf - valid[-1].surrogate_pf))
    slack = 2.5 * math.sqrt(variance + pool.variance) + plan.misclassified
    return len(valid) if moved <= slack else 0
