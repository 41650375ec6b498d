"""A row of 16 brittle ties. One that breaks sheds its load to its nearest neighbours. Units: kN."""

import numpy as np

TIES = 16
PLACES = np.arange(TIES)
NEARNESS = 1 / (0.3 + abs(PLACES[:, None] - PLACES)) ** 2


def solve(strength, dead, snow, drift):
    """Each tie's force once nothing more breaks, and how many broke."""
    load = dead[:, None] + snow[:, None] * np.exp(drift[:, None] * (PLACES / (TIES - 1) - 0.5))
    intact, force = np.ones(load.shape, dtype=bool), load
    for _ in range(TIES):
        intact &= force < strength
        shed = ~intact * load / np.maximum(intact @ NEARNESS, 1e-9)
        force = intact * (load + shed @ NEARNESS)
    return {"force": force, "broken": (~intact).sum(axis=1)}
