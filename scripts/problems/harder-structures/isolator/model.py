"""A mass on a hysteretic (Bouc-Wen) bearing, under 6 s of modulated noise. Units: m, s."""

import numpy as np

OMEGA, ZETA, HARDENING, YIELD = 2 * np.pi, 0.05, 0.2, 0.04
STEPS, DT, SUBSTEPS = 120, 0.05, 4
TIME = DT * (np.arange(STEPS) + 0.5)
ENVELOPE = 2.2 * (TIME / 2) * np.exp(1 - TIME / 2)


def solve(noise):
    """The displacement at the end of each step."""
    x = v = z = np.zeros(len(noise))
    history, h = np.empty((STEPS, len(noise))), DT / SUBSTEPS
    for step, force in enumerate(ENVELOPE[:, None] * noise.T):
        for _ in range(SUBSTEPS):
            spring = HARDENING * x + (1 - HARDENING) * YIELD * z
            v = v + h * (force - 2 * ZETA * OMEGA * v - OMEGA**2 * spring)
            z = z + h / YIELD * (v - 0.5 * (abs(v) * z * abs(z) + v * z * z))
            x = x + h * v
        history[step] = x
    return {"displacement": history.T}
