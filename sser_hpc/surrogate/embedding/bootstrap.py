"""Sparse fits to resamples of a domain's points.

Refitting just the terms that all the points chose hides the doubt about that choice, and the run
stops early. A new LARS path for each resample is too slow. So a replication takes the terms in the
fit's own order, runners-up included, and chooses by the fit's own rule how many to keep.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.embedding.expansion import term_values
from sser_hpc.surrogate.embedding.fitting import Fit, Map, Regression

_BATCH_VALUES = 200_000
_BLOCK = 100  # replications a task


def bootstrap(
    regressions: Sequence[Regression],
    fits: Sequence[Fit],
    replications: int,
    streams: Callable[[int, int], np.random.Generator],
    run: Map,
) -> list[Floats]:
    """For each fit, its replications' coefficients less its own, as (terms, replications).

    `streams` gives the generator for a fit and a block.
    """
    shared = [
        (term_values(data.basis, fit.expansion.terms, data.x), data.y, fit.penalty)
        for data, fit in zip(regressions, fits, strict=True)
    ]
    sizes = np.diff([*range(0, replications, _BLOCK), replications])
    jobs = [
        (index, int(size), streams(index, block))
        for index in range(len(fits))
        for block, size in enumerate(sizes)
    ]
    blocks = run(_block, shared, jobs)
    return [
        np.ascontiguousarray(
            np.hstack(blocks[k * len(sizes) : (k + 1) * len(sizes)])
            - fit.expansion.coefficients[:, None]
        )
        for k, fit in enumerate(fits)
    ]


def _block(
    shared: Sequence[tuple[Floats, Floats, float]], job: tuple[int, int, np.random.Generator]
) -> Floats:
    index, size, rng = job
    values, y, penalty = shared[index]
    if not y.any():
        return np.zeros((len(values), size))
    counts = rng.multinomial(len(y), np.full(len(y), 1 / len(y)), size)
    scale = np.abs(y).max()
    return scale * nested_fits(values, y / scale, counts, penalty).T


def nested_fits(values: Floats, y: Floats, counts: Ints, penalty: float) -> Floats:
    """Least squares on the best number of leading terms, as (resamples, terms).

    `values` is (terms, points), and `counts` says how often each resample holds each point. One
    Cholesky factor gives every leading fit, with its corrected leave-one-out error.
    """
    terms, points = values.shape
    sizes = np.arange(1, terms + 1)
    # In orthonormal coordinates the normal equations are well conditioned. The ridge matters only
    # to a resample with fewer distinct points than terms.
    q, r = np.linalg.qr(values.T)
    inverse_r, ridge = np.linalg.inv(r), 1e-12 * np.eye(terms)
    batch, coefficients = max(1, _BATCH_VALUES // values.size), []
    for start in range(0, len(counts), batch):
        count = counts[start : start + batch, None, :]
        whitening = np.linalg.inv(np.linalg.cholesky((q.T * count) @ q + ridge))
        directions = (whitening @ q.T) * (count > 0)  # orthonormal over the resample
        to_terms = inverse_r @ whitening.transpose(0, 2, 1)
        steps = directions @ (count * y).transpose(0, 2, 1)
        misses = y - np.cumsum(directions * steps, axis=1)
        leverage = np.minimum(np.cumsum(directions**2, axis=1), 1 - 1e-12)
        trace = np.cumsum(np.sum(to_terms**2, axis=1), axis=1)
        error = np.sum(count * (misses / (1 - leverage)) ** 2, axis=2) * (1 + trace)
        error *= penalty**sizes / np.maximum(points - sizes, 1)
        kept = sizes <= sizes[np.argmin(error, axis=1), None]
        coefficients.append((to_terms @ (steps * kept[..., None]))[..., 0])
    return np.concatenate(coefficients)
