"""The points of a sweep share a surrogate, and must not pay for each other's troubles."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from support.driven import normals

from sser_hpc.reliability.protocol import Design, InProcess
from sser_hpc.reliability.verified.assessment import assess
from sser_hpc.reliability.verified.check import CheckPlan
from sser_hpc.reliability.verified.combining import judged, rescaled
from sser_hpc.reliability.verified.mixture import shifted_normals
from sser_hpc.reliability.verified.pool import Source, draw_pool
from sser_hpc.reliability.verified.state import Case, Counts, State

TARGET_COV = 0.05


@dataclass
class Plane:
    beta: float = 3.0
    spread: float = 0.02
    events = 1

    def margins(self, u):
        return self.beta - u[:, :1]

    def distances(self, u):
        return self.margins(u) / self.spread

    def just_beyond(self, u):
        return self.margins(1.1 * u)


def plan_of(plane):
    sampler = shifted_normals(np.array([[plane.beta, 0.0]]), np.ones(1))
    return CheckPlan(draw_pool(Source(plane, sampler, (1,)), InProcess(), 20_000), 1.0)


def after_a_round(errors, idle=(), probe=2.0):
    """A check of 100 calls for each error, in standard deviations; then a probe with that g."""
    plan, rng = plan_of(Plane()), np.random.default_rng(0)
    draws = [plan.draw(rng, 100) for _ in errors]
    u = np.vstack([*(plan.pool.points(rows, InProcess()) for rows, _ in draws), [[1.0, 0.0]]])
    g = Plane().margins(u)[:, 0]
    g[:-1] += Plane.spread * np.repeat(errors, 100) * rng.standard_normal(len(g) - 1)
    g[-1] = probe
    planned = judged(Case(error_scale=1.0), plan, TARGET_COV)
    cases = (*idle, *(replace(planned, under_way=check) for _, check in draws))
    state = State(counts=Counts(1, len(g), len(g)), cases=cases)
    return assess(state, Design(u, g), normals(2), Plane()).cases


@pytest.fixture(scope="module")
def checked():
    return after_a_round([1.0])[0]


@pytest.fixture(scope="module")
def settled(checked):
    return judged(checked, plan_of(Plane()), TARGET_COV)


def test_each_case_scales_the_errors_by_its_own_check():
    idle, calm, wild = after_a_round([1.0, 3.0], idle=[Case(error_scale=2.2)])
    assert idle.error_scale == 2.2
    assert [calm.error_scale, wild.error_scale] == pytest.approx([1, 3], rel=0.25)


def test_a_less_sure_refit_drops_a_fresh_check_but_not_a_settled_one(checked, settled):
    unsure = plan_of(Plane(spread=0.2))
    assert judged(checked, unsure, TARGET_COV).standing == 0
    assert judged(settled, unsure, TARGET_COV).standing == 1


def test_a_refit_that_has_moved_opens_a_settled_case(settled):
    opened = judged(settled, plan_of(Plane(beta=2.8)), TARGET_COV)
    assert (opened.standing, opened.is_settled) == (0, False)


@pytest.mark.parametrize(("probe", "stays"), [(2.0, True), (-1.0, False)])
def test_a_surprise_in_any_case_unsettles_the_others(settled, probe, stays):
    assert after_a_round([1.0], [settled], probe)[0].is_settled == stays


def test_a_tighter_target_opens_a_settled_case(settled):
    assert not judged(settled, plan_of(Plane()), 0.001).is_settled


@pytest.mark.parametrize(("widened", "scale"), [(0.5, 3), (1, 3), (2, 1.5), (10, 1)])
def test_errors_that_a_refit_has_taken_in_are_not_counted_twice(widened, scale):
    wild = after_a_round([3.0])[0]
    refit = plan_of(Plane(spread=widened * Plane.spread)).pool
    assert rescaled(wild, refit).error_scale == pytest.approx(scale, rel=0.25)
