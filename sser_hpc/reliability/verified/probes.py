"""Points that look for failure where the surrogate sees none."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.levels import CHAIN_LENGTH, FIRST_SPREAD, moved
from sser_hpc.reliability.verified.check import NEGLIGIBLE

_FIRST_REACH = 4.0  # no input goes farther out before it is known that Pf needs it
_FOLLOW_UPS = 4
_MOST_CLOSE = 48
_MOST_AXES = 40
_MOST_CORNERS = 32
_MOST_CORNER_INPUTS = 100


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


def radius_for(pf: float) -> float:
    """From here a probe sees any half-space that matters to Pf, up to some 35 degrees off."""
    return 0.9 - float(ndtri(NEGLIGIBLE * pf))


def axis_probes(inputs: InputModel, radius: float) -> Floats:
    """Each input alone at both extremes. Entries of long vectors are left out."""
    groups = sorted(inputs.groups.values(), key=lambda group: group.stop - group.start)
    columns: list[int] = []
    for group in groups:
        if len(columns) + group.stop - group.start <= _MOST_AXES:
            columns += range(group.start, group.stop)
    axes = np.zeros((len(columns), inputs.dimension))
    axes[np.arange(len(columns)), columns] = radius
    return np.concatenate([axes, -axes])


def corner_probes(
    rng: np.random.Generator, inputs: InputModel, radius: float, margin: Callable[[Floats], Floats]
) -> Floats:
    """Corners of a cube that are called safe, for modes that need several inputs at once.

    No input is extreme there, yet any given direction is reached by about one corner in eight.
    """
    dimension = inputs.dimension
    if not 3 <= dimension <= _MOST_CORNER_INPUTS:
        return np.empty((0, dimension))
    u = np.unique(rng.choice([-1.0, 1.0], (400, dimension)), axis=0)
    u *= radius * rng.uniform(0.6, 0.8, (len(u), 1))
    u *= np.minimum(radius / np.abs(inputs.correlate(u)).max(axis=1, keepdims=True), 1)
    u = rng.permutation(u[margin(u) > 0])
    return u[_farthest(u, u[:0], min(len(u), _MOST_CORNERS, 3 * dimension))]


def gap_probes(
    rng: np.random.Generator,
    size: int,
    radius: float,
    known: Floats,
    margin: Callable[[Floats], Floats],
) -> Floats:
    """Points called safe, within the radius, that are farthest from every call so far."""
    dimension = known.shape[1]
    u = rng.standard_normal((max(200, 4 * size), dimension))
    # Among many inputs, ordinary points already lie beyond the radius.
    outermost = np.sqrt(radius**2 + max(dimension - 3, 0))
    u *= (
        outermost
        * rng.random((len(u), 1)) ** (0.5 / dimension)
        / np.linalg.norm(u, axis=1)[:, None]
    )
    if np.sum(safe := margin(u) > 0) >= size:
        u = u[safe]
    return u[_farthest(u, known[-2000:], size)]


def follow_up(rng: np.random.Generator, surprises: Floats, has_value: Bools) -> Floats:
    """Points between each surprise and the bulk of the distribution, and some close around it.

    The close ones give the slope of the mode that acts there, so that it can get its own leaf.
    """
    dimension = surprises.shape[1]
    inwards = short_of(rng, np.repeat(surprises, _FOLLOW_UPS, axis=0))
    affordable = _MOST_CLOSE // (dimension + 2) or int(dimension <= _MOST_CORNER_INPUTS)
    u = np.repeat(surprises[has_value][:affordable], dimension + 2, axis=0)
    return np.concatenate([inwards, u + 0.15 * rng.standard_normal(u.shape)])


def short_of(rng: np.random.Generator, failures: Floats) -> Floats:
    """Likely points on the way from the bulk to each of these."""
    kept = rng.uniform(0.7, 0.95, (len(failures), 1))
    return kept * failures + np.sqrt(1 - kept**2) * rng.standard_normal(failures.shape)


def descent_probes(rng: np.random.Generator, u: Floats, g: Floats, size: int) -> Floats:
    """Steps from the calls of lowest g, as in subset simulation, which needs no trend."""
    seeds = u[np.resize(np.argsort(g, kind="stable")[: size // CHAIN_LENGTH + 1], size)]
    return moved(seeds, FIRST_SPREAD, rng)


def _farthest(u: Floats, known: Floats, size: int) -> Ints:
    lengths = np.sum(u**2, axis=1)
    gaps = lengths + np.min(np.sum(known**2, axis=1) - 2 * u @ known.T, axis=1, initial=1e9)
    chosen = np.empty(size, dtype=np.int64)
    for k in range(size):
        chosen[k] = best = np.argmax(gaps)
        gaps = np.minimum(gaps, lengths + lengths[best] - 2 * u @ u[best])
        gaps[best] = -np.inf
    return chosen
