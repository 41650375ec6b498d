"""Cracks at 18 joints, which grow by Paris's law until they are through. Units: mm, MPa."""

import numpy as np

CYCLES, THICKNESS = 2e6, 40.0
RANGES = 30 + 6 * np.cos(np.arange(18))


def solve(flaw, paris, concentration, traffic, wall):
    """Each crack's depth at the end of the structure's life."""
    stress = RANGES * concentration * (traffic / wall)[:, None]
    left = flaw**-0.5 - 0.5 * paris * (1.12 * np.sqrt(np.pi) * stress) ** 3 * CYCLES
    return {"depth": np.maximum(left, THICKNESS**-0.5) ** -2}
