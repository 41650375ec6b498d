"""The limit states' formulas, applied to predicted outputs.

An event is the failure of the system (number 0) or, if it has several, of one limit state.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.formula import Arguments, Expression
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.varied import VariedInputs
from sser_hpc.limit_states import System
from sser_hpc.surrogate.coordinates import Points, Systems
from sser_hpc.surrogate.outputs import OutputSurrogate, Part
from sser_hpc.surrogate.tree import Tree

_MOST_ROWS = 2048  # keeps a block of kernel values in the processor's cache
_MOST_NUMBERS = 1_000_000
_LEAST_SPREAD = 1e-7  # of a limit state's typical margin
_SURE = 1e12
_JUST_BEYOND = 1.1  # times a point's distance from the origin


class Margin(Protocol):
    """One event's predicted g, over standard normal space."""

    def predict(self, u: Floats) -> Floats: ...

    def distance(self, u: Floats) -> Floats:
        """The prediction over its standard deviation: the learning function U, with its sign."""


@dataclass(frozen=True)
class Fits:
    outputs: OutputSurrogate | None
    envelopes: tuple[Part, ...]  # by limit state: its least margin, where that is the smoother
    collapse: Tree | None  # negative where calls give no outputs, though these predict safety
    collapse_events: Bools  # those whose outputs do not foresee the collapses
    sizes: Floats  # a typical margin of each limit state


