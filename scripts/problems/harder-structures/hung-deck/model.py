"""Progressive collapse of a 60 m bridge deck that hangs from 14 brittle, corroded hangers.

The deck is a simply supported elastic beam and the hangers are springs. It carries its own weight,
a lane load on each half, and one heavy vehicle anywhere on the span, all lumped at the hangers.
The most overloaded hanger snaps, the deck sheds that force to the others, and so on until all that
are left hold. The response jumps with each hanger that is lost. Units: kN, m.
"""

import numpy as np

HANGERS, SPAN, EI, HANGER_STIFFNESS = 14, 60.0, 2e6, 6e4
SPACING = SPAN / (HANGERS + 1)
X = SPACING * np.arange(1, HANGERS + 1)
NEAR, FAR = np.minimum.outer(X, X), SPAN - np.maximum.outer(X, X)

# The bare deck's moment and deflection at one hanger from a unit load at another.
UNIT_MOMENT = NEAR * FAR / SPAN
BARE_FLEXIBILITY = UNIT_MOMENT * (SPAN**2 - NEAR**2 - FAR**2) / (6 * EI)
FLEXIBILITY = np.linalg.inv(np.linalg.inv(BARE_FLEXIBILITY) + HANGER_STIFFNESS * np.eye(HANGERS))


def solve(strength, corrosion, dead_load, lane_load, vehicle, position, **others):
    """The hangers' forces and the deck's moments, once no more hangers snap."""
    capacity = strength * (1 - corrosion)
    load = SPACING * (dead_load[:, None] + np.repeat(lane_load, HANGERS // 2, axis=1))
    load += vehicle[:, None] * np.maximum(1 - abs(X - position[:, None]) / SPACING, 0)
    sag, intact = load @ FLEXIBILITY, np.ones_like(load)
    moving = np.arange(len(load))
    flexibility = np.broadcast_to(FLEXIBILITY, (len(load), HANGERS, HANGERS))
    while len(moving):
        usage = HANGER_STIFFNESS * sag[moving] * intact[moving] / capacity[moving]
        snaps = usage.max(axis=1) > 1
        moving, flexibility, lost = moving[snaps], flexibility[snaps], usage[snaps].argmax(axis=1)
        intact[moving, lost] = 0

        # Taking away one spring changes the flexibility by a matrix of rank one.
        rows = np.arange(len(moving))
        shape = flexibility[rows, lost]
        shed = shape / (1 / HANGER_STIFFNESS - shape[rows, lost])[:, None]
        sag[moving] += shed * sag[moving, lost, None]
        flexibility = flexibility + shed[:, :, None] * shape[:, None, :]
    force = HANGER_STIFFNESS * sag * intact
    return {"force": force, "moment": (load - force) @ UNIT_MOMENT}
