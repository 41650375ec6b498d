"""Fatigue at 19 welded details of a road bridge's girder, over two spans of 30 m, in 80 years.

Four kinds of lorry, each in five states of loading, cross one at a time, and each makes one cycle.
The slab works with the girder, except where it has cracked over the pier. Damage adds up by Miner's
rule. The S-N curve has the shape of EN 1993-1-9: a detail's strength is at 2e6 cycles, the slope
turns from 3 to 5 at 5e6, and there is a cut-off at 1e8. The lorries, the sections and the scatter
are this problem's own. Units: kN, m, MPa.
"""

import numpy as np

SPAN, YEARS, DETAILS = 30.0, 80, np.arange(3.0, 58, 3)[:, None, None]
# For each kind of lorry, its axles' distances from the front and their loads.
LORRIES = [
    ([0, 4.5], [60, 110]),
    ([0, 4, 5.3], [70, 100, 100]),
    ([0, 3.5, 9.5, 10.8, 12.1], [70, 120, 80, 80, 80]),
    ([0, 4.8, 6.1, 11, 16], [70, 100, 100, 90, 90]),
]
LOADING, OFTEN = np.array([0.45, 0.75, 1, 1.2, 1.5]), np.array([0.3, 0.3, 0.3, 0.09, 0.01])
MODULUS = 1e-3 * np.array([24, 34, 41, 43, 43, 41, 37, 33, 38, 42])  # From an end to the pier
MODULUS, CRACKED = np.r_[MODULUS, MODULUS[-2::-1]], abs(DETAILS.ravel() - SPAN) < 4


def _moment_range(distances, loads):
    axles = np.clip(np.arange(0, 80, 0.1)[:, None] - distances, 0, 2 * SPAN)
    a, x = SPAN - abs(axles - SPAN), SPAN - abs(DETAILS - SPAN)  # From the nearer end
    free = np.minimum(a, x) * (1 - np.maximum(a, x) / SPAN) * ((axles < SPAN) == (DETAILS < SPAN))
    return np.ptp((free - x * a * (SPAN**2 - a**2) / (4 * SPAN**3)) @ loads, axis=1)


RANGES = np.transpose([_moment_range(*lorry) for lorry in LORRIES]) / MODULUS[:, None] / 1e3


def solve(lorries, growth, weight, impact, share, cracking, notch, strength, workshop, **others):
    """At each detail, the largest range of stress and Miner's sum."""
    local = notch * (share * (1 + impact))[:, None] * (1 + CRACKED * cracking[:, None])
    stress = local[:, :, None] * RANGES * weight[:, None, :]
    knee = strength * workshop[:, None] * (2 / 5) ** (1 / 3)
    ratio = (stress / knee[:, :, None])[..., None] * LOADING
    square = ratio * ratio
    per_cycle = ratio * square * np.minimum(square, 1) * (ratio > (5 / 100) ** (1 / 5)) / 5e6
    cycles = lorries * np.exp(growth[:, None] * np.arange(YEARS)).sum(axis=1, keepdims=True)
    damage = np.einsum("ndk,nk->nd", per_cycle @ OFTEN, cycles)
    return {"stress_range": LOADING[-1] * stress.max(axis=2), "damage": damage}
