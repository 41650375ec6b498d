"""A river dike on a clay blanket over a sand aquifer, in the highest water of a year.

Waves may overtop any of 12 stretches of the crest, which have settled unequally. At the one place
where an old channel crosses, the dike fails by piping only if the blanket behind it lifts and the
head is also enough to erode the sand. The rules for waves and erosion have the usual forms, but
are simplified, and their constants are this problem's own. Levels are above the land behind the
dike. Units: kN, m, s, radians.
"""

import numpy as np

GRAVITY, WATER, VISCOSITY, CREST, FETCH = 9.81, 9.81, 1.33e-6, 6.3, 1200.0
FACING = np.linspace(-0.9, 0.9, 12)  # each stretch's normal, from the prevailing wind


def _needed_freeboard(wind, direction, critical_flow):
    """The freeboard at which waves carry just the critical flow over each stretch."""
    height = 0.0016 * wind * np.sqrt(FETCH / GRAVITY)
    brimful_flow = 0.2 * np.sqrt(GRAVITY * height**3)
    head_on = height / 2.6 * np.log(np.maximum(brimful_flow / critical_flow, 1))
    return head_on[:, None] * (0.7 + 0.3 * np.cos(direction[:, None] - FACING))


def _critical_head(length, aquifer, permeability, grain):
    scale = grain / np.cbrt(VISCOSITY * permeability * length / GRAVITY)
    slenderness = aquifer / length
    geometry = 0.91 * slenderness ** (0.28 / (slenderness**2.8 - 1) + 0.04)
    return 0.31 * scale * geometry * length


def solve(
    discharge,
    rating_error,
    wind,
    direction,
    settlement,
    critical_flow,
    blanket,
    blanket_weight,
    leakage,
    aquifer,
    permeability,
    grain,
    length,
    **others,
):
    """Freeboards of each stretch, and the heads that act and resist in uplift and in piping."""
    level = 3.0 * (discharge / 3000) ** 0.55 + rating_error
    leakage_length = np.sqrt(permeability * aquifer * blanket / leakage)
    return {
        "freeboard": CREST - settlement - level[:, None],
        "needed_freeboard": _needed_freeboard(wind, direction, critical_flow),
        "toe_head": level * leakage_length / (leakage_length + length),
        "lifting_head": blanket * (blanket_weight / WATER - 1),
        "eroding_head": level - 0.3 * blanket,
        "critical_head": _critical_head(length, aquifer, permeability, grain),
    }
