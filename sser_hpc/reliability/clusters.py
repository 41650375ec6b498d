"""Group weighted points by nearness."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from sser_hpc.arrays import Floats, Ints


def cluster(rng: np.random.Generator, u: Floats, weights: Floats, count: int) -> Ints:
    """k-means labels, from centres fitted to a weighted resample."""
    from sklearn.cluster import kmeans_plusplus  # slow to load

    resample = u[rng.choice(len(u), min(len(u), 1000), p=weights / weights.sum())]
    seed = int(rng.integers(2**31))
    starts = kmeans_plusplus(resample, min(count, len(resample)), random_state=seed)[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster is harmless
        centres = kmeans2(resample, np.unique(starts, axis=0), iter=5, minit="matrix")[0]
    return np.argmin(np.sum(centres**2, axis=1) - 2 * u @ centres.T, axis=1)
