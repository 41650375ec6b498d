"""Limit states as functions of the inputs and outputs."""

from dataclasses import dataclass, replace

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.formula import Arguments, Expression
from sser_hpc.limit_states.layout import Layout
from sser_hpc.limit_states.logic import Logic


@dataclass(frozen=True)
class System:
    """A vector limit state fails if any entry is <= 0, and the whole as `logic` says."""

    formulas: dict[str, Expression]  # by limit state
    logic: Logic
    layout: Layout  # empty for a formula model
    solver_inputs: frozenset[str]  # among them is every input that an output may depend on
    scales: tuple[float, ...] = ()  # of the limit states; none until `scaled`

    def margins(self, arguments: Arguments, outputs: Floats) -> Floats:
        """The least entry of each limit state, as an array of (points, limit states)."""
        values = {**arguments, **self.layout.split(outputs)}
        return np.column_stack([formula(values).min(axis=1) for formula in self.formulas.values()])

    def combine(self, margins: Floats) -> Floats:
        """g, whose sign does not depend on the scales."""
        return self.logic(self.in_scale(margins))

    def in_scale(self, margins: Floats) -> Floats:
        return margins / self.scales if self.scales else margins

    def scaled(self, margins: Floats) -> "System":
        """With each of several limit states in units of its spread in this sample."""
        if len(self.formulas) == 1:
            return self
        return replace(self, scales=tuple(_spread(column) for column in margins.T))


def _spread(margins: Floats) -> float:
    finite = margins[np.isfinite(margins)]
    if not len(finite):
        return 1.0
    middle = np.median(finite)
    deviations = np.abs(finite - middle)
    return float(np.median(deviations) or deviations.mean() or abs(middle) or 1.0)
