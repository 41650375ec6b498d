"""A simply supported plane truss of 23 bars, 24 m long and 2 m deep, loaded at its six top nodes.

Geometry and inputs follow Lee and Kwak (2006), Structural Safety 28, and Blatman and Sudret
(2010), Probabilistic Engineering Mechanics 25. The limit on stress is an addition. Units: N, m.
"""

import numpy as np

NODES = np.array([(2.0 * i, 2.0 * (i % 2)) for i in range(13)])  # odd nodes are on top
BARS = [(i, i + 2) for i in range(11)] + [(i, i + 1) for i in range(12)]  # chords, then diagonals
IS_CHORD = np.arange(23) < 11
LENGTH = np.array([np.linalg.norm(NODES[b] - NODES[a]) for a, b in BARS])


def _unit_forces():
    """Bar forces under a unit downward load at each node; the truss is statically determinate."""
    equilibrium = np.zeros((13, 2, 23))
    for bar, (a, b) in enumerate(BARS):
        equilibrium[b, :, bar] = (NODES[b] - NODES[a]) / LENGTH[bar]
        equilibrium[a, :, bar] = -equilibrium[b, :, bar]
    free = np.delete(np.arange(26), [0, 1, 25])
    return np.linalg.solve(equilibrium.reshape(26, 23)[free], -np.eye(26)[free, 1::2]).T


UNIT_FORCES = _unit_forces()


def solve(E1, E2, A1, A2, P, **others):
    """The stress in each bar (tension is positive) and the deflection at midspan."""
    area = np.where(IS_CHORD, A1[:, None], A2[:, None])
    modulus = np.where(IS_CHORD, E1[:, None], E2[:, None])
    stress = P @ UNIT_FORCES[1::2] / area
    return {"stress": stress, "deflection": (stress / modulus * LENGTH) @ UNIT_FORCES[6]}
