"""Each round refits the surrogate, then checks it on fresh points that also serve to refine it."""

from dataclasses import replace

import numpy as np

from sser_hpc.arrays import Floats, Record
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.varied import VariedInputs
from sser_hpc.reliability.protocol import (
    Design,
    Estimate,
    Explanation,
    InProcess,
    Proposal,
    Questions,
    Tasks,
)
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.streams import Key, stream
from sser_hpc.reliability.verified.assessment import assess
from sser_hpc.reliability.verified.design import scanned_values, simulate_design
from sser_hpc.reliability.verified.estimate import estimate_of
from sser_hpc.reliability.verified.explanation import explain
from sser_hpc.reliability.verified.fitting import fit_surrogate
from sser_hpc.reliability.verified.questions import cases_of, values_to_learn, with_answers
from sser_hpc.reliability.verified.responses import responses_of
from sser_hpc.reliability.verified.rounds import Planner, Round
from sser_hpc.reliability.verified.simulation import Simulation, Simulator
from sser_hpc.reliability.verified.state import Case, Counts, State
from sser_hpc.reliability.verified.stopping import status_of
from sser_hpc.reliability.verified.stored import read_state, stored_state
from sser_hpc.reliability.verified.surprises import unexplained
from sser_hpc.reliability.verified.surrogate import SystemSurrogate
from sser_hpc.surrogate.coordinates import Systems
from sser_hpc.surrogate.polynomial import Truncation

_MOST_STARTS = 200


class Verified:
    def __init__(
        self,
        inputs: InputModel,
        settings: Settings,
        seed: int,
        record: Record | None,
        questions: Questions | None = None,
    ) -> None:
        self._systems, self._settings, self._seed = Systems(inputs), settings, seed
        self._asked = (
            (inputs, questions) if questions and isinstance(inputs, VariedInputs) else None
        )
        fresh = State(cases=cases_of(*self._asked)) if self._asked else State()
        self._state = read_state(record) if record else fresh
        self._as_written: Simulation | None = None  # kept only to spare `explain` the work

    def propose(self, design: Design, tasks: Tasks) -> Proposal | None:
        surrogate, held_out = self._fit(design, tasks)
        simulations = self._simulate(surrogate, design, tasks) if surrogate else []
        surprises = unexplained(self._state.evidence.surprises, design, held_out, simulations)
        state = _refitted(self._state, simulations, is_open=bool(len(surprises)))
        state = replace(state, status=status_of(state, simulations, self._settings))
        proposal = None
        if state.status == "running":
            rng = stream(*self._key(design))
            planner = Planner(self._systems.random, self._settings, state, rng, tasks)
            if simulations:
                coming = planner.later(design, simulations, surprises)
            else:
                values = values_to_learn(*self._asked) if self._asked else np.empty((1, 0))
                coming = planner.first(design, values)
            state, proposal = _begun(state, coming), coming.proposal
        # As a checkpoint gives it back, so that a resumed run rounds alike.
        self._state = read_state(stored_state(state))
        self._as_written = simulations[0] if simulations else None
        return proposal

    def tell(self, design: Design, tasks: Tasks) -> None:
        state, surrogate = self._state, self.surrogate(design) if self._state.fits else None
        if surrogate and surrogate.events != len(surrogate.fits.collapse_events):
            # Every earlier call collapsed, so the limit states could not be told apart.
            cases = tuple(Case(case.at) for case in state.cases)
            state, surrogate = replace(state, fits=None, cases=cases), None
        self._state = assess(state, design, self._systems.inputs, surrogate)

    def estimate(self) -> Estimate:
        state, target_cov = self._state, self._settings.target_cov
        estimate = estimate_of(state, state.cases[0], target_cov)
        return with_answers(estimate, state, *self._asked, target_cov) if self._asked else estimate

    def explain(self, design: Design, tasks: Tasks) -> Explanation:
        surrogate, evidence = self.surrogate(design), self._state.evidence
        if surrogate is None or not evidence.failure_seen:
            return Explanation()
        plan = (self._as_written or self._simulate(surrogate, design, tasks)[0]).plan
        return (
            explain(surrogate, plan.pool, evidence.limit_states, tasks) if plan else Explanation()
        )

    def surrogate(self, design: Design) -> SystemSurrogate | None:
        if self._state.fits is None:  # before the second round, or in a run of format 1
            return self._fit(design, InProcess())[0]
        system = responses_of(design, self._systems.inputs).system
        return SystemSurrogate(self._systems, system, self._state.fits, self._systems.written)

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
        self, surrogate: SystemSurrogate, design: Design, tasks: Tasks
    ) -> list[Simulation]:
        key, cases = self._key(design), list(self._state.cases)
        rows = stream(*key, "failing").permutation(np.flatnonzero(~(design.g > 0)))
        failing = design.u[rows[:_MOST_STARTS], : surrogate.inputs.dimension]
        simulator = Simulator(surrogate, failing, self._state, self._settings, tasks)
        designed = []
        if self._asked and self._asked[1].design_column is not None:
            grid, own = scanned_values(*self._asked), (*key, "design")
            designed = [simulate_design(simulator, cases.pop(), grid, self._asked[1], own)]
        fixed = [simulator.simulate(case, (*key, k), k == 0) for k, case in enumerate(cases)]
        return fixed + designed


def _refitted(state: State, simulations: list[Simulation], is_open: bool) -> State:
    return replace(
        state,
        fits=simulations[0].surrogate.fits if simulations else None,
        cases=tuple(simulation.case for simulation in simulations) or state.cases,
        exploration=replace(state.exploration, is_open=is_open),
    )


def _begun(state: State, coming: Round) -> State:
    size, before = len(coming.proposal.u), state.counts
    counts = Counts(before.rounds + 1, before.calls + size, size, coming.proposal.deferred)
    return replace(state, counts=counts, exploration=coming.exploration, cases=coming.cases)
