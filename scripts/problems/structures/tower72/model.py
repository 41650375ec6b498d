"""A four-storey space tower of 72 steel tubes, with a heavy platform on top, under wind.

The layout is the 72-bar truss of Fox and Schmit (1966), Journal of Spacecraft and Rockets 3. The
sections, loads and limits are this problem's own. Each storey, from the ground up, has 4 legs,
8 diagonals, 4 struts and 2 plan braces, in that order. Linear and pin-jointed. Units: N, m.
"""

import numpy as np

WIDTH, STOREY = 3.048, 1.524
CORNERS = [(0, 0), (WIDTH, 0), (WIDTH, WIDTH), (0, WIDTH)]
NODES = np.array([(x, y, STOREY * level) for level in range(5) for x, y in CORNERS])
SIDES = [(0, 1), (1, 2), (2, 3), (3, 0)]
PANEL = (
    [(a, a + 4) for a in range(4)]
    + [bar for a, b in SIDES for bar in ((a, b + 4), (b, a + 4))]
    + [(a + 4, b + 4) for a, b in SIDES]
    + [(4, 6), (5, 7)]
)
BARS = [(a + 4 * storey, b + 4 * storey) for storey in range(4) for a, b in PANEL]
LENGTH = np.array([np.linalg.norm(NODES[b] - NODES[a]) for a, b in BARS])

# A row for each storey: legs, diagonals, struts, plan braces.
AREA_CM2 = [[40.0, 13.0, 6, 6], [30.0, 12.0, 6, 6], [20.0, 10.0, 6, 6], [13.0, 9.0, 6, 6]]
GYRATION_CM = [[6.0, 4.35, 3, 3], [5.0, 4.3, 3, 3], [4.5, 4.35, 3, 3], [3.5, 4.25, 3.5, 3]]
AREA = 1e-4 * np.repeat(AREA_CM2, [4, 8, 4, 2], axis=1).ravel()
SLENDERNESS = LENGTH / (1e-2 * np.repeat(GYRATION_CM, [4, 8, 4, 2], axis=1).ravel())
WIND_SHARE = [0.10, 0.12, 0.14, 0.64]  # of each level


def _unit_responses():
    """Stresses, and E times the top's movement, under unit wind in x, wind in y and weight."""
    stretch = np.zeros((72, 20, 3))
    for bar, (a, b) in enumerate(BARS):
        stretch[bar, b] = (NODES[b] - NODES[a]) / LENGTH[bar]
        stretch[bar, a] = -stretch[bar, b]
    stretch = stretch[:, 4:].reshape(72, 48)
    loads = np.zeros((16, 3, 3))
    loads[:, 0, 0] = loads[:, 1, 1] = np.repeat(WIND_SHARE, 4) / 4
    loads[12:, 2, 2] = -1 / 4
    moves = np.linalg.solve(stretch.T * (AREA / LENGTH) @ stretch, loads.reshape(48, 3))
    return (stretch @ moves).T / LENGTH, moves.reshape(16, 3, 3)[12:, :2].mean(axis=0).T


UNIT_STRESS, UNIT_TOP = _unit_responses()


def solve(E, wind_x, wind_y, weight, **others):
    """Each member's stress (tension is positive) and Euler stress, and the sway of the top."""
    loads = np.column_stack([wind_x, wind_y, weight])
    return {
        "stress": loads @ UNIT_STRESS,
        "euler_stress": np.pi**2 * E[:, None] / SLENDERNESS**2,
        "sway": np.linalg.norm(loads @ UNIT_TOP, axis=1) / E,
    }
