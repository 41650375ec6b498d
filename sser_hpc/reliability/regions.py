"""Failure regions, their design points and the inputs' importance, from failing samples."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.clusters import cluster
from sser_hpc.reliability.design_points import Predict, nearest_points, same_basin
from sser_hpc.reliability.gradients import steepest_descent
from sser_hpc.reliability.protocol import Explanation, Region
from sser_hpc.reliability.streams import stream

EXPLAINED_FAILURES = 2000  # the size of sample that is worth explaining
_MANY_INPUTS = 50
_LEAST_SHARE = 0.002
_NO_DIRECTION = 0.2  # a design point this near the origin shows none
_SAME_SLOPE = 0.9995  # cosine
_FULLY_CORRELATED = 0.02  # the spread of a score, given those before it
_SAME_DIRECTION = 0.7  # cosine


def explain_failures(
    inputs: InputModel, failures: Floats, predict: Predict | None = None
) -> Explanation:
    """Explain an equally weighted sample of the failure domain.

    A region is the part of that domain around one design point. Without a surrogate to search,
    design points are read off the sample, and are rough.
    """
    if not len(failures):
        return Explanation()
    return replace(_regions(inputs, failures, predict), failures=failures)


def _regions(inputs: InputModel, failures: Floats, predict: Predict | None) -> Explanation:
    rng, dimension = stream(0, "regions"), inputs.dimension
    if predict is not None and predict(np.zeros((1, dimension)))[0] <= 0:
        return _from_failing_origin(inputs, rng, predict)
    if predict is None and (dimension > _MANY_INPUTS or _surrounds_origin(failures)):
        return _from_mean(inputs, failures)
    labels = cluster(rng, failures, np.ones(len(failures)), 16 if dimension <= _MANY_INPUTS else 5)
    groups = [failures[labels == label] for label in np.unique(labels)]
    if predict is not None:
        groups = [kept for group in groups if len(kept := group[predict(group) <= 0])] or groups
        starts = np.array([_typical(group, predict) for group in groups])
        if dimension > _MANY_INPUTS:  # a search is dear, and most starts differ by noise alone
            starts = starts[~np.any(np.tril(_unit(starts) @ _unit(starts).T, -1) > 0.7, axis=1)]
        points = _distinct(nearest_points(rng, predict, starts), predict)
    else:
        points = _from_samples(groups, failures)
    counts = np.bincount(_nearest(points, failures), minlength=len(points))
    points = points[counts >= _LEAST_SHARE * len(failures)]
    shares = np.bincount(_nearest(points, failures), minlength=len(points)) / len(failures)
    order = np.argsort(-shares, kind="stable")
    regions = [Region(float(shares[k]), points[k], float(np.linalg.norm(points[k]))) for k in order]
    return Explanation(tuple(regions), _importance(inputs, regions))


def _typical(group: Floats, predict: Predict) -> Floats:
    """The group's mean if it fails, since that carries no noise; or else its nearest member."""
    mean = group.mean(axis=0)
    if predict(mean[None])[0] <= 0:
        return mean
    return group[np.argmin(np.sum((group - mean) ** 2, axis=1))]


def _distinct(points: Floats, predict: Predict) -> Floats:
    kept: list[Floats] = []
    for point in points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")]:
        if not any(same_basin(predict, point, other) for other in kept):
            kept.append(point)
    return np.array(kept)


def _from_samples(groups: list[Floats], failures: Floats) -> Floats:
    """Merge groups that lie in one direction, and find how far along it failure begins."""
    sums = [group.sum(axis=0) for group in groups]
    while len(sums) > 1:
        directions = _unit(np.array(sums))
        cosines = np.triu(directions @ directions.T + 2, 1) - 2
        first, second = np.unravel_index(np.argmax(cosines), cosines.shape)
        # Among many inputs, noise alone turns two groups of one region apart.
        if cosines[first, second] < _SAME_DIRECTION - 0.2 * (failures.shape[1] > 4):
            break
        sums[first] = sums[first] + sums.pop(second)
    directions = _unit(np.array(sums))
    labels = np.argmax(failures @ directions.T, axis=1)
    return np.array(
        [
            directions[k] * np.quantile(failures[labels == k] @ directions[k], 0.02)
            for k in np.unique(labels)
        ]
    )


