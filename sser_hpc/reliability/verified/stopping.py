"""Step 3: the stopping criterion."""

from sser_hpc.reliability.protocol import Status
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.verified.combining import is_precise
from sser_hpc.reliability.verified.probes import radius_to_probe
from sser_hpc.reliability.verified.simulation import Simulation
from sser_hpc.reliability.verified.state import Evidence, State

_FRUITLESS_ROUNDS = 5
_FRUITLESS_SHARE = 0.2  # of the budget
_FALLING = 0.02  # of what is left of g, in three rounds


def status_of(state: State, simulations: list[Simulation], settings: Settings) -> Status:
    counts, budget = state.counts, settings.max_calls or 0
    if counts.deferred:
        return "running"
    if not state.evidence.failure_seen:
        is_falling = is_still_falling(state.evidence)
        if counts.calls >= budget:
            has_hope = state.cases[0].surrogate_pf > 0 or is_falling
            return "budget-exhausted" if has_hope else "no-failure-found"
        tried = counts.rounds >= _FRUITLESS_ROUNDS and counts.calls >= _FRUITLESS_SHARE * budget
        return "no-failure-found" if tried and not is_falling else "running"
    explored = (
        not state.exploration.is_open and radius_to_probe(state.exploration, simulations) is None
    )
    # One point of a sweep may be out of failure's reach, while the others are found.
    found = [simulation.case.standing_checks for simulation in simulations if simulation.plan]
    if explored and found and all(is_precise(checks, settings.target_cov) for checks in found):
        return "converged" if simulations[0].plan else "no-failure-found"
    return "budget-exhausted" if counts.calls >= budget else "running"


def is_still_falling(evidence: Evidence) -> bool:
    least = evidence.least_g[-4:]
    return len(least) > 1 and least[0] - least[-1] > _FALLING * least[-1]
