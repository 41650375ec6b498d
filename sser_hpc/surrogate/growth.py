"""Grow the domain tree from all data, a level at a time, keeping the cuts that cross-validate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, Points, Systems
from sser_hpc.surrogate.hinges import Hinges, can_hinge, find_hinges
from sser_hpc.surrogate.kernel import MOST_CENTRES
from sser_hpc.surrogate.leaf import Dense, Fit, dense_terms, fit_leaf
from sser_hpc.surrogate.polynomial import Truncation
from sser_hpc.surrogate.splits import Split, find_threshold, halve
from sser_hpc.surrogate.tree import Branch, Node, Tree
from sser_hpc.surrogate.warp import LearnedWarp, Warp

Map = Callable[[Callable[[Any, Any], Any], Any, Sequence[Any]], list[Any]]

_MOST_HINGE_POINTS = 2000
_FEWEST_POINTS = 4
_GAIN_A_LEAF = 8.0  # nats
_DEEPEST = 4  # chosen cuts above a leaf
_GAIN_A_POINT = 0.25  # nats that a cut must win, since the search for it flatters it


@dataclass(frozen=True)
class _Data:
    systems: Systems
    u: Floats
    columns: Ints
    g: Floats
    earlier: Ints
    truncation: Truncation

    def points(self, rows: Ints) -> Coordinates:
        return Points(self.systems, self.u[rows]).columns(self.columns)


class _Domain:
    fit: Fit

    def __init__(self, rows: Ints, rivals: list[Dense]) -> None:
        self.rows, self.rivals = rows, rivals
        self.split: Split | None = None
        self.children: list[_Domain] = []

    @property
    def cost(self) -> float:
        return float(self.fit.costs.sum())

    @property
    def crowded(self) -> bool:
        """Whether its kernel had to leave points out."""
        return self.rivals == ["kernel"] and len(self.rows) > MOST_CENTRES

    def parts(self, split: Split, points: Coordinates) -> "list[_Domain]":
        """The children of this cut; none if one of them would be all but empty."""
        labels = split.child(points.rows(self.rows))
        parts = [_Domain(self.rows[labels == k], self.rivals) for k in range(len(split.offsets))]
        return parts if min(len(part.rows) for part in parts) >= _FEWEST_POINTS else []

    def fall_back_on(self, parent: "_Domain") -> None:
        """Keep the parent's expansion, which saw more points, unless this one is clearly better."""
        mine, theirs = np.searchsorted(parent.rows, self.rows), parent.fit
        if theirs.costs[mine].sum() < self.cost + _GAIN_A_LEAF:
            self.fit = Fit(theirs.leaf, theirs.costs[mine], theirs.held_out[mine])

    def leaves(self) -> "list[_Domain]":
        return [leaf for child in self.children for leaf in child.leaves()] or [self]

    def node(self) -> Node:
        if self.split is None:
            return self.fit.leaf
        return Branch(self.split, tuple(child.node() for child in self.children))


def grow_tree(
    calls: Points,
    columns: Ints,
    y: Floats,
    level: float,
    earlier: Ints | None,
    truncation: Truncation,
    run: Map,
) -> tuple[Tree, Floats]:
    """The tree, and its leave-one-out prediction of each y.

    `earlier` is the leaf of each point in the last tree, from which the search for kinks starts.
    """
    g, points = y - level, calls.columns(columns)
    earlier = np.zeros(len(g), dtype=np.int64) if earlier is None else earlier
    shared = _Data(calls.systems, calls.u, columns, g, earlier, truncation)
    root = _Domain(np.arange(len(g)), dense_terms(points.decay))
    tips = [root]
    _fit_all(tips, shared, run)
    for _ in range(_DEEPEST):
        trials = [
            (domain, split, parts)
            for domain, split in _offers(tips, points, shared, run)
            if (parts := domain.parts(split, points))
        ]
        _fit_all([part for _, _, parts in trials for part in parts], shared, run)
        bar = {id(domain): domain.cost - _GAIN_A_POINT * len(domain.rows) for domain in tips}
        for domain, split, parts in trials:
            for part in parts:
                part.fall_back_on(domain)
            cost = sum(part.cost + 2 + min(len(columns), 20) for part in parts)
            # The cut was fitted to the values too, which flatters the children's errors.
            cost += np.count_nonzero(split.normals) * np.log(len(domain.rows))
            if cost < bar[id(domain)]:
                bar[id(domain)], domain.split, domain.children = cost, split, parts
        tips = [child for domain in tips for child in domain.children]
    held_out = g.copy()
    for domain in root.leaves():
        held_out[domain.rows] = domain.fit.held_out
    return Tree(root.node(), columns, level), level + held_out


def _fit_all(domains: list[_Domain], shared: _Data, run: Map) -> None:
    jobs = [(domain.rows, dense) for domain in domains for dense in domain.rivals]
    answers = iter(run(_fit, shared, jobs) if jobs else [])
    for domain in domains:
        fits = {dense: next(answers) for dense in domain.rivals}
        best = min(fits, key=lambda dense: fits[dense].costs.sum())
        domain.fit, domain.rivals = fits[best], [best]


def _offers(
    domains: list[_Domain], points: Coordinates, shared: _Data, run: Map
) -> list[tuple[_Domain, Split]]:
    """For each inexact domain: its best hinges, its best threshold, and halves if it is crowded."""
    domains = [domain for domain in domains if domain.fit.leaf.residual is not None]
    jobs = [(domain.rows, domain.fit.leaf.system, domain.fit.leaf.warp) for domain in domains]
    thresholds = zip(domains, run(_threshold, shared, jobs) if jobs else [], strict=True)
    offers = _hinges(domains, shared, run) + [(d, split) for d, split in thresholds if split]
    return offers + [(d, halve(points.rows(d.rows))) for d in domains if d.crowded]


def _hinges(domains: list[_Domain], shared: _Data, run: Map) -> list[tuple[_Domain, Split]]:
    domains = [domain for domain in domains if can_hinge(len(domain.rows), len(shared.columns))]
    systems = [name for name in ("physical", "scores") if name in shared.systems.names]
    kinds = [
        (system, sign) for system in systems[: 2 - (len(shared.columns) > 12)] for sign in (1, -1)
    ]
    jobs = [(domain.rows, *kind) for domain in domains for kind in kinds]
    answers, found = iter(run(_hinge, shared, jobs) if jobs else []), []
    for domain in domains:
        if rivals := [hinges for _ in kinds if (hinges := next(answers))]:
            found.append((domain, min(rivals, key=lambda hinges: hinges.cost).split))
    return found


def _fit(data: _Data, job: tuple[Ints, Dense]) -> Fit:
    rows, dense = job
    return fit_leaf(data.points(rows), data.g[rows], data.truncation, dense)


def _threshold(data: _Data, job: tuple[Ints, str, Warp | LearnedWarp]) -> Split | None:
    rows, system, warp = job
    return find_threshold(data.points(rows), system, warp(data.g[rows]))


def _hinge(data: _Data, job: tuple[Ints, str, int]) -> Hinges | None:
    rows, system, sign = job
    rows = rows[:: len(rows) // _MOST_HINGE_POINTS + 1]
    points = data.points(rows)
    return find_hinges(points, system, sign * data.g[rows], data.earlier[rows])
