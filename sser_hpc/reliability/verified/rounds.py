"""Step 4: how many points a round has, and which."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design, Proposal, Purpose, Tasks
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.verified import probes
from sser_hpc.reliability.verified.check import CheckPlan
from sser_hpc.reliability.verified.combining import combined, is_precise
from sser_hpc.reliability.verified.simulation import Simulation
from sser_hpc.reliability.verified.state import Case, Exploration, State
from sser_hpc.reliability.verified.surrogate import with_values

_GROWTH = 0.35  # of the calls so far, in a round that cannot yet be the last
_AFFORDABLE = 2.0  # times that, for a check that may be the last
_AIM = 0.85  # of target_cov, so that a check seldom just misses it
_LEAST_CHECK = 24
_DEFERRED = 2 / 3  # of a batch: with four calls a worker, enough to outlast the slowest solve
_BLIND_ROUNDS = 2  # without a failure, after which g's own levels are followed
# In turn: the pool's share of target_cov, and the most that may be spent on reaching it.
_SHARPENING = ((0.25, 40), (0.62, 4000), (0.4, 600))


@dataclass(frozen=True)
class Round:
    proposal: Proposal
    cases: tuple[Case, ...]  # each with its check under way
    exploration: Exploration


@dataclass(frozen=True)
class _Wish:
    """The check that one case asks for."""

    plan: CheckPlan
    size: int
    may_be_last: bool


@dataclass(frozen=True)
class Planner:
    inputs: InputModel  # the random ones
    settings: Settings
    state: State
    rng: np.random.Generator
    tasks: Tasks

    @property
    def _usual(self) -> int:
        # If all of many inputs matter, a fit needs a call for each, so the first rounds double.
        calls = self.state.counts.calls
        least = max(self.settings.points_per_domain or 0, min(calls, self.inputs.dimension // 4))
        return max(least, int(_GROWTH * calls), int(0.85 * self._batch))

    @property
    def _batch(self) -> int:
        return self.settings.batch_size or 1

    @property
    def _room(self) -> int:
        return (self.settings.max_calls or 0) - self.state.counts.calls

    def first(self, design: Design, values: Floats) -> Round:
        """`values` are the varied coordinates to spread the calls over."""
        least = (self.settings.points_per_domain or 0) + 2 * (len(values) - 1)
        needed = max(least - len(design), least // 3)
        size = self._whole_batches(needed)
        u = probes.first_design(self.rng, size, self.inputs)
        u = np.hstack([u, values[np.arange(size) % len(values)]])
        proposal = Proposal(u, ["initial"] * size, np.full(size, np.nan), self._spare(size, needed))
        return Round(proposal, self.state.cases, self.state.exploration)

    def later(self, design: Design, simulations: list[Simulation], surprises: Ints) -> Round:
        """A check of each case that needs one, then the probes, then what fills the batch."""
        wishes = self._wishes(simulations)
        size = sum(wish.size for wish in wishes.values())
        may_be_last = bool(wishes) and all(wish.may_be_last for wish in wishes.values())
        prober = probes.Prober(self.inputs, design, simulations, self.state.exploration, self.rng)
        aimed = [prober.follow_up(surprises), prober.at_radius()]
        gaps = int(np.clip(size // 10, 3, 8 + self._batch // 10)) if wishes else self._usual
        if not self.state.evidence.failure_seen and not may_be_last:
            size, gaps = size // 2, gaps if wishes else gaps // 2
            if self.state.counts.rounds >= _BLIND_ROUNDS:
                aimed.append(prober.downhill(self._usual // 2))
            else:
                aimed.append(prober.short_of_failure(size, self.tasks))
        gaps = max(gaps, min(4 * self.inputs.dimension, 8)) if prober.radius else gaps
        scouts = np.concatenate(aimed)
        total = self._whole_batches(size + len(scouts) + gaps)
        most_aimed = min(self._room // 2, total - 1)
        exploration = prober.exploration_after(surprises, is_whole=len(scouts) <= most_aimed)
        scouts = scouts[:most_aimed]
        free = total - len(scouts)
        deferred = 0 if may_be_last else self._spare(total, len(scouts) + free // 2)
        size = math.ceil((free - deferred) * size / (size + gaps))
        cases, checked, filling = self._draw(simulations, wishes, size, deferred)
        count = free - len(checked) - len(filling)
        scouts = prober.placed(np.concatenate([scouts, prober.gaps(count, scouts)]))
        u = np.concatenate([checked, scouts, filling])
        purpose: list[Purpose] = ["check"] * len(checked)
        purpose += ["probe"] * len(scouts)
        purpose += ["refine"] * len(filling)
        predicted = simulations[0].surrogate.predict(u)
        return Round(Proposal(u, purpose, predicted, deferred), cases, exploration)

    def _draw(
        self, simulations: list[Simulation], wishes: dict[int, _Wish], size: int, deferred: int
    ) -> tuple[tuple[Case, ...], Floats, Floats]:
        """The cases with their checks, those checks' points, and more of the like to defer."""
        cases = [replace(s.case, anchors=s.clusters, under_way=None) for s in simulations]
        checked: list[Floats] = [np.empty((0, self.inputs.dimension + len(cases[0].at)))]
        filling, shares = checked.copy(), np.cumsum([0] + [wish.size for wish in wishes.values()])
        sizes, spares = (np.diff(n * shares // max(shares[-1], 1)) for n in (size, deferred))
        for (k, wish), count, spare in zip(wishes.items(), sizes, spares, strict=True):
            if count:
                pool = wish.plan.pool
                rows, check = wish.plan.draw(self.rng, min(count, len(pool.mass) // 2))
                cases[k] = replace(cases[k], under_way=check)
                checked.append(with_values(pool.points(rows, self.tasks), cases[k].at))
                if spare and len(rows := np.setdiff1d(wish.plan.draw(self.rng, spare)[0], rows)):
                    filling.append(with_values(pool.points(rows, self.tasks), cases[k].at))
        return tuple(cases), np.concatenate(checked), np.concatenate(filling)

    def _wishes(self, simulations: list[Simulation]) -> dict[int, _Wish]:
        """By case. Probes never go without a check, which a surprise among them would call for."""
        plans = {k: s.plan for k, s in enumerate(simulations) if s.plan}
        checks = {k: simulations[k].case.standing_checks for k in plans}
        open_cases = [k for k in plans if not is_precise(checks[k], self.settings.target_cov)]
        chosen = open_cases or list(plans)[:1]
        return {k: self._wish(plans[k], simulations[k].case, len(chosen)) for k in chosen}

    def _wish(self, plan: CheckPlan, case: Case, open_cases: int) -> _Wish:
        """Enough points to reach the target if that is affordable; else a round to learn from."""
        # Each case's calls also teach the others' surrogate.
        cases = len(self.state.cases)
        target, usual = self.settings.target_cov, self._usual / math.sqrt(cases)
        goal = (_AIM * target * plan.pf) ** 2
        if case.standing:
            goal /= max(1 - goal / max(combined(case.standing_checks)[1][0], 1e-300), 0.2)
        if plan.size_for(0.9 * goal) > max(_AFFORDABLE * usual, _LEAST_CHECK):
            return _Wish(plan, max(int(usual / math.sqrt(open_cases)), 4), False)
        # A dear pool is counted only as far as that saves calls.
        for part, dearest in _SHARPENING:
            pool = plan.pool.sharpened(part * target, self.tasks, dearest)
            plan = CheckPlan(pool, case.error_scale)
            needed = plan.size_for(max(goal - plan.pool_variance, 0.3 * goal))
            if plan.pool.variance[0] < 0.6 * goal and needed < 2 * _LEAST_CHECK:
                break
        most = max((_AFFORDABLE + 0.5) * usual, _LEAST_CHECK)
        # Several cases may do with less, while little is lost if a small check miscarries.
        least = np.clip(usual, _LEAST_CHECK if cases == 1 else _LEAST_CHECK // 2, _LEAST_CHECK)
        return _Wish(plan, int(min(max(needed, least), most)), True)

    def _whole_batches(self, size: int) -> int:
        batches = max(math.ceil(size / self._batch - 0.25), 1)
        return min(batches * self._batch, self._room)

    def _spare(self, total: int, needed: int) -> int:
        """How many of a round's points the next fit can do without, so that it need not wait."""
        if total >= self._room:
            return 0
        return max(min(int(_DEFERRED * self._batch), total - needed), 0)
