"""A Duffing oscillator with a hardening spring, starting from rest, under 10 s of white noise.

    x'' + 2 zeta omega x' + omega^2 (x + gamma x^3) = f(t)

The force is constant within each of 200 steps. At the barrier the cubic term is about as large as
the linear one. This kind of problem is studied by Koo, Der Kiureghian and Fujimura (2005),
Probabilistic Engineering Mechanics 20. Units: m, s.
"""

import numpy as np

OMEGA, ZETA, GAMMA = 2 * np.pi, 0.05, 30.0
STEPS, DT, SUBSTEPS = 200, 0.05, 2
SPECTRAL_DENSITY = 0.02  # two-sided, of the force per unit mass
FORCE = np.sqrt(2 * np.pi * SPECTRAL_DENSITY / DT)


def _acceleration(x, v, force):
    return force - 2 * ZETA * OMEGA * v - OMEGA**2 * x * (1 + GAMMA * x * x)


def advance(x, v, force):
    """One step, by the classical Runge-Kutta rule."""
    h = DT / SUBSTEPS
    for _ in range(SUBSTEPS):
        a1 = _acceleration(x, v, force)
        a2 = _acceleration(x + h / 2 * v, v + h / 2 * a1, force)
        a3 = _acceleration(x + h / 2 * v + h * h / 4 * a1, v + h / 2 * a2, force)
        a4 = _acceleration(x + h * v + h * h / 2 * a2, v + h * a3, force)
        x, v = x + h * v + h * h / 6 * (a1 + a2 + a3), v + h / 6 * (a1 + 2 * (a2 + a3) + a4)
    return x, v


def solve(noise, **others):
    """The displacement at the end of each step."""
    x = v = np.zeros(len(noise))
    history = np.empty((STEPS, len(noise)))
    for step, force in enumerate(np.ascontiguousarray(FORCE * noise.T)):
        x, v = advance(x, v, force)
        history[step] = x
    return {"displacement": history.T}
