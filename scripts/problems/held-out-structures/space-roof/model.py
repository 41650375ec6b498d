"""Progressive collapse of an 18 m square double-layer grid roof, under drifting snow.

Its 40 top and 24 bottom chords buckle by the Perry-Robertson formula, or tear at a joint. A buckled
chord keeps part of its force, and a torn one none. The 64 diagonals stay elastic. The load is
scaled from one failure to the next, with a linear analysis of what is left. Units: kN, m.
"""

import numpy as np

BAY, DEPTH, EVENTS, CHORDS, AREA, RADIUS = 4.5, 1.5, 10, 64, 2.2e-3, 0.047
TOP = [(i, j, 0) for i in range(5) for j in range(5)]
NODES = np.array(TOP + [(i + 0.5, j + 0.5, -1) for i in range(4) for j in range(4)])
APART = np.triu(((NODES[:, None] - NODES) ** 2).sum(axis=2))
START, END = np.vstack([np.argwhere(APART == 1), np.argwhere(APART == 1.5)]).T
BARS = (NODES[END] - NODES[START]) * [BAY, BAY, DEPTH]
LENGTH, EDGE = np.linalg.norm(BARS, axis=1, keepdims=True), (NODES[:, :2] % 4 == 0).any(axis=1)
HELD = np.outer(EDGE, [False, False, True])
HELD[0, :2] = HELD[4, 0] = True
# Each bar's stretch for each free movement, times the root of its stiffness over EA / BAY.
STRETCH = (np.eye(41)[END] - np.eye(41)[START])[:, :, None] * (BARS / LENGTH)[:, None]
STRETCH = STRETCH[:, ~HELD] * np.sqrt(BAY / LENGTH)
FORCES = np.linalg.pinv(STRETCH).T[:CHORDS]
SELF_STRESS = np.eye(CHORDS) - FORCES @ STRETCH[:CHORDS].T
DOWN = np.outer(NODES[:, 2] == 0, [0, 0, -(BAY**2)])
UNIFORM, DRIFTED = FORCES @ DOWN[~HELD], FORCES @ (DOWN * (NODES[:, :1] / 4) ** 2)[~HELD]


def solve(dead, snow, shape, drift, steel, modulus, bow, joint, residual, **others):
    """The chords' forces in the intact roof, and the load factor at each of the first failures."""
    force = np.outer(dead + shape * snow, UNIFORM) + np.outer(drift * snow, DRIFTED)
    squash, euler = AREA * steel[:, None], AREA * modulus[:, None] * (np.pi * RADIUS / BAY) ** 2
    half = (squash + euler * (1 + bow * BAY * np.sqrt(2) / RADIUS)) / 2
    buckling, tearing = half - np.sqrt(half**2 - squash * euler), np.minimum(joint, squash)
    rows, intact, stands = np.arange(len(force)), np.ones(force.shape, bool), True
    live, locked, factors, released = force, np.zeros(force.shape), [], []
    for _ in range(EVENTS):
        limit, loaded = np.where(live > 0, tearing, -buckling), intact & (abs(live) > 1e-6)
        reach = np.where(loaded, limit - locked, np.inf) / np.where(loaded, live, 1)
        bar = rows, reach.argmin(axis=1)
        factors.append(stands * np.maximum(reach[bar], 0))
        # The others take up the chord's force by a state of self-stress; with none, the roof falls.
        state = SELF_STRESS[bar[1]] - sum(old * old[bar][:, None] for old in released)
        stands = stands & (state[bar] > 1e-9)
        pivot = np.where(stands, state[bar], np.inf)[:, None]
        live = live - state / pivot * live[bar][:, None]
        kept = residual * np.minimum(limit[bar], 0)
        locked = locked + state / pivot * (kept - locked[bar])[:, None]
        intact[bar] = False
        released.append(state / np.sqrt(pivot))
    return {"force": force, "load_factor": np.transpose(factors)}
