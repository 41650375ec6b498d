"""Steady heat flow in a composite plate that carries three power modules.

The plate is 120 by 80 by 4 mm, and each short edge is clamped to a cooled rail. Its conductivity
is a lognormal field with separable exponential covariance, from 50 Karhunen-Loeve terms. It is
solved by finite volumes, on 12 by 8 square cells. Units: W, m, degrees Celsius.
"""

import numpy as np
from scipy.linalg import solveh_banded

NX, NY, CELL, THICKNESS = 12, 8, 0.01, 0.004
K_MEAN, K_COV, TERMS, CORRELATION_LENGTHS = 180.0, 0.3, 50, (0.03, 0.02)
MODULE_CORNERS = (2, 1), (5, 5), (8, 2)  # each module covers 2 by 2 cells

FOOTPRINTS = np.zeros((len(MODULE_CORNERS), NX, NY))
for module, (i, j) in enumerate(MODULE_CORNERS):
    FOOTPRINTS[module, i : i + 2, j : j + 2] = 1 / 4


def _line_modes(cells, length):
    x = CELL * np.arange(cells)
    values, vectors = np.linalg.eigh(np.exp(-abs(x[:, None] - x) / length))
    return (vectors * np.sign(vectors[0]) * np.sqrt(values)).T


def _modes():
    modes = np.kron(*map(_line_modes, (NX, NY), CORRELATION_LENGTHS))
    modes = modes[np.argsort(-np.linalg.norm(modes, axis=1))[:TERMS]]
    return modes / np.linalg.norm(modes, axis=0)  # unit variance in each cell


MODES, SPREAD = _modes(), np.sqrt(np.log1p(K_COV**2))


def solve(conductivity_terms, power, contact, coolant, **others):
    """The temperature of each cell. `contact` is each clamp's conductance per unit area."""
    k = K_MEAN * np.exp(SPREAD * conductivity_terms @ MODES - SPREAD**2 / 2)
    half_cell = 1 / (2 * THICKNESS * k.reshape(-1, NX, NY))  # resistance from centre to face
    along_x = 1 / (half_cell[:, 1:] + half_cell[:, :-1])
    along_y = 1 / (half_cell[:, :, 1:] + half_cell[:, :, :-1])
    to_rails = 1 / (half_cell[:, [0, -1]] + 1 / (contact[:, :, None] * CELL * THICKNESS))

    # The points' matrices are the blocks of one banded matrix.
    bands = np.zeros((*half_cell.shape, NY + 1))
    bands[:, :-1, :, NY], bands[:, :, :-1, 1] = -along_x, -along_y
    diagonal = bands[..., 0]
    diagonal -= bands[..., NY] + bands[..., 1]
    diagonal[:, 1:] += along_x
    diagonal[:, :, 1:] += along_y
    diagonal[:, [0, -1]] += to_rails
    heat = power @ FOOTPRINTS.reshape(-1, NX * NY)
    rise = solveh_banded(bands.reshape(-1, NY + 1).T, heat.ravel(), lower=True, overwrite_ab=True)
    return {"temperature": coolant[:, None] + rise.reshape(heat.shape)}
