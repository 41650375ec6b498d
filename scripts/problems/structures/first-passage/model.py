"""A linear oscillator, starting from rest, under 10 s of white noise.

    x'' + 2 zeta omega x' + omega^2 x = f(t)

The force is constant within each of 200 steps, and each step is integrated exactly. This kind of
problem is studied by Au and Beck (2001), Probabilistic Engineering Mechanics 16. Units: m, s.
"""

import numpy as np
from scipy.linalg import toeplitz

OMEGA, ZETA = 2 * np.pi, 0.05
STEPS, DT = 200, 0.05
SPECTRAL_DENSITY = 0.02  # two-sided, of the force per unit mass
FORCE = np.sqrt(2 * np.pi * SPECTRAL_DENSITY / DT)


def _step_response(t):
    damped = OMEGA * np.sqrt(1 - ZETA**2)
    swing = np.cos(damped * t) + ZETA * OMEGA / damped * np.sin(damped * t)
    return (1 - np.exp(-ZETA * OMEGA * t) * swing) / OMEGA**2


INFLUENCE = FORCE * np.triu(toeplitz(np.diff(_step_response(DT * np.arange(STEPS + 1)))))


def solve(noise, **others):
    """The displacement at the end of each step."""
    return {"displacement": noise @ INFLUENCE}
