"""A glued timber beam, continuous over two spans of 6 m, whose material varies along its length.

Stiffness and bending strength are correlated lognormal fields with exponential covariance, each
from 49 Karhunen-Loeve terms. Each span carries the dead load and a live load of its own. The beam
is solved by the force method, at 121 stations. Units: N, m.
"""

import numpy as np

LENGTH, WIDTH, DEPTH, DEAD_LOAD = 12.0, 0.14, 0.36, 3e3
E_MEAN, E_COV, STRENGTH_MEAN, STRENGTH_COV = 12e9, 0.15, 40e6, 0.18
TERMS, CORRELATION_LENGTH, CROSS_CORRELATION = 49, 1.5, 0.6
X = np.linspace(0, LENGTH, 121)
MIDDLE, DX = 60, X[1]

# The moment at one station from a unit load at another, with the middle support taken away.
UNIT_MOMENT = np.minimum.outer(X, X) * (LENGTH - np.maximum.outer(X, X)) / LENGTH
ON_LEFT = np.sign(MIDDLE - np.arange(len(X))) / 2 + 0.5
SPAN_MOMENT = DX * np.array([ON_LEFT, 1 - ON_LEFT]) @ UNIT_MOMENT


def _modes():
    values, vectors = np.linalg.eigh(np.exp(-abs(X[:, None] - X) / CORRELATION_LENGTH))
    modes = (vectors * np.sign(vectors[0]) * np.sqrt(values)).T[::-1][:TERMS]
    return modes / np.linalg.norm(modes, axis=0)  # unit variance at each station


MODES = _modes()


def _lognormal(mean, cov, terms):
    spread = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(spread * terms @ MODES - spread**2 / 2)


def solve(stiffness_terms, strength_terms, live_load, **others):
    """The bending stress, the local strength and the deflection at each station."""
    own_share = np.sqrt(1 - CROSS_CORRELATION**2)
    mixed_terms = CROSS_CORRELATION * stiffness_terms + own_share * strength_terms
    flexibility = DX / (_lognormal(E_MEAN, E_COV, stiffness_terms) * WIDTH * DEPTH**3 / 12)
    released, prop = (DEAD_LOAD + live_load) @ SPAN_MOMENT, UNIT_MOMENT[MIDDLE]
    reaction = (released * flexibility) @ prop / (flexibility @ prop**2)
    moment = released - reaction[:, None] * prop
    return {
        "stress": moment / (WIDTH * DEPTH**2 / 6),
        "strength": _lognormal(STRENGTH_MEAN, STRENGTH_COV, mixed_terms),
        "deflection": (moment * flexibility) @ UNIT_MOMENT,
    }
