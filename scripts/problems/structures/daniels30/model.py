"""A bundle of 30 brittle wires that share a load equally: a parallel system.

The wires break from the weakest up, and the bundle holds if any stage can carry the load. After
Daniels (1945), Proceedings of the Royal Society A 183. Units: kN.
"""

import numpy as np

WIRES = 30


def solve(strength, **others):
    """The force in the bundle as each wire breaks: the peaks of its load-extension curve."""
    return {"peak_force": np.sort(strength, axis=1) * np.arange(WIRES, 0, -1)}
