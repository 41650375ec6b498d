"""How many points a round has, and which."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design, Proposal, Purpose, Tasks
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.verified import probes
from sser_hpc.reliability.verified.check import Check, CheckPlan
from sser_hpc.reliability.verified.combining import combined
from sser_hpc.reliability.verified.search import FARTHEST
from sser_hpc.reliability.verified.state import Exploration, State
from sser_hpc.reliability.verified.surrogate import SystemSurrogate

_GROWTH = 0.35  # of the calls so far, in a round that cannot yet be the last
_AIM = 0.85  # of target_cov, so that a check seldom just misses it
_AFFORDABLE = 2.0  # times that, for a check that may be the last
_LEAST_CHECK = 24
_SHARPENING = (
    (0.25, 40),
    (0.62, 4000),
    (0.4, 2000),
)  # the pool's share of target_cov, and its cost
_PROBE_AGAIN = 0.7  # when the radius that matters has grown by this
_BLIND_ROUNDS = 2  # without a failure, after which g's own levels are followed


@dataclass(frozen=True)
class Round:
    proposal: Proposal
    check: Check | None
    exploration: Exploration


def radius_to_probe(exploration: Exploration, plan: CheckPlan | None) -> float | None:
    """How far out the inputs must be probed before the run may end; None once they have been."""
    radius = _radius_that_matters(plan)
    if radius <= exploration.radius + _PROBE_AGAIN:
        return None
    # An early surrogate may ask for far more than Pf needs, where a solver could break.
    return min(radius, max(exploration.radius, 5.0) + 1.5)


def _radius_that_matters(plan: CheckPlan | None) -> float:
    return min(probes.radius_for(plan.pf), FARTHEST) if plan else FARTHEST


@dataclass(frozen=True)
class Planner:
    inputs: InputModel
    settings: Settings
    state: State
    rng: np.random.Generator

    @property
    def _usual(self) -> int:
        least = self.settings.points_per_domain or 0
        return max(least, int(_GROWTH * self.state.counts.calls), int(0.85 * self._batch))

    @property
    def _batch(self) -> int:
        return self.settings.batch_size or 1

    @property
    def _room(self) -> int:
        return (self.settings.max_calls or 0) - self.state.counts.calls

    def first(self, design: Design) -> Round:
        least = self.settings.points_per_domain or 0
        needed = max(least - len(design), least // 3)
        size = self._whole_batches(needed)
        u = probes.first_design(self.rng, size, self.inputs)
        proposal = Proposal(u, ["initial"] * size, np.full(size, np.nan), self._spare(size, needed))
        return Round(proposal, None, self.state.exploration)

    def later(
        self,
        design: Design,
        surrogate: SystemSurrogate,
        plan: CheckPlan | None,
        surprises: Ints,
        tasks: Tasks,
    ) -> Round:
        """A check of the surrogate, then the probes, then what fills the batch."""
        plan, size, may_be_last = self._sized(plan, tasks) if plan else (None, 0, False)
        exploration = self.state.exploration
        radius = radius_to_probe(exploration, plan)
        aimed = self._aimed(design, surrogate, surprises, radius)
        gaps = (
            int(np.clip(size // 10, 3, 8 + self._batch // 10))
            if plan
            else self._usual // (1 + self._is_blind)
        )
        gaps = max(gaps, min(4 * self.inputs.dimension, 8)) if radius else gaps
        if plan and not may_be_last and not self.state.evidence.failure_seen:
            # No call has reached the limit state, which may lie well short of where it is foreseen.
            size //= 2
            if not self._is_blind and plan.pool.fails[:, 0].any():
                ahead = plan.pool.failures(self.rng, size, tasks)
                aimed = np.concatenate([aimed, probes.short_of(self.rng, ahead)])
        total = self._whole_batches(size + len(aimed) + gaps)
        most_aimed = min(self._room // 2, total - 1)
        if radius and len(aimed) <= most_aimed:  # probes that the budget cuts short do not count
            exploration = replace(exploration, radius=radius)
        if np.any(design.g[surprises] > 0):
            followed = exploration.near_misses_followed + 1
            exploration = replace(exploration, near_misses_followed=followed)
        aimed = aimed[:most_aimed]
        free = total - len(aimed)
        deferred = 0 if may_be_last else self._spare(total, len(aimed) + free // 2)
        checked, filling, check = aimed[:0], aimed[:0], None
        if plan is not None:
            size = math.ceil((free - deferred) * size / (size + gaps))
            rows, check = plan.draw(self.rng, max(min(size, len(plan.pool.mass) // 2), 1))
            checked = plan.pool.points(rows, tasks)
            if deferred:
                unused = np.setdiff1d(plan.draw(self.rng, deferred)[0], rows)
                filling = plan.pool.points(unused, tasks)
        known = np.concatenate([design.u[-2000:], aimed])
        reach = radius or min(exploration.radius, _radius_that_matters(plan))
        count = free - len(checked) - len(filling)
        scouts = probes.gap_probes(self.rng, count, reach, known, surrogate.predict)
        u = np.concatenate([checked, aimed, scouts, filling])
        purpose: list[Purpose] = ["check"] * len(checked)
        purpose += ["probe"] * (len(aimed) + count)
        purpose += ["refine"] * len(filling)
        return Round(Proposal(u, purpose, surrogate.predict(u), deferred), check, exploration)

    @property
    def _is_blind(self) -> bool:
        """Whether the surrogate has had its chance to lead to a failure, and has not."""
        return self.state.counts.rounds >= _BLIND_ROUNDS and not self.state.evidence.failure_seen

    def _aimed(
        self, design: Design, surrogate: SystemSurrogate, surprises: Ints, radius: float | None
    ) -> Floats:
        """The probes that follow up surprises, those at the radius, and those downhill."""
        aimed = [probes.follow_up(self.rng, design.u[surprises], ~np.isnan(design.g[surprises]))]
        if radius:
            axes = probes.axis_probes(self.inputs, radius)
            aimed.append(axes[surrogate.predict(axes) > 0])
            aimed.append(probes.corner_probes(self.rng, self.inputs, radius, surrogate.predict))
        if self._is_blind:
            aimed.append(probes.descent_probes(self.rng, design.u, design.g, self._usual // 2))
        return np.concatenate(aimed)

    def _sized(self, plan: CheckPlan, tasks: Tasks) -> tuple[CheckPlan, int, bool]:
        """Enough points to reach the target if that is affordable; else a round to learn from."""
        target, standing = self.settings.target_cov, self.state.simulation.standing_checks
        goal = (_AIM * target * plan.pf) ** 2
        if standing:
            goal /= max(1 - goal / max(combined(standing)[1][0], 1e-300), 0.2)
        if plan.size_for(0.9 * goal) > _AFFORDABLE * self._usual:
            return plan, self._usual, False
        # A dear pool is counted only as far as that saves calls.
        for share, dearest in _SHARPENING:
            pool = plan.pool.sharpened(share * target, tasks, dearest)
            plan = CheckPlan(pool, self.state.evidence.error_scale)
            needed = plan.size_for(max(goal - plan.pool_variance, 0.3 * goal))
            if plan.pool.variance[0] < 0.6 * goal and needed < 2 * _LEAST_CHECK:
                break
        return plan, int(min(max(needed, _LEAST_CHECK), (_AFFORDABLE + 0.5) * self._usual)), True

    def _whole_batches(self, size: int) -> int:
        batches = max(math.ceil(size / self._batch - 0.25), 1)
        return min(batches * self._batch, self._room)

    def _spare(self, total: int, needed: int) -> int:
        """How many of a round's points the next fit can do without, so that it need not wait."""
        return 0 if total >= self._room else max(min(self._batch // 3, total - needed), 0)
