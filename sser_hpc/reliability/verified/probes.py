"""Points that look for failure where the surrogate sees none."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.gradients import steepest_descent
from sser_hpc.reliability.levels import CHAIN_LENGTH, FIRST_SPREAD, moved
from sser_hpc.reliability.protocol import Design, Tasks
from sser_hpc.reliability.verified.check import NEGLIGIBLE
from sser_hpc.reliability.verified.search import FARTHEST
from sser_hpc.reliability.verified.simulation import Simulation
from sser_hpc.reliability.verified.state import Exploration
from sser_hpc.reliability.verified.surrogate import Event

_FIRST_REACH = 4.0  # no input goes farther out before it is known that Pf needs it
_AGAIN = 0.7  # the radius is probed again when it has grown by this
_FOLLOW_UPS = 4
_MOST_CLOSE = 48
_MOST_AXES = 40
_MOST_CORNERS = 32
_MOST_CORNER_INPUTS = 100
_MOST_WORST_CASES = 12  # limit states
_MOST_KNOWN = 2000


def first_design(rng: np.random.Generator, size: int, inputs: InputModel) -> Floats:
    """A Latin hypercube, wider than the inputs' distribution where there are few of them."""
    from scipy.stats.qmc import LatinHypercube  # slow to load, and needed on rank 0 alone

    dimension = inputs.dimension
    spread = np.clip(np.sqrt(40 / dimension), 1.0, 2.0)
    tail = ndtr(-_FIRST_REACH / spread)
    cube = LatinHypercube(dimension, rng=rng).random(size)
    u = spread * ndtri(tail + (1 - 2 * tail) * cube)
    # A rare value of a discrete input may switch on a load, which the fit must see often.
    return np.where(inputs.is_discrete, _FIRST_REACH * (2 * cube - 1), u)


def radius_to_probe(exploration: Exploration, simulations: list[Simulation]) -> float | None:
    """How far out the inputs must be probed before the run may end; None once they have been."""
    radius = _radius_that_matters(simulations)
    if radius <= exploration.radius + _AGAIN:
        return None
    # An early surrogate may ask for far more than Pf needs, where a solver could break.
    return min(radius, max(exploration.radius, 5.0) + 1.5)


def _radius_that_matters(simulations: list[Simulation]) -> float:
    """From here a probe sees any half-space that matters to Pf, up to some 35 degrees off."""
    pf = min((simulation.plan.pf for simulation in simulations if simulation.plan), default=0.0)
    return min(0.9 - float(ndtri(NEGLIGIBLE * pf)), FARTHEST)