def _surrounds_origin(failures: Floats) -> bool:
    """Whether some failures are as near the origin as ordinary points, so that it may fail too."""
    return bool(np.quantile(np.sum(failures**2, axis=1), 0.05) < chdtri(failures.shape[1], 0.85))


def _from_mean(inputs: InputModel, failures: Floats) -> Explanation:
    """One region in the sample's mean direction; none if it has no direction."""
    mean = failures.mean(axis=0)
    if mean @ mean * len(failures) < 2 * inputs.dimension + 12:
        return Explanation()
    beta = float(np.quantile(failures @ _unit(mean), 0.02))
    regions = [Region(1.0, beta * _unit(mean), beta)]
    return Explanation(tuple(regions), _importance(inputs, regions))


def _from_failing_origin(
    inputs: InputModel, rng: np.random.Generator, predict: Predict
) -> Explanation:
    """The design point is then the nearest safe point, and its beta is negative."""
    u = rng.standard_normal((1000, inputs.dimension)) * rng.uniform(0.5, 3, (1000, 1))
    safe = u[predict(u) > 0][:8]
    if not len(safe):
        return Explanation()
    points = nearest_points(rng, lambda v: -predict(v), safe)
    lengths = np.linalg.norm(points, axis=1)
    regions = [Region(1.0, points[np.argmin(lengths)], -float(lengths.min()))]
    return Explanation(tuple(regions), _importance(inputs, regions))


def _nearest(points: Floats, u: Floats) -> Ints:
    """The design point whose tangent plane each sample is deepest behind."""
    return np.argmax(u @ _unit(points).T - np.linalg.norm(points, axis=1), axis=1)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _importance(inputs: InputModel, regions: list[Region]) -> Floats:
    """Squared direction cosines, averaged by share.

    For dependent inputs they are Der Kiureghian's gamma, which the inputs' order does not affect.
    """
    total = np.zeros(inputs.dimension)
    for region in regions:
        total += region.share * _by_score(inputs, region.design_point, region.design_point) ** 2
    return total / total.sum() if total.any() else total + 1 / len(total)


def alpha_of(inputs: InputModel, region: Region, predict: Predict | None) -> Floats:
    """The unit gradient of g by the inputs' scores, at the design point.

    It is positive for a resistance, whatever the input is correlated with.
    """
    point = region.design_point
    towards_failure = point * np.sign(region.beta)
    if predict and (abs(region.beta) < _NO_DIRECTION or not inputs.independent):
        # Strong correlations magnify the search's small error. At a kink the two differ by more.
        descent = steepest_descent(predict, point[None])[0]
        if abs(region.beta) < _NO_DIRECTION or descent @ _unit(towards_failure) > _SAME_SLOPE:
            towards_failure = descent
    return 0.0 - _by_score(inputs, point, towards_failure)


def _by_score(inputs: InputModel, u: Floats, gradient: Floats) -> Floats:
    """The direction of a gradient by u, as one by the scores."""
    if not inputs.independent:
        scores = inputs.correlate(np.vstack([u, u + 1e-5 * np.eye(inputs.dimension)]))
        slopes = (scores[1:] - scores[0]) / 1e-5
        if np.abs(np.diag(slopes)).min() > _FULLY_CORRELATED:
            gradient = np.linalg.solve(slopes, gradient)
        else:  # inputs that always move together share their part evenly
            gradient = np.linalg.lstsq(slopes, gradient, rcond=_FULLY_CORRELATED / 10)[0]
    return _unit(gradient)
