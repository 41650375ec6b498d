"""A design: find on the surrogate the value at which beta is the target, so as to check there.

Every value has the same standard normal space, so one pool can be counted at values nearby.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sser_hpc.arrays import Floats
from sser_hpc.inputs.varied import VariedInputs
from sser_hpc.reliability.protocol import Questions
from sser_hpc.reliability.streams import Key, stream
from sser_hpc.reliability.verified.combining import combined
from sser_hpc.reliability.verified.pool import Source, draw_pool
from sser_hpc.reliability.verified.search import FARTHEST
from sser_hpc.reliability.verified.simulation import Simulation, Simulator
from sser_hpc.reliability.verified.splitting import pilot_run
from sser_hpc.reliability.verified.state import Case, Trend
from sser_hpc.reliability.verified.surrogate import Event, SystemSurrogate

_SCAN = 7  # values, from one end of the range to the other
_SCAN_SIZE = 1000
_SCAN_NOISE = 0.3  # in beta
CLOSE_ENOUGH = 0.1  # in beta; the slope bridges the rest
_STEPS = 4
_SLOPE_POOL = 10_000


def scanned_values(inputs: VariedInputs, questions: Questions) -> Floats:
    """The varied coordinates of the study as written, with the design's across its range."""
    values = np.tile(inputs.values(inputs.written), (_SCAN, 1))
    values[:, questions.design_column] = np.linspace(*questions.between, _SCAN)
    return inputs.coordinates(values)


def simulate_design(
    simulator: Simulator, case: Case, grid: Floats, questions: Questions, key: Key
) -> Simulation:
    """At the case's value if that is still close enough; else at a better one, with no checks."""
    column, target = questions.design_column, questions.target_beta
    values = grid[:, column]
    betas = np.array(simulator.tasks.map(_rough_beta, (simulator.surrogate, key), list(grid)))
    falls, rises = np.maximum.accumulate(betas) - betas, betas - np.minimum.accumulate(betas)
    is_monotone = bool(min(falls.max(), rises.max()) < _SCAN_NOISE)
    start, slope = _crossing(values, betas - target)
    moves_to = None if case.standing else start
    for step in range(_STEPS):
        if moves_to is not None:
            at = grid[0].copy()
            at[column] = moves_to
            case = Case(at, error_scale=case.error_scale)
        simulation = simulator.simulate(case, (*key, step))
        case, value = simulation.case, float(case.at[column])
        if simulation.plan is None or not 0 < case.surrogate_pf < 1:
            break
        slope = _slope(simulator, simulation, values, column, slope)
        pf = combined(case.standing_checks)[0][0] if case.standing else case.surrogate_pf
        shortfall = target + float(ndtri(np.clip(pf, 1e-30, 0.999)))
        width = values[1] - values[0]
        move = np.clip(shortfall / slope, -width, width) if slope else 0.0
        moves_to = float(np.clip(value + move, values[0], values[-1]))
        if abs(shortfall) < CLOSE_ENOUGH / (1 if case.standing else 3) or moves_to == value:
            break
    return replace(simulation, case=replace(case, trend=Trend(slope, is_monotone)))


def _rough_beta(shared: tuple[SystemSurrogate, Key], at: Floats) -> float:
    event, dimension = Event(replace(shared[0], at=at)), shared[0].inputs.dimension
    levels, u = pilot_run(stream(*shared[1], "scan"), event, dimension, _SCAN_SIZE)
    pf = levels.probability * np.mean(event.predict(u) <= 0)
    return float(np.clip(-ndtri(pf), -2.5, FARTHEST))


def _crossing(values: Floats, excess: Floats) -> tuple[float, float]:
    """Where beta first meets the target, or else comes nearest; and its slope there."""
    slopes = np.diff(excess) / np.diff(values)
    if len(crossed := np.flatnonzero((excess[:-1] * excess[1:] <= 0) & (slopes != 0))):
        return float(values[at := crossed[0]] - excess[at] / slopes[at]), float(slopes[at])
    nearest = int(np.argmin(np.abs(excess)))
    return float(values[nearest]), float(slopes[min(nearest, len(slopes) - 1)])


def _slope(
    simulator: Simulator, simulation: Simulation, values: Floats, column: int | None, guess: float
) -> float:
    """Of beta by the coordinate, from the same points on either side."""
    assert simulation.plan
    source, at = simulation.plan.pool.source, simulation.case.at
    step = min(CLOSE_ENOUGH / (abs(guess) + 1e-9), (values[1] - values[0]) / 2)
    sides, betas = np.clip(at[column] + np.array([-step, step]), values[0], values[-1]), []
    for side in sides:
        moved = at.copy()
        moved[column] = side
        event = Event(replace(simulation.surrogate, at=moved))
        pool = draw_pool(Source(event, source.sampler, source.key), simulator.tasks, _SLOPE_POOL)
        betas.append(-float(ndtri(pool.pf[0])))
    slope = (betas[1] - betas[0]) / (sides[1] - sides[0])
    return float(slope) if np.isfinite(slope) else guess
