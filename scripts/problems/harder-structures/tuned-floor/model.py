"""A floor with a tuned mass damper, under a rotating unbalance at 60 speeds. Units: kg, m, s."""

import numpy as np

SPEEDS = np.linspace(14, 28, 60)


def solve(mass, stiffness, damping, damper_stiffness, damper_damping, unbalance):
    """The floor's amplitude of acceleration at each speed."""
    m, k, zeta, kd, cd, force = np.array(
        [mass, stiffness, damping, damper_stiffness, damper_damping, unbalance]
    )[..., None]
    link, damper = kd + 1j * SPEEDS * cd, 400 * SPEEDS**2
    floor = k + 2j * SPEEDS * zeta * np.sqrt(k * m) - m * SPEEDS**2
    return {"acceleration": force * SPEEDS**4 / abs(floor - link * damper / (link - damper))}
