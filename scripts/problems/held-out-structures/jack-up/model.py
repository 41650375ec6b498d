"""Sway of a three-legged jack-up rig on yielding footings, in two minutes of a storm.

The sea is a sum of 40 harmonics with normal amplitudes and the spectrum of Pierson and Moskowitz.
Morison's drag and inertia, lumped at the hull, grow with the wetted height. Each footing resists
rotation by three springs with sliders (Iwan's model), so the period lengthens towards that of the
waves as the soil yields. The constants are this problem's own. Units: kN, t, m, s.
"""

import numpy as np

LEG, BENDING, GRAVITY, STEP = 120.0, 2.1e9, 9.81, 0.4
TIME, OMEGA = STEP * np.arange(300)[:, None], 0.315 + 0.03 * np.arange(40)
RAMP = np.minimum(TIME / 16, 1)
PHASES = np.hstack([np.cos(OMEGA * TIME), np.sin(OMEGA * TIME)])
RATES = np.hstack([-OMEGA * np.sin(OMEGA * TIME), OMEGA * np.cos(OMEGA * TIME)])
SPEED = np.tile(OMEGA * np.exp(-8 * OMEGA**2 / GRAVITY), 2)  # Of the water, 8 m down
SPRINGS, SLIDERS = np.array([[0.5], [0.3], [0.2]]), np.array([[0.2], [0.3], [0.5]])


def solve(waves, height, period, current, wind, drag, mass, damping, fixity, soil_moment, **others):
    """At each of 300 steps, the hull's sway and the moment in a leg just below the hull."""
    peak = (2 * np.pi / period[:, None] / OMEGA) ** 4
    spectrum = 5 / 16 * height[:, None] ** 2 * peak / OMEGA * np.exp(-1.25 * peak)
    amplitudes = (waves * np.tile(np.sqrt(0.03 * spectrum), 2)).T
    flow = current + (PHASES * SPEED) @ amplitudes
    morison = drag * flow * abs(flow) + 250 * (RATES * SPEED) @ amplitudes
    loads = RAMP * (1.1 * wind**2 + morison * (1 + PHASES @ amplitudes / 30))

    pinned, lever = 3 * BENDING / LEG**3, 1.5 / LEG
    footing = 1 / (1 / fixity + LEG / (4 * BENDING))  # In series with the leg's own bending
    stiffness = 3 * pinned - mass * GRAVITY / LEG
    viscous = STEP * damping * np.sqrt((stiffness + 3 * lever**2 * footing) / mass)
    springs, slip = lever * footing * SPRINGS, soil_moment * SLIDERS
    sway, foot = np.empty((2, *loads.shape))
    x, move, moments = 0.0, 0.0, 0.0
    for step, load in enumerate(loads):
        x = x + move
        moments = np.clip(moments + springs * move, -slip, slip)
        sway[step], foot[step] = x, moments.sum(axis=0)
        force = load - stiffness * x - 3 * lever * foot[step]
        move = ((1 - viscous) * move + STEP**2 * force / mass) / (1 + viscous)
    return {"sway": sway.T, "moment": (pinned * LEG * sway + foot / 2).T}
