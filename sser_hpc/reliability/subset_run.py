"""One run of subset simulation on the true model, a round at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.reliability import levels
from sser_hpc.reliability.protocol import Design


def _no_rows() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Outcome:
    """What a run's last whole level says."""

    size: int  # points a level
    pf: float
    variance: float
    failed_pf: float  # resting on failed calls
    families: float  # how many first-level points, in effect, the failures descend from


@dataclass
class SubsetRun:
    """Points are rows of the design. A round moves every chain by one step."""

    size: int
    finished: bool = False
    # The last whole level:
    probability: float = 1.0
    rows: Ints = field(default_factory=_no_rows)
    ancestors: Ints = field(default_factory=_no_rows)
    # The level being walked:
    threshold: float = np.inf
    starts: Ints = field(default_factory=_no_rows)  # positions in `rows`
    walked: Ints = field(default_factory=_no_rows)
    spread: float = levels.FIRST_SPREAD
    # Points that earlier levels left behind, at which the system holds but a limit state fails:
    left_rows: Ints = field(default_factory=_no_rows)
    left_weights: Floats = field(default_factory=lambda: np.zeros(0))
    left_ancestors: Ints = field(default_factory=_no_rows)

    def round_size(self) -> int:
        return len(self.starts) or self.size

    def next_points(self, design: Design, rng: np.random.Generator) -> Floats:
        if not len(self.rows):
            return rng.standard_normal((self.size, design.u.shape[1]))
        return levels.moved(design.u[self._chain_ends()], self.spread, rng)

    def advance(
        self, design: Design, rng: np.random.Generator, fails_somewhere: Callable[[Ints], Bools]
    ) -> None:
        """Take in the round that ends the design."""
        new = np.arange(len(design) - self.round_size(), len(design))
        if not len(self.rows):
            self.rows, self.ancestors = new, np.arange(self.size)
            return self._start_level(design, rng)
        taken = _margins(design, new) <= self.threshold
        self.walked = np.concatenate([self.walked, np.where(taken, new, self._chain_ends())])
        self.spread = levels.adapted(self.spread, float(taken.mean()))
        if len(self.walked) == self.size:
            inside = _margins(design, self.rows) <= self.threshold
            self._leave(~inside & fails_somewhere(self.rows))
            self.probability *= float(np.mean(inside))
            self.ancestors = np.tile(self.ancestors[self.starts], levels.CHAIN_LENGTH)
            self.rows, self.walked = self.walked, _no_rows()
            self._start_level(design, rng)

    def sample(self) -> tuple[Ints, Floats, Ints]:
        """Rows, their probabilities and their ancestors, from wherever a limit state fails."""
        return (
            np.append(self.left_rows, self.rows),
            np.append(self.left_weights, np.full(self.size, self.probability / self.size)),
            np.append(self.left_ancestors, self.ancestors),
        )

    def _leave(self, chosen: Bools) -> None:
        kept = np.append(np.ones(len(self.left_rows), bool), chosen)
        rows, weights, ancestors = self.sample()
        self.left_rows, self.left_weights = rows[kept], weights[kept]
        self.left_ancestors = ancestors[kept]

    def failures(self, design: Design) -> Ints:
        return self.rows[_margins(design, self.rows) <= 0]

    def outcome(self, design: Design) -> Outcome:
        fails = _margins(design, self.rows) <= 0
        count, weight = int(fails.sum()), self.probability / self.size
        if not count:
            return Outcome(self.size, 0.0, 0.0, 0.0, 0.0)
        ancestors = self.ancestors[fails]
        # Never less than one point's worth, even if every point fails.
        variance = max(levels.lineage_variance(ancestors, np.ones(count), max(self.size, 2)), 1.0)
        failed_calls = int(np.isnan(design.g[self.rows]).sum())
        families = count**2 / float(np.sum(np.bincount(ancestors) ** 2))
        pf = self.probability * (count / self.size)
        return Outcome(self.size, pf, weight**2 * variance, weight * failed_calls, families)

    def _chain_ends(self) -> Ints:
        return self.walked[-len(self.starts) :] if len(self.walked) else self.rows[self.starts]

    def _start_level(self, design: Design, rng: np.random.Generator) -> None:
        margins = _margins(design, self.rows)
        can_descend = self.probability > levels.SMALLEST_PF and self.size >= levels.CHAIN_LENGTH
        threshold = levels.next_threshold(margins) if can_descend else None
        self.finished = threshold is None
        if threshold is not None:
            self.threshold, self.starts = threshold, levels.chain_starts(margins, threshold, rng)


def _margins(design: Design, rows: Ints) -> Floats:
    """A failed call lies within every level, and so counts as a failure."""
    g = design.g[rows]
    return np.where(np.isnan(g), -np.inf, g)
