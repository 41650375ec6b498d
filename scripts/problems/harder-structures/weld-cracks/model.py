"""Fatigue cracks at the toes of 16 stiffener welds along a crane girder, over 25 years.

Each crack grows by Paris's law, with an exponent of 3 and a threshold, in a midpoint step for each
year, and stops at the far face of the flange. The toe raises the stress on a shallow crack. Once a
year an overload, on top of the residual stress, tries every crack. Units: N, mm, years.
"""

import numpy as np

WELDS, YEARS, THICKNESS, CYCLES_A_YEAR, THRESHOLD = 16, 25, 30.0, 1e5, 63.0
POSITION = (np.arange(WELDS) + 0.5) / WELDS
MOMENT_SHARE = (4 * POSITION * (1 - POSITION)) ** 0.5  # the flange tapers towards the supports


def _unit_intensity(depth):
    """The stress intensity factor from a unit stress."""
    ratio = np.minimum(depth / THICKNESS, 1)
    toe = 1 + 0.9 / (1 + 25 * ratio)
    return (0.75 + 0.5 * ratio * ratio) * toe * np.sqrt(np.pi * THICKNESS * ratio)


def _yearly_growth(depth, stress_range, rate):
    swing = stress_range * _unit_intensity(depth)
    return rate * np.maximum(swing * swing * swing - THRESHOLD**3, 0)


def solve(flaw, concentration, paris, weld_factor, stress_range, overload, residual, **others):
    """Each crack's last depth, and the largest stress intensity factor that it meets."""
    share = MOMENT_SHARE * concentration
    ranges, rate = stress_range[:, None] * share, CYCLES_A_YEAR * paris[:, None] * weld_factor
    depth, intensity = flaw, np.zeros_like(flaw)
    for year in range(YEARS):
        halfway = depth + _yearly_growth(depth, ranges, rate) / 2
        depth = np.minimum(depth + _yearly_growth(halfway, ranges, rate), THICKNESS)
        stress = overload[:, year, None] * share + residual[:, None]
        intensity = np.maximum(intensity, stress * _unit_intensity(depth))
    return {"depth": depth, "intensity": intensity}
