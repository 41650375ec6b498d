"""Rigid-plastic collapse of a one-bay, four-storey frame with fixed feet.

Each storey has a plastic moment for its columns (Mc) and for its beam (Mb), a wind load (H) and a
load at midspan (V). A mechanism's load factor is its plastic work over the work of the loads.
Frames are treated in this way by Ma and Ang (1981), University of Illinois, Structural Research
Series 494; the dimensions and the loads are this problem's own. Units: kN, m.
"""

from itertools import combinations_with_replacement, product

import numpy as np

STOREYS, HEIGHT, SPAN = 4, 3.5, 8.0

# How a floor moves: the turn of its windward joint, of its leeward joint, and of the beam's halves.
LOCKED, TURNING, COMBINED, HALF_COMBINED = (0, 0, 0), (1, 1, 0), (1, 1, 1), (1, 0, 1)
SAGGING, SAGGING_WITH_JOINTS = (0, 0, 1), (1, -1, 1)


def _work(sway, floors):
    """Hinge rotations for Mc and Mb, and movements for H and V, of one mechanism."""
    left, right, sag = np.array(floors).T
    columns = sum(abs(sway - top) + abs(sway - np.r_[0, top[:-1]]) for top in (left, right))
    beams = abs(sag - left) + 2 * sag + abs(sag + right)
    return np.r_[columns, beams], np.r_[HEIGHT * np.cumsum(sway), SPAN / 2 * sag]


def _mechanisms():
    """5 mechanisms of one beam, then 104 in which a run of adjacent storeys sways."""
    levels, still = np.arange(STOREYS), np.zeros(STOREYS)
    for floor, motion in [*((level, SAGGING) for level in levels), (3, SAGGING_WITH_JOINTS)]:
        yield _work(still, [motion if level == floor else LOCKED for level in levels])
    for low, high in combinations_with_replacement(levels, 2):
        sway = 1.0 * ((low <= levels) & (levels <= high))
        for inner in product((TURNING, COMBINED), repeat=high - low):
            for top in (LOCKED, TURNING, COMBINED, HALF_COMBINED):
                yield _work(sway, [LOCKED] * low + [*inner, top] + [LOCKED] * (STOREYS - 1 - high))


ROTATIONS, MOVEMENTS = (np.array(part).T for part in zip(*_mechanisms(), strict=True))


def solve(Mc1, Mc2, Mc3, Mc4, Mb1, Mb2, Mb3, Mb4, H1, H2, H3, H4, V):
    """The load factor of each of the 109 mechanisms."""
    moments = np.column_stack([Mc1, Mc2, Mc3, Mc4, Mb1, Mb2, Mb3, Mb4])
    loads = np.column_stack([H1, H2, H3, H4, V])
    return {"load_factor": (moments @ ROTATIONS) / (loads @ MOVEMENTS)}
