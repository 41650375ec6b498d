"""A three-storey shear building with bilinear hysteretic storeys, under 8 s of ground shaking.

The ground's acceleration is a sum of 60 harmonics up to 7.5 Hz, with normal amplitudes and a
Kanai-Tajimi spectrum, under an envelope. The storeys harden kinematically, and gravity takes away
some of their stiffness (P-delta). The motion is integrated by central differences.
Units: kN, t, m, s.
"""

import numpy as np

MASS, HEIGHT, GRAVITY, HARDENING, DASHPOT = 100.0, 3.2, 9.81, 0.05, 500.0
STIFFNESS = np.array([[90e3], [75e3], [50e3]])
YIELD_SHEAR = np.array([[1200.0], [1000.0], [650.0]])
P_DELTA = MASS * GRAVITY * np.array([[3], [2], [1]]) / HEIGHT
STEPS, DT, HARMONICS, GROUND_OMEGA, GROUND_ZETA = 400, 0.02, 60, 15.0, 0.6


def _ground_motions():
    """The acceleration at each step from each term, for a variance of 1 in the strong phase."""
    t = DT * np.arange(STEPS)[:, None]
    omega = 2 * np.pi / (STEPS * DT) * np.arange(1, HARMONICS + 1)
    damping = (2 * GROUND_ZETA * omega / GROUND_OMEGA) ** 2
    spectrum = (1 + damping) / ((1 - (omega / GROUND_OMEGA) ** 2) ** 2 + damping)
    spectrum *= omega**4 / (omega**4 + 2.0**4)  # no drift of the ground
    envelope = np.minimum(t / 1.5, 1) ** 2 * np.exp(-0.7 * np.maximum(t - 5, 0))
    amplitude = envelope * np.sqrt(spectrum / spectrum.sum())
    return np.hstack([amplitude * np.cos(omega * t), amplitude * np.sin(omega * t)])


GROUND_MOTIONS = _ground_motions()
# The acceleration of each storey's drift from a unit shear in each storey.
COUPLING = np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -2]]) / MASS


def solve(noise, intensity, stiffness_factor, strength_factor, **others):
    """Drift ratios at every second step, storey after storey, and the cumulative ductilities."""
    stiffness = STIFFNESS * np.ascontiguousarray(stiffness_factor.T)
    reach = YIELD_SHEAR * np.ascontiguousarray(strength_factor.T) / stiffness  # drift at yield
    lasting, yielding = HARDENING * stiffness - P_DELTA, (1 - HARDENING) * stiffness
    drift, move, elastic, plastic = np.zeros((4, *stiffness.shape))
    history = np.empty((3, STEPS // 2, len(noise)))
    for step, ground in enumerate(GROUND_MOTIONS @ (DT**2 * intensity * noise.T)):
        move += DT**2 * COUPLING @ (lasting * drift + yielding * elastic + DASHPOT / DT * move)
        move[0] -= ground
        drift += move
        trial = elastic + move
        elastic = np.minimum(np.maximum(trial, -reach), reach)
        plastic += abs(trial - elastic)
        if step % 2:
            history[:, step // 2] = drift / HEIGHT
    return {"drift": history.reshape(-1, len(noise)).T, "ductility": (plastic / reach).T}