@dataclass(frozen=True)
class SystemSurrogate:
    systems: Systems
    system: System
    fits: Fits
    at: Floats  # the varied numbers' coordinates, for points that do not bring their own
    constants: Mapping[str, float] = field(default_factory=dict)  # in place of the study's

    @property
    def inputs(self) -> InputModel:
        """The random ones."""
        return self.systems.random

    @property
    def events(self) -> int:
        return 1 + (len(self.system.formulas) > 1) * len(self.system.formulas)

    def predict(self, u: Floats) -> Floats:
        """The system's g; negative also where a call is expected to collapse."""
        return self.margins(u)[:, 0]

    def margins(self, u: Floats) -> Floats:
        """(points, events)"""
        return self._in_blocks(self._margins, u)

    def distances(self, u: Floats) -> Floats:
        """Standard deviations on the safe side, as (points, events). Failure is at 0 and below."""
        return self._in_blocks(self._distances, u)

    def just_beyond(self, u: Floats) -> Floats:
        """The margins a little farther from the origin."""
        return self.margins(
            u * np.where(np.arange(u.shape[1]) < self.inputs.dimension, _JUST_BEYOND, 1)
        )

    def with_constants(self, values: Mapping[str, float]) -> "SystemSurrogate | None":
        """With g at other values; None for a solver's constant that was not varied."""
        inputs, solved = self.systems.inputs, values.keys() & self.system.solver_inputs
        if self.fits.envelopes:  # which cannot follow a constant
            return None
        if not solved:
            return replace(self, constants=values)
        if not isinstance(inputs, VariedInputs) or not solved <= set(inputs.varied) - set(
            inputs.parents
        ):
            return None
        now = zip(inputs.varied, inputs.values(self.at), strict=True)
        at = inputs.coordinates([values[name] if name in solved else x for name, x in now])
        return replace(self, at=at, constants=values)

    def entries(self, formulas: list[Expression], u: Floats, kept: Callable[..., Floats]) -> Floats:
        """What `kept(entries, rows)` makes of the formulas' entries, a block of rows at a time."""
        rows = np.arange(len(u))

        def block(points: Points, start: int) -> Floats:
            values = self._values(points, False)[0]
            entries = np.hstack([formula(values) for formula in formulas])
            return kept(entries, rows[start : start + len(points)])

        return self._in_blocks(block, u)

    def leaf_index(self, u: Floats) -> Ints:
        """In the tree of the output that matters most."""
        trees = [
            *(self.fits.outputs.trees.values() if self.fits.outputs else ()),
            self.fits.collapse,
        ]
        return trees[0].leaf_index(self._points(u)) if trees[0] else np.zeros(len(u), int)

    @property
    def _uses_outputs(self) -> bool:
        return bool(self.fits.outputs) and len(self.fits.envelopes) < len(self.system.formulas)

    def _points(self, u: Floats) -> Points:
        is_whole = u.shape[1] == self.systems.inputs.dimension
        return Points(self.systems, u if is_whole else with_values(u, self.at))

    def _in_blocks(self, compute: Callable[[Points, int], Floats], u: Floats) -> Floats:
        size = min(_MOST_ROWS, _MOST_NUMBERS // (self.system.layout.width + u.shape[1]) + 1)
        starts = range(0, len(u), size)
        blocks = [compute(self._points(u[at : at + size]), at) for at in starts]
        return np.concatenate(blocks) if blocks else np.empty((0, self.events))

    def _values(self, points: Points, with_spread: bool) -> tuple[Arguments, Arguments]:
        """Everything that the formulas use, and the outputs' standard deviations."""
        assert self.fits.outputs
        inputs, layout = self.systems.inputs, self.system.layout
        y, spread = self.fits.outputs.predict(points, with_spread)
        values = layout.split(y)
        if not all(formula.names <= values.keys() for formula in self.system.formulas.values()):
            values |= inputs.arguments(points.physical)
            values |= {name: np.full(len(y), x) for name, x in self.constants.items()}
        return values, layout.split(spread)

    def _margins(self, points: Points, start: int) -> Floats:
        margins = np.full((len(points), len(self.system.formulas)), np.inf)
        if self._uses_outputs:
            values = self._values(points, False)[0]
            least = [formula(values).min(axis=1) for formula in self.system.formulas.values()]
            margins = np.nan_to_num(np.column_stack(least), posinf=1e150, neginf=-1e150)
        for envelope in self.fits.envelopes:
            margins[:, envelope.outputs[0]] = envelope.model.predict(points, False)[0]
        margins = by_event(self.system, margins)
        if self.fits.collapse:
            stands = self.fits.collapse.predict(points, False)[0][:, None]
            unaffected = ((stands > 0) & np.isfinite(margins)) | ~self.fits.collapse_events
            sizes = by_event(self.system, self.fits.sizes[None])
            margins = np.where(unaffected, margins, np.minimum(margins, sizes * stands))
        return margins

    def _distances(self, points: Points, start: int) -> Floats:
        distances = np.full((len(points), len(self.system.formulas)), np.inf)
        with np.errstate(all="ignore"):
            if self._uses_outputs:
                values, spreads = self._values(points, True)
                for k, formula in enumerate(self.system.formulas.values()):
                    least = _LEAST_SPREAD * self.fits.sizes[k]
                    distances[:, k] = _distance(formula, values, spreads, least).min(axis=1)
            for envelope in self.fits.envelopes:
                margin, spread = envelope.model.predict(points, True)
                distances[:, envelope.outputs[0]] = margin / spread
            distances = np.column_stack([self.system.logic(distances), distances])[:, : self.events]
            if self.fits.collapse:
                stands, spread = self.fits.collapse.predict(points, True)
                at = self.fits.collapse_events
                distances[:, at] = np.minimum(distances[:, at], (stands / spread)[:, None])
        return np.clip(np.nan_to_num(distances), -_SURE, _SURE)


def _distance(formula: Expression, values: Arguments, spreads: Arguments, least: float) -> Floats:
    """Each entry over its error, which comes from moving each output by its own."""
    margin, error = formula(values), np.array(least)
    for name in sorted(formula.names & spreads.keys()):
        moved = formula({**values, name: values[name] + spreads[name]})
        error = np.fmax(error, error + np.abs(moved - margin))
    return np.where(np.isinf(margin), margin, margin / error)


def with_values(u: Floats, at: Floats) -> Floats:
    """Points of the random inputs, with the varied numbers' coordinates after them."""
    return np.hstack([u, np.tile(at, (len(u), 1))])


def by_event(system: System, margins: Floats) -> Floats:
    """From the margin of each limit state to that of each event."""
    if margins.shape[1] == 1:
        return margins
    return np.column_stack([system.combine(margins), margins])


@dataclass(frozen=True)
class Event:
    """The surrogate of one event."""

    surrogate: SystemSurrogate
    number: int = 0

    def predict(self, u: Floats) -> Floats:
        return self.surrogate.margins(u)[:, self.number]

    def distance(self, u: Floats) -> Floats:
        return self.surrogate.distances(u)[:, self.number]

    def distances(self, u: Floats) -> Floats:
        return self.distance(u)[:, None]

    def margins(self, u: Floats) -> Floats:
        return self.predict(u)[:, None]

    @property
    def formulas(self) -> list[Expression]:
        formulas = list(self.surrogate.system.formulas.values())
        return [formulas[self.number - 1]] if self.number else formulas
