"""Each limit state's part of Pf, although the published surrogate knows the system's g alone."""

import math

import numpy as np

from sser_hpc.arrays import Floats, Ints, Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.by_limit_state import failing, several
from sser_hpc.reliability.protocol import Design, Estimate, LimitStateEstimate


def nearest_failed_calls(design: Design, failures: Floats) -> tuple[Ints, Floats]:
    """The calls that failed, each weighted by the surrogate's failures that lie nearest to it."""
    rows = np.flatnonzero(~(design.g > 0))
    if not len(rows) or not len(failures):
        return rows[:0], np.zeros(0)
    u = design.u[rows]
    counts = np.bincount(np.argmax(2 * failures @ u.T - np.sum(u**2, axis=1), axis=1))
    return rows[np.flatnonzero(counts)], counts[counts > 0] / len(failures)


def shares_of_pf(inputs: InputModel, design: Design, failures: Floats) -> Record:
    """For each limit state, its Pf as a part of the system's."""
    assert design.system is not None
    logic, names = design.system.logic, several(design)
    rows, weights = nearest_failed_calls(design, failures)
    shares = weights @ failing(inputs, design, rows)
    # One that can fail while the system stands may do so mostly where no call was made.
    within = np.array([logic.fails_with(k) for k in range(len(names))])
    return {"names": np.array(names), "shares": np.where(within & (shares > 0), shares, math.nan)}


def estimates(shares: Record, system: Estimate) -> dict[str, LimitStateEstimate]:
    """The shares are rough, so no interval is given, and the bounds that logic sets apply."""
    return {
        name: LimitStateEstimate(min(share, 1.0) * system.pf, (math.nan, math.nan))
        for name, share in zip(shares["names"].tolist(), shares["shares"].tolist(), strict=True)
    }