@dataclass(frozen=True)
class Prober:
    """Makes probes over the random inputs, which `placed` then gives their varied values."""

    inputs: InputModel
    design: Design
    simulations: list[Simulation]
    exploration: Exploration
    rng: np.random.Generator

    @cached_property
    def radius(self) -> float | None:
        return radius_to_probe(self.exploration, self.simulations)

    @property
    def _calls(self) -> Floats:
        return self.design.u[:, : self.inputs.dimension]

    def exploration_after(self, surprises: Ints, is_whole: bool) -> Exploration:
        """Probes that the budget cut short do not count."""
        before, near_miss = self.exploration, bool(np.any(self.design.g[surprises] > 0))
        radius = self.radius if self.radius and is_whole else before.radius
        followed = before.near_misses_followed + near_miss
        return replace(before, radius=radius, near_misses_followed=followed)

    def placed(self, u: Floats) -> Floats:
        """Each in the case where it is called safe by the least, and so can surprise most."""
        g = self._predicted(u)
        best = np.where(
            g.max(axis=0) > 0, np.where(g > 0, g, np.inf).argmin(axis=0), g.argmax(axis=0)
        )
        return np.hstack([u, np.array([s.case.at for s in self.simulations])[best]])

    def at_radius(self) -> Floats:
        if not self.radius:
            return self._calls[:0]
        kinds = self._axes, self._corners, self._worst_cases
        return np.concatenate([kind(self.radius) for kind in kinds])

    def gaps(self, size: int, planned: Floats) -> Floats:
        """Points called safe, within the radius, that are farthest from every call so far."""
        radius = self.radius or min(self.exploration.radius, _radius_that_matters(self.simulations))
        dimension = self.inputs.dimension
        u: Floats = self.rng.standard_normal((max(200, 4 * size), dimension))
        # Among many inputs, ordinary points already lie beyond the radius.
        lengths = np.sqrt(radius**2 + max(dimension - 3, 0)) * self.rng.random(len(u)) ** (
            0.5 / dimension
        )
        u *= (lengths / np.linalg.norm(u, axis=1))[:, None]
        if len(safe := self._called_safe(u)) >= size:
            u = safe
        return u[_farthest(u, np.concatenate([self._calls[-_MOST_KNOWN:], planned]), size)]

    def follow_up(self, surprises: Ints) -> Floats:
        """Points between each surprise and the bulk of the distribution, and some close around it.

        The close ones give the slope of the mode that acts there, so that it can get its own leaf.
        """
        dimension, u = self.inputs.dimension, self._calls[surprises]
        inwards = self._short_of(np.repeat(u, _FOLLOW_UPS, axis=0))
        affordable = _MOST_CLOSE // (dimension + 2) or int(dimension <= _MOST_CORNER_INPUTS)
        u = np.repeat(u[~np.isnan(self.design.g[surprises])][:affordable], dimension + 2, axis=0)
        return np.concatenate([inwards, u + 0.15 * self.rng.standard_normal(u.shape)])

    def short_of_failure(self, size: int, tasks: Tasks) -> Floats:
        """No call has reached the limit state, which may lie well short of where it is foreseen."""
        pools = [s.plan.pool for s in self.simulations if s.plan and s.plan.pool.fails[:, 0].any()]
        if not pools or not size:
            return self._calls[:0]
        return self._short_of(pools[0].failures(self.rng, size, tasks))

    def downhill(self, size: int) -> Floats:
        """Steps from the calls of lowest g, as in subset simulation, which needs no trend."""
        seeds = np.argsort(self.design.g, kind="stable")[: size // CHAIN_LENGTH + 1]
        return moved(self._calls[np.resize(seeds, size)], FIRST_SPREAD, self.rng)

    def _axes(self, radius: float) -> Floats:
        """Each input alone at both extremes. Entries of long vectors are left out."""
        columns: list[int] = []
        for group in sorted(
            self.inputs.groups.values(), key=lambda group: group.stop - group.start
        ):
            if len(columns) + group.stop - group.start <= _MOST_AXES:
                columns += range(group.start, group.stop)
        axes = np.zeros((len(columns), self.inputs.dimension))
        axes[np.arange(len(columns)), columns] = radius
        return self._called_safe(np.concatenate([axes, -axes]))

    def _corners(self, radius: float) -> Floats:
        """Corners of a cube, for modes that need several inputs at once.

        No input is extreme there, yet any given direction is reached by about one corner in eight.
        """
        dimension, rng = self.inputs.dimension, self.rng
        if not 3 <= dimension <= _MOST_CORNER_INPUTS:
            return np.empty((0, dimension))
        u = np.unique(rng.choice([-1.0, 1.0], (400, dimension)), axis=0)
        u *= radius * rng.uniform(0.6, 0.8, (len(u), 1))
        u *= np.minimum(radius / np.abs(self.inputs.correlate(u)).max(axis=1, keepdims=True), 1)
        u = rng.permutation(self._called_safe(u))
        return u[_farthest(u, u[:0], min(len(u), _MOST_CORNERS, 3 * dimension))]

    def _worst_cases(self, radius: float) -> Floats:
        """Where each limit state that seems out of reach comes nearest to failing.

        A crack or a buckle runs away late, so the calls so far may show only its direction.
        """
        surrogate, found = self.simulations[0].surrogate, [self._calls[:0]]
        if surrogate.events == 1:
            return found[0]
        calls = self._calls[-_MOST_KNOWN:]
        margins = surrogate.margins(calls)
        nearest = np.argsort(margins.min(axis=0)[1:] / surrogate.fits.sizes, kind="stable")
        for number in 1 + nearest[:_MOST_WORST_CASES]:
            event, u = Event(surrogate, number), calls[np.argsort(margins[:, number])[:2]]
            for _ in range(3):
                u = radius * steepest_descent(event.predict, u)
            u *= np.array([[1.0], [0.85]])[: len(u)]
            found.append(u[(event.predict(u) > 0) & u.any(axis=1)])
        return np.concatenate(found)

    def _short_of(self, u: Floats) -> Floats:
        """Likely points on the way from the bulk to each of these."""
        kept = self.rng.uniform(0.7, 0.95, (len(u), 1))
        return kept * u + np.sqrt(1 - kept**2) * self.rng.standard_normal(u.shape)

    def _predicted(self, u: Floats) -> Floats:
        return np.array([simulation.surrogate.predict(u) for simulation in self.simulations])

    def _called_safe(self, u: Floats) -> Floats:
        return u[self._predicted(u).max(axis=0) > 0]


def _farthest(u: Floats, known: Floats, size: int) -> Ints:
    lengths = np.sum(u**2, axis=1)
    gaps = lengths + np.min(np.sum(known**2, axis=1) - 2 * u @ known.T, axis=1, initial=1e9)
    chosen = np.empty(size, dtype=np.int64)
    for k in range(size):
        chosen[k] = best = np.argmax(gaps)
        gaps = np.minimum(gaps, lengths + lengths[best] - 2 * u @ u[best])
        gaps[best] = -np.inf
    return chosen
