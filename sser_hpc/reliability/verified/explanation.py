"""Where the surrogate fails: regions, design points, and each limit state's and entry's share."""

from dataclasses import replace

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.reliability.protocol import Explanation, LimitStateExplanation, Tasks
from sser_hpc.reliability.regions import explain_failures
from sser_hpc.reliability.streams import stream
from sser_hpc.reliability.verified.pool import Pool
from sser_hpc.reliability.verified.surrogate import Event, SystemSurrogate

_POOL = 20_000


def explain(
    surrogate: SystemSurrogate, pool: Pool, names: tuple[str, ...], tasks: Tasks
) -> Explanation:
    """`names` are those of the study's limit states; none for a function that returns g."""
    pool = pool.grown(_POOL, tasks)
    size = 4000 if surrogate.inputs.dimension <= 50 else 1000
    rng = stream(*pool.source.key, "explain")
    events = [event for event in range(surrogate.events) if pool.fails[:, event].any()]
    if 0 not in events:
        return Explanation()
    jobs = [(event, pool.failures(rng, size, tasks, event)) for event in events]
    found = dict(zip(events, tasks.map(_explain_event, surrogate, jobs), strict=True))
    margins = surrogate.system.in_scale(surrogate.margins(jobs[0][1])[:, -len(names) :])
    deciding = np.argmin(np.abs(margins - surrogate.predict(jobs[0][1])[:, None]), axis=1)
    parts = {}
    for k, name in enumerate(names):
        if (event := k + (len(names) > 1)) in found:
            regions, shares = found[event][0].regions, found[event][1]
            point = regions[0].design_point if regions else None
            parts[name] = LimitStateExplanation(point, shares, float(np.mean(deciding == k)))
    return replace(found[0][0], limit_states=parts)


def _explain_event(
    surrogate: SystemSurrogate, job: tuple[int, Floats]
) -> tuple[Explanation, Floats]:
    """Also the share of the failures in which each entry of the event's formula is the lowest."""
    event, failures = Event(surrogate, job[0]), job[1]
    shares = np.ones(1)
    if surrogate.fits.outputs and (size := event.formulas[0].size):
        lowest = surrogate.entries(event.formulas[:1], failures, lambda e, _: np.argmin(e, axis=1))
        shares = np.bincount(lowest.astype(int), minlength=size) / len(lowest)
    return explain_failures(surrogate.inputs, failures, event.predict), shares
