"""Plain Monte Carlo on the true model, as a cross-check."""

import math
from dataclasses import asdict, dataclass

import numpy as np
from scipy.special import betaincinv

from sser_hpc.arrays import Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Design, Estimate, Explanation, Proposal, Status, Tasks
from sser_hpc.reliability.regions import explain_failures
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.streams import stream

_FIRST_ROUND = 1000
_GROWTH = 4  # at most this many new calls for each one so far, while Pf is still vague
_ROUND_VALUES = 10_000_000  # points times inputs, to bound a round's memory
_EXPLAINED_FAILURES = 2000


@dataclass
class _Counts:
    calls: int = 0
    failures: int = 0
    failed_calls: int = 0
    status: Status = "running"


class MonteCarlo:
    def __init__(
        self, inputs: InputModel, settings: Settings, seed: int, record: Record | None
    ) -> None:
        self._inputs, self._settings, self._seed = inputs, settings, seed
        self._counts = _Counts(**(record or {}))

    def propose(self, design: Design, tasks: Tasks) -> Proposal | None:
        counts = self._counts
        room = (self._settings.max_calls or 0) - counts.calls
        if self._cov() <= self._settings.target_cov:
            counts.status = "converged"
        elif room <= 0:
            counts.status = "budget-exhausted" if counts.failures else "no-failure-found"
        else:
            counts.status = "running"
            size = min(room, self._round_size())
            rng = stream(self._seed, "monte-carlo", int(counts.calls))
            u = rng.standard_normal((size, self._inputs.dimension))
            return Proposal(u, ["sample"] * size, np.full(size, np.nan))
        return None

    def _round_size(self) -> int:
        """A little more than the target seems to need, in whole batches."""
        calls, batch = self._counts.calls, self._settings.batch_size or 1
        needed = calls * (1.05 * (self._cov() / self._settings.target_cov) ** 2 - 1)
        size = min(needed, _GROWTH * calls) if calls else _FIRST_ROUND
        return batch * math.ceil(min(size, _ROUND_VALUES / self._inputs.dimension) / batch)

    def tell(self, design: Design, tasks: Tasks) -> None:
        g = design.g[design.reused :]
        self._counts = _Counts(len(g), int(np.sum(~(g > 0))), int(np.sum(np.isnan(g))))

    def _cov(self) -> float:
        n, k = self._counts.calls, self._counts.failures
        return math.sqrt(max(n - k, 1) / (n * k)) if k else math.inf

    def estimate(self) -> Estimate:
        """With the exact binomial interval of Clopper and Pearson."""
        n, k, status = self._counts.calls, self._counts.failures, self._counts.status
        high = float(betaincinv(k + 1, n - k, 0.975)) if k < n else 1.0
        if not k:
            warnings = (f"None of {n:,} random points failed, so Pf is likely below {high:.1e}.",)
            ended = status != "running"
            return Estimate(status, math.nan, (0.0, high), math.nan, warnings=warnings * ended)
        low = float(betaincinv(k, n - k + 1, 0.025))
        share = self._counts.failed_calls / k
        return Estimate(status, k / n, (low, high), self._cov(), failed_share=share)

    def explain(self, design: Design, tasks: Tasks) -> Explanation:
        rows = design.reused + np.flatnonzero(~(design.g[design.reused :] > 0))
        if not len(rows):
            return Explanation()
        return explain_failures(self._inputs, design.u[rows[:_EXPLAINED_FAILURES]])

    def surrogate(self, design: Design) -> None:
        return None

    def to_record(self) -> Record:
        return asdict(self._counts)
