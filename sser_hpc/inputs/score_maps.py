"""The maps between normal scores and values. A conditional input is mapped after its parents."""

from collections.abc import Callable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from scipy.special import chdtri

from sser_hpc.arrays import Floats, Ints
from sser_hpc.errors import RunError, StudyError
from sser_hpc.inputs.building import check_spread
from sser_hpc.inputs.closed_forms import Normal
from sser_hpc.inputs.columns import ColumnMaps
from sser_hpc.inputs.description import invalid_parameter
from sser_hpc.inputs.marginal import (
    InvalidParameters,
    Marginal,
    log_density_at,
    scores_at,
    values_at,
)
from sser_hpc.inputs.spelling import errors_at
from sser_hpc.inputs.variable import Variable

# Methods probe far out, where a normal parent turns negative, say. A parameter may be invalid in a
# region of at most this probability, and the input is there drawn as at its parents' medians.
_NEGLIGIBLE = 1e-10
_BLOCK = 32_000  # numbers mapped at once, so that temporary arrays stay in the cache
_TRIAL_POINTS = 3_000
_TRIAL_NUMBERS = 2_000_000

Block = tuple[slice, slice]


class ScoreMaps:
    """Arrays are (points, columns)."""

    def __init__(self, variables: Mapping[str, Variable], groups: Mapping[str, slice]) -> None:
        self._variables, self.groups = variables, groups
        stand_in = Normal(0.0, 1.0)
        marginals = [v.marginal or stand_in for v in variables.values() for _ in range(v.size or 1)]
        self._plain, self.dimension = ColumnMaps(marginals), len(marginals)
        self._conditional = _parents_first(variables)
        self._medians: Floats = np.zeros((1, self.dimension))

    def try_formulas(self, correlate: Callable[[Floats], Floats]) -> None:
        """Refuse, before any call, a formula that is invalid where its inputs may well lie."""
        if not self._conditional:
            return
        rng, z = np.random.default_rng(0), np.zeros((1, self.dimension))
        points = min(_TRIAL_POINTS, _TRIAL_NUMBERS // self.dimension)
        u = rng.standard_normal((points, self.dimension)) * np.linspace(0.5, 5, points)[:, None]
        try:
            self._medians = self.from_scores(z, None)
            for name in self._conditional:
                with errors_at(f"inputs.{name}"):
                    check_spread(self._marginal(name, z, self._medians, False))
            self.from_scores(correlate(u), None)
        except RunError as error:
            raise StudyError(str(error)) from None

    def from_scores(self, z: Floats, columns: Any) -> Floats:
        if not self._conditional:
            return self._plain.from_scores(z, columns)
        whole = self._widened(z, columns, 0.0)
        x = self._plain.from_scores(whole, None)
        for name in self._conditional:
            with errors_at(f"inputs.{name}"):
                for at, marginal in self.marginals(name, whole, x):
                    x[at] = values_at(marginal, whole[at])
        return (x if columns is None else x[:, columns]).reshape(z.shape)

    def to_scores(self, x: Floats, columns: Any) -> Floats:
        if not self._conditional:
            return self._plain.to_scores(x, columns)
        whole = self._widened(x, columns, self._medians)
        z = self._plain.to_scores(whole, None)
        for name in self._conditional:
            for at, marginal in self.marginals(name, z, whole):
                z[at] = scores_at(marginal, whole[at])
        return (z if columns is None else z[:, columns]).reshape(x.shape)

    def log_densities(self, x: Floats) -> Floats:
        """Of each column, given its parents."""
        logs = self._plain.log_densities(x)
        z = self.to_scores(x, None) if self._conditional else x
        for name in self._conditional:
            for at, marginal in self.marginals(name, z, x):
                logs[at] = log_density_at(marginal, x[at])
        return logs

    def marginals(
        self, name: str, z: Floats, x: Floats, one_period: bool = False
    ) -> Iterator[tuple[Block, Marginal]]:
        """Blocks of a conditional input's entries, each with its distribution there."""
        step = 1 + _BLOCK // (self._variables[name].size or 1)
        for start in range(0, len(x), step):
            rows = slice(start, start + step)
            yield (rows, self.groups[name]), self._marginal(name, z[rows], x[rows], one_period)

    def _widened(self, values: Floats, columns: Any, others: Any) -> Floats:
        rows = values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
        if columns is None:
            return rows
        whole = np.zeros((len(rows), self.dimension)) + others
        whole[:, columns] = rows
        return whole

    def _marginal(self, name: str, z: Floats, x: Floats, one_period: bool) -> Marginal:
        variable, is_replaced = self._variables[name], np.zeros(len(x), bool)
        while True:
            try:
                return variable.given(self._parents(variable, x), one_period)
            except InvalidParameters as error:
                invalid = np.broadcast_to(np.atleast_2d(error.where).any(axis=1), len(x))
                scores = z[:, self._ancestors(name)]
                is_likely = np.sum(scores**2, axis=1) <= chdtri(scores.shape[1], _NEGLIGIBLE)
                excused = invalid & ~is_likely & ~is_replaced
                if not excused.any():
                    parents = self._parents(variable, x[invalid][:1])
                    raise RunError(invalid_parameter(name, variable, parents, error)) from None
                x, is_replaced = np.where(excused[:, None], self._medians, x), is_replaced | excused

    def _parents(self, variable: Variable, x: Floats) -> dict[str, Floats]:
        columns = {name: x[:, self.groups[name]] for name in variable.parents}
        return {n: c if self._variables[n].size else c[:, 0] for n, c in columns.items()}

    def _ancestors(self, name: str) -> Ints:
        """The columns that an input's parameters depend on, directly or through others."""
        found, waiting = set(), list(self._variables[name].parents)
        while waiting:
            if (parent := waiting.pop()) not in found:
                found.add(parent)
                waiting += self._variables[parent].parents
        return np.sort(np.r_[tuple(self.groups[parent] for parent in found)])


def _parents_first(variables: Mapping[str, Variable]) -> list[str]:
    """The conditional inputs."""
    graph = {name: variable.parents for name, variable in variables.items() if variable.parents}
    try:
        return [name for name in TopologicalSorter(graph).static_order() if name in graph]
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise StudyError(
            f"inputs.{cycle[0]}: the formulas for parameters form a cycle: "
            f"{' needs '.join(cycle[:30])}. Give one of these inputs parameters of its own."
        ) from None
