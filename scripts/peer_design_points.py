"""The design points of a system, by OpenTURNS's optimisers."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import openturns as ot
from peer_limit_states import Components
from scipy.special import log_ndtr, softmax

from sser_hpc.arrays import Floats

# Lengths are in standard deviations.
STEP = 1e-3  # of the forward differences
TOLERANCE = 0.05  # of a design point, which only has to centre a sample
COBYLA_TOLERANCE = 1e-3  # as in OpenTURNS's examples; it is also the length of the last step
SLOPE = 20.0  # g is scaled to it: at 1, Abdo-Rackwitz's line search refuses a full step to a plane
NEAR = 0.3  # a point that misses its limit state by less will do
APART = 3.0  # searches that would start closer than this wait for each other's gradients
FAR = 8.0  # a stencil beyond this says nothing of the other components
SHARE = 0.99  # of the first-order Pf, which the components with a design point must hold
MOST_ITERATIONS, MOST_EVALUATIONS = 20, 1000  # of one search
_GAVE_UP = (RuntimeError, TypeError)  # the latter is OpenTURNS's InvalidArgumentException


@dataclass(frozen=True)
class DesignPoint:
    u: Floats
    beta: float  # negative if the median point fails


def failure(g: ot.Function) -> ot.ThresholdEvent:
    inputs = ot.RandomVector(ot.Normal(g.getInputDimension()))
    return ot.ThresholdEvent(ot.CompositeRandomVector(g, inputs), ot.LessOrEqual(), 0.0)


class Search:
    """FORM on the likeliest component of each limit state, and then on the others that matter.

    Each stencil gives a plane for every component. One call tests a plane's design point, and FORM
    runs only where that misses.
    """

    def __init__(self, components: Components, start: Floats, solver: type, multi: bool) -> None:
        self._components, self._start, self._kind, self._multi = components, start, solver, multi
        self._found: dict[int, list[DesignPoint]] = {}
        self._at_start = components(start[None])[0]
        count = len(self._at_start)
        # Each component's best plane, and how far its design point lies from its stencil.
        self._beta, self._slope = np.full(count, np.inf), np.ones(count)
        self._normal, self._reach = np.zeros((count, len(start))), np.full(count, np.inf)
        self._gradients(start)

    def of_limit_states(self) -> list[DesignPoint]:
        if self._components.is_parallel:
            return self._of_intersection()
        states = self._components.limit_states
        self._run_form({min(state, key=self._beta.__getitem__): self._start for state in states})
        return [point for points in self._found.values() for point in points]

    def of_components(self, most_calls: int) -> list[DesignPoint]:
        """Once `most_calls` are spent, the planes stand in for the searches that are left."""
        first = self.of_limit_states()
        if self._components.is_parallel:
            return first
        while waiting := self._waiting():
            missed = self._test_planes(waiting)
            if self._components.calls > most_calls:
                self._found |= {k: [self._on_plane(k)] for k in missed}
                break
            starts: dict[int, Floats] = {}
            for k in missed:
                u = self._on_plane(k).u
                if all(np.linalg.norm(u - other) > APART for other in starts.values()):
                    starts[k] = u
            self._run_form(starts)
        return [point for points in self._found.values() for point in points]

    def _on_plane(self, k: int, beyond: float = 0.0) -> DesignPoint:
        return DesignPoint((self._beta[k] + beyond) * self._normal[k], self._beta[k] + beyond)

    def _waiting(self) -> list[int]:
        """The components that matter and have no design point yet, likeliest first."""
        beta = self._beta.copy()
        for k, points in self._found.items():
            beta[k] = min((point.beta for point in points), default=np.inf)
        if np.isinf(beta).all():
            return []
        order = np.argsort(beta)
        held = np.cumsum(softmax(log_ndtr(-beta[order])))
        return [k for k in order[: np.searchsorted(held, SHARE) + 1] if k not in self._found]

    def _test_planes(self, waiting: list[int]) -> list[int]:
        """Accept the planes that hold, and return the other components that still matter."""
        margins = self._components(np.array([self._on_plane(k).u for k in waiting]))
        for k, row in zip(waiting, margins, strict=True):
            miss = np.nan_to_num(row[k] / self._slope[k])  # a point of collapse is a fair centre
            if abs(miss) <= NEAR:
                self._found[k] = [self._on_plane(k, beyond=miss)]
            elif (fallen := 1 - row[k] / self._at_start[k]) < 0.5:  # a false alarm: take the secant
                self._beta[k] = self._beta[k] / fallen if fallen > 0 else np.inf
        return [k for k in self._waiting() if k in waiting]

    def _gradients(self, u: Floats) -> Floats:
        """Of every component. Keeps each plane that extrapolates less than the one before."""
        margins = self._components(np.vstack([u, u + STEP * np.eye(len(u))]))
        with np.errstate(all="ignore"):
            gradients = (margins[1:] - margins[0]).T / STEP
            slope = np.linalg.norm(gradients, axis=1)
            normal = -gradients / slope[:, None]
            beta = margins[0] / slope + normal @ u
            reach = np.linalg.norm(beta[:, None] * normal - u, axis=1)
        plausible = (beta * self._at_start > 0) & (np.linalg.norm(u - self._start) < FAR)
        better = plausible & (reach < self._reach)
        self._beta[better], self._slope[better] = beta[better], slope[better]
        self._normal[better], self._reach[better] = normal[better], reach[better]
        return np.nan_to_num(gradients)

    def _run_form(self, starts: dict[int, Floats]) -> None:
        for k in self._components.side_by_side([*starts]):
            self._found[k] = [
                DesignPoint(u, np.copysign(np.linalg.norm(u), self._at_start[k]))
                for u in self._form(k, starts[k])
            ]

    def _form(self, k: int, start: Floats) -> list[Floats]:
        rough_slope = abs(self._at_start[k]) / np.clip(abs(self._beta[k]), 1, 5) or 1.0
        scale, near = SLOPE / rough_slope, []

        def margin(u: ot.Point) -> list[float]:
            g = self._components(np.array([u]))[0, k] * scale
            if abs(g) <= NEAR * SLOPE:
                near.append(np.array(u))
            return [g if np.isfinite(g) else -10 * SLOPE]  # so that it backs off from a collapse

        def gradient(u: ot.Point) -> Floats:
            return self._gradients(np.array(u))[k][:, None] * scale

        g = ot.PythonFunction(len(start), 1, margin, gradient=gradient)
        solver = _solver(self._kind, start)
        with suppress(*_GAVE_UP):
            if self._multi:
                analysis = ot.MultiFORM(solver, failure(g))
                analysis.run()
                results = analysis.getResult().getFORMResultCollection()
                return [np.array(result.getStandardSpaceDesignPoint()) for result in results]
            # This is ot.FORM's search, without the overhead that stalls it at hundreds of inputs.
            solver.setProblem(ot.NearestPointProblem(g, 0.0))
            solver.run()
        return near[-1:]  # an unfinished search can still centre a sample

    def _of_intersection(self) -> list[DesignPoint]:
        """The nearest point at which all fail. A search on their maximum stalls at its kink."""
        dimension, slope = len(self._start), self._slope
        distance = ot.PythonFunction(dimension, 1, lambda u: [np.dot(u, u)])
        depths = ot.PythonFunction(
            dimension, len(slope), lambda u: -self._components(np.array([u]))[0] / slope
        )
        problem = ot.OptimizationProblem(distance)
        problem.setInequalityConstraint(depths)
        solver = _solver(ot.Cobyla, self._start)
        solver.setProblem(problem)
        with suppress(*_GAVE_UP):
            solver.run()
            u = np.array(solver.getResult().getOptimalPoint())
            return [DesignPoint(u, float(np.linalg.norm(u)))]
        return []


def _solver(kind: type, start: Floats) -> ot.OptimizationAlgorithmImplementation:
    solver, tolerance = kind(), TOLERANCE
    solver.setStartingPoint(start)
    solver.setMaximumCallsNumber(MOST_EVALUATIONS)
    if kind is ot.Cobyla:
        tolerance = COBYLA_TOLERANCE
        solver.setRhoBeg(1.0)
    else:
        solver.setMaximumIterationNumber(MOST_ITERATIONS)
    solver.setMaximumAbsoluteError(tolerance)
    solver.setMaximumRelativeError(tolerance)
    solver.setMaximumResidualError(tolerance)
    solver.setMaximumConstraintError(tolerance * SLOPE)
    return solver
