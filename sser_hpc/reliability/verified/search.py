"""Find every part of space where the surrogate fails or might, however improbable."""

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.reliability.verified.splitting import pilot_run
from sser_hpc.reliability.verified.surrogate import Margin

FARTHEST = 9.0  # standard deviations; beyond lies a probability of 1e-19
_LEVEL_SIZE = 300
_CHAINS = 60
_SETTLING_STEPS = 16
_PLAUSIBLE = 2.0  # standard deviations; nearer than this might fail


def find_failures(
    rng: np.random.Generator, event: Margin, known: Floats, plausible: bool
) -> Floats:
    """Points spread over the likely parts of each predicted, or plausible, failure region.

    Subset simulation alone follows the steepest slope and can miss the region that matters, so
    chains also start from a wide scatter and from the `known` points.
    """
    dimension = known.shape[1]
    scatter = rng.standard_normal((600 if dimension <= 50 else 100, dimension))
    scatter *= np.sqrt(1 + rng.uniform(0, FARTHEST - 2, (len(scatter), 1)) ** 2 / dimension)
    groups = [pilot_run(rng, event, dimension, _LEVEL_SIZE)[1], scatter, known]
    if plausible:
        score, bar = event.distance, _PLAUSIBLE
    else:
        score, bar = event.predict, 0.0
    groups = [
        rng.permutation(group[score(group) <= bar])[:_CHAINS] for group in groups if len(group)
    ]
    u = np.concatenate(groups)
    if not len(u):
        return u
    steps = np.full(len(u), 0.5)
    visited = []
    for _ in range(_SETTLING_STEPS):
        trial = np.sqrt(1 - steps**2)[:, None] * u + steps[:, None] * rng.standard_normal(u.shape)
        accepted = score(trial) <= bar
        u = np.where(accepted[:, None], trial, u)
        steps = np.clip(steps * np.where(accepted, 1.4, 0.75), 0.02, 0.95)
        visited.append(u)
    return np.concatenate(visited[-1:-8:-3])
