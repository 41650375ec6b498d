"""Plain Monte Carlo on the true model, as a cross-check."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy.special import betaincinv

from sser_hpc.arrays import Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.by_limit_state import explain_limit_states, failing, several
from sser_hpc.reliability.protocol import (
    Design,
    Estimate,
    Explanation,
    LimitStateEstimate,
    Proposal,
    Status,
    Tasks,
)
from sser_hpc.reliability.regions import EXPLAINED_FAILURES, explain_failures
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.streams import stream

_FIRST_ROUND = 1000
_GROWTH = 4  # at most this many new calls for each one so far, while Pf is still vague
_ROUND_VALUES = 10_000_000  # points times inputs, to bound a round's memory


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
        record = dict(record or {})
        # By limit state, if there are several: the calls in which it held.
        held = record.pop("limit_states", None)
        self._held = (
            dict(zip(held["names"].tolist(), held["held"].tolist(), strict=True)) if held else {}
        )
        self._counts = _Counts(**record)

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
        if names := several(design):
            new = np.arange(design.reused + self._counts.calls, len(design))
            held = np.sum(~failing(self._inputs, design, new), axis=0).tolist()
            self._held = {n: self._held.get(n, 0) + k for n, k in zip(names, held, strict=True)}
        self._counts = _Counts(len(g), int(np.sum(~(g > 0))), int(np.sum(np.isnan(g))))

    def _cov(self) -> float:
        n, k = self._counts.calls, self._counts.failures
        return math.sqrt(max(n - k, 1) / (n * k)) if k else math.inf

    def estimate(self) -> Estimate:
        n, k, status = self._counts.calls, self._counts.failures, self._counts.status
        whole = _binomial(k, n)
        each = {name: _binomial(n - held, n) for name, held in self._held.items()}
        estimate = Estimate(status, whole.pf, whole.interval, math.nan, limit_states=each)
        if k:
            needed = n * (self._cov() / self._settings.target_cov) ** 2
            advice = f"The target needs about {needed:,.0f} calls. Raise method.max_calls to go on."
            share, warnings = (
                self._counts.failed_calls / k,
                (advice,) * (status == "budget-exhausted"),
            )
            return replace(estimate, cov=self._cov(), failed_share=share, warnings=warnings)
        none = f"None of {n:,} random points failed, so Pf is likely below {whole.interval[1]:.1e}."
        return replace(estimate, warnings=(none,) * (status != "running"))

    def explain(self, design: Design, tasks: Tasks) -> Explanation:
        rows = np.arange(design.reused, len(design))
        failures = rows[~(design.g[rows] > 0)]
        whole = explain_failures(self._inputs, design.u[failures[:EXPLAINED_FAILURES]])
        each = explain_limit_states(self._inputs, design, rows if several(design) else failures)
        return replace(whole, limit_states=each)

    def surrogate(self, design: Design) -> None:
        return None

    def to_record(self) -> Record:
        held = {"names": np.array(list(self._held)), "held": np.array(list(self._held.values()))}
        return asdict(self._counts) | ({"limit_states": held} if self._held else {})


def _binomial(k: int, n: int) -> LimitStateEstimate:
    """With the exact interval of Clopper and Pearson."""
    low = float(betaincinv(k, n - k + 1, 0.025)) if k else 0.0
    high = float(betaincinv(k + 1, n - k, 0.975)) if k < n else 1.0
    return LimitStateEstimate(k / n if k else math.nan, (low, high))
