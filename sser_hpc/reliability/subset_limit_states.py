"""Each limit state's Pf from the runs of a subset simulation of their system."""

import math
from dataclasses import dataclass, field

import numpy as np

from sser_hpc.arrays import Floats, Ints, Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability import levels
from sser_hpc.reliability.by_limit_state import failing, several, weighted_interval
from sser_hpc.reliability.protocol import Design, LimitStateEstimate
from sser_hpc.reliability.subset_run import SubsetRun

# Families are few and skewed, so a limit state's variance is mostly seen too small.
_VARIANCE_MARGIN = 2.0


@dataclass
class LimitStateTally:
    names: tuple[str, ...] = ()
    # By run: for each limit state its Pf, that figure's variance, and the weight that an unseen
    # failure could have.
    runs: dict[int, Floats] = field(default_factory=dict)
    # The failures of the largest run:
    rows: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    weights: Floats = field(default_factory=lambda: np.zeros(0))

    def take_level(
        self, inputs: InputModel, design: Design, number: int, run: SubsetRun, keep: bool
    ) -> None:
        """Take in run `number` as far as its last whole level, and if asked keep its failures."""
        assert design.system is not None
        self.names = several(design)
        rows, weights, ancestors = run.sample()
        fails = failing(inputs, design, rows)
        # One that fails the system lies in the deepest level, where a family has this weight. Any
        # other may fail in every level, and the first has the heaviest points.
        families = np.bincount(run.ancestors) / run.size
        deep = run.probability * float(families @ families)
        self.runs[number] = np.array(
            [
                (
                    weights[own].sum(),
                    levels.lineage_variance(ancestors[own], weights[own], max(run.size, 2)),
                    deep if design.system.logic.fails_with(k) else 1 / run.size,
                )
                for k, own in enumerate(fails.T)
            ]
        )
        if keep or not len(self.rows):
            self.rows, self.weights = rows[fails.any(axis=1)], weights[fails.any(axis=1)]

    def estimates(self, sizes: dict[int, int]) -> dict[str, LimitStateEstimate]:
        """From these runs, pooled by their sizes."""
        sizes = {number: size for number, size in sizes.items() if number in self.runs}
        if not sizes:
            return {}
        shares = np.array(list(sizes.values()))[:, None] / sum(sizes.values())
        pf, variance, unseen = np.moveaxis(np.array([self.runs[n] for n in sizes]), -1, 0)
        pooled = zip(
            np.minimum((shares * pf).sum(axis=0), 1).tolist(),
            (_VARIANCE_MARGIN * shares**2 * variance).sum(axis=0).tolist(),
            (shares * unseen).max(axis=0).tolist(),
            strict=True,
        )
        return {
            name: LimitStateEstimate(figures[0] or math.nan, weighted_interval(*figures))
            for name, figures in zip(self.names, pooled, strict=True)
        }

    def to_record(self) -> Record:
        return {
            "names": np.array(self.names),
            "runs": {str(number): figures for number, figures in self.runs.items()},
            "rows": self.rows,
            "weights": self.weights,
        }

    @classmethod
    def from_record(cls, record: Record | None) -> "LimitStateTally":
        if record is None:
            return cls()
        runs = {int(number): figures for number, figures in record["runs"].items()}
        return cls(tuple(record["names"].tolist()), runs, record["rows"], record["weights"])
