"""Each round refits the surrogate, then checks it on fresh points that also serve to refine it."""

from dataclasses import replace

import numpy as np

from sser_hpc.arrays import Floats, Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design, Estimate, Explanation, InProcess, Proposal, Tasks
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.streams import Key, stream
from sser_hpc.reliability.verified.adaptation import Clues, importance_sample
from sser_hpc.reliability.verified.assessment import assess
from sser_hpc.reliability.verified.check import CheckPlan
from sser_hpc.reliability.verified.combining import checks_that_stand, is_precise
from sser_hpc.reliability.verified.estimate import estimate_of
from sser_hpc.reliability.verified.explanation import explain
from sser_hpc.reliability.verified.fitting import fit_surrogate
from sser_hpc.reliability.verified.mixture import Mixture
from sser_hpc.reliability.verified.pool import Pool
from sser_hpc.reliability.verified.responses import responses_of
from sser_hpc.reliability.verified.rounds import Planner, Round
from sser_hpc.reliability.verified.state import Counts, State
from sser_hpc.reliability.verified.stopping import status_of
from sser_hpc.reliability.verified.stored import read_state, stored_state
from sser_hpc.reliability.verified.surprises import failure_centres, unexplained
from sser_hpc.reliability.verified.surrogate import SystemSurrogate
from sser_hpc.surrogate.coordinates import Systems
from sser_hpc.surrogate.polynomial import Truncation

_LEAST_PF = 1e-30
_MOST_STARTS = 200
_LEAST_POOL = 6000


class Verified:
    def __init__(
        self, inputs: InputModel, settings: Settings, seed: int, record: Record | None
    ) -> None:
        self._inputs, self._settings, self._seed = inputs, settings, seed
        self._systems = Systems(inputs)
        self._state = read_state(record) if record else State()
        self._last_pool: Pool | None = None  # kept only to spare `explain` the work

    def propose(self, design: Design, tasks: Tasks) -> Proposal | None:
        state, target_cov = self._state, self._settings.target_cov
        surrogate, held_out = self._fit(design, tasks)
        pool, mixture = self._simulate(surrogate, design, tasks)
        centres = failure_centres(surrogate, mixture) if surrogate and mixture else design.u[:0]
        plan = CheckPlan(pool, state.evidence.error_scale) if pool else None
        plan = plan if plan and plan.pf >= _LEAST_PF else None
        surprises = unexplained(state.evidence.surprises, design, held_out, centres)
        simulation = replace(
            state.simulation,
            standing=len(checks_that_stand(state.simulation.checks, plan, target_cov)),
            surrogate_pf=float(plan.pool.pf[0]) if plan else np.nan,
            misclassified=plan.misclassified if plan else np.nan,
        )
        state = replace(
            state,
            fits=surrogate.fits if surrogate else None,
            simulation=simulation,
            exploration=replace(state.exploration, is_open=bool(len(surprises))),
        )
        state = replace(state, status=status_of(state, plan, self._settings))
        proposal, self._last_pool = None, pool
        if state.status == "running":
            planner = Planner(self._inputs, self._settings, state, stream(*self._key(design)))
            coming = (
                planner.later(design, surrogate, plan, surprises, tasks)
                if surrogate
                else planner.first(design)
            )
            state, proposal = _begun(state, coming, mixture), coming.proposal
        # As a checkpoint gives it back, so that a resumed run rounds alike.
        self._state = read_state(stored_state(state))
        return proposal

    def tell(self, design: Design, tasks: Tasks) -> None:
        surrogate = self.surrogate(design) if self._state.fits else None
        self._state = assess(self._state, design, self._inputs, surrogate)

    def estimate(self) -> Estimate:
        return estimate_of(self._state, self._settings.target_cov)

    def explain(self, design: Design, tasks: Tasks) -> Explanation:
        surrogate, evidence = self.surrogate(design), self._state.evidence
        if surrogate is None or not evidence.failure_seen:
            return Explanation()
        pool = self._last_pool or self._simulate(surrogate, design, tasks)[0]
        return explain(surrogate, pool, evidence.limit_states, tasks) if pool else Explanation()

    def surrogate(self, design: Design) -> SystemSurrogate | None:
        if self._state.fits is None:  # before the second round, or in a run of format 1
            return self._fit(design, InProcess())[0]
        system = responses_of(design, self._inputs).system
        return SystemSurrogate(self._systems, system, self._state.fits)

    def to_record(self) -> Record:
        return stored_state(self._state)

    def _key(self, design: Design) -> Key:
        # Reused points change the streams, or a study would propose its forerunner's points again.
        return (self._seed, "verified", design.reused, self._state.counts.rounds)

    def _fit(self, design: Design, tasks: Tasks) -> tuple[SystemSurrogate | None, Floats]:
        state, settings = self._state, self._settings
        if not state.evidence.rows:
            return None, np.full(len(design), np.nan)
        assert settings.max_degree and settings.max_interaction and settings.q_norm
        truncation = Truncation(settings.max_degree, settings.max_interaction, settings.q_norm)
        return fit_surrogate(self._systems, design, state.fits, truncation, tasks)

    def _simulate(
        self, surrogate: SystemSurrogate | None, design: Design, tasks: Tasks
    ) -> tuple[Pool | None, Mixture | None]:
        if surrogate is None:
            return None, None
        state, settings, key = self._state, self._settings, self._key(design)
        rows = stream(*key, "failing").permutation(np.flatnonzero(~(design.g > 0)))
        anchors = state.simulation.anchors.reshape(-1, self._inputs.dimension)
        clues = Clues(surrogate, design.u[rows[:_MOST_STARTS]], anchors, key)
        size = max(_LEAST_POOL, 12 * (settings.batch_size or 0), 4 * state.counts.calls)
        pool, mixture = importance_sample(clues, size, tasks) or (None, None)
        if pool and is_precise(state.simulation.standing_checks, settings.target_cov):
            pool = pool.sharpened(0.35 * settings.target_cov, tasks, 40)  # it may let the run end
        return pool, mixture


def _begun(state: State, coming: Round, mixture: Mixture | None) -> State:
    size, counts = len(coming.proposal.u), state.counts
    anchors = mixture.cluster_centres if mixture else np.empty(0)
    return replace(
        state,
        counts=Counts(counts.rounds + 1, counts.calls + size, size, coming.proposal.deferred),
        exploration=coming.exploration,
        simulation=replace(state.simulation, under_way=coming.check, anchors=anchors),
    )
