"""The joint distribution of a study's inputs."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sser_hpc.arrays import Bools, Floats, Ints
from sser_hpc.inputs.closed_forms import Normal
from sser_hpc.inputs.columns import ColumnMaps
from sser_hpc.inputs.correlation_table import ColumnFinder
from sser_hpc.inputs.dependence import parse_dependence
from sser_hpc.inputs.entries import parse_entries
from sser_hpc.inputs.marginal import Marginal
from sser_hpc.inputs.moments import mean_and_std


class InputModel:
    """Named inputs, and the maps u -> z -> x and back.

    u is independent standard normal, z holds each marginal's normal score Phi^-1(F_i(x_i)), and
    x is physical. Arrays are (points, dimension); constants have no column.

    Parameters
    ----------
    inputs
        Name -> a table as in a study file, a number, or a frozen SciPy distribution.
    dependence
        The [dependence] table of a study file.
    """

    def __init__(
        self, inputs: Mapping[str, Any], dependence: Mapping[str, Any] | None = None
    ) -> None:
        self.names, self._variables, self.constants = parse_entries(inputs)
        self.vectors = tuple(name for name, v in self._variables.items() if v.size is not None)
        self.groups: dict[str, slice] = {}
        labels: list[str] = []
        marginals: list[Marginal] = []
        for name, variable in self._variables.items():
            size = variable.size
            self.groups[name] = slice(len(labels), len(labels) + (size or 1))
            labels += [f"{name}[{entry}]" for entry in range(size)] if size else [name]
            marginals += [variable.marginal] * (size or 1)
        self.labels = tuple(labels)
        self.dimension = len(labels)
        self.is_normal: Bools = np.array([isinstance(m, Normal) for m in marginals])
        self.is_discrete: Bools = np.zeros(self.dimension, bool)
        self.is_conditional: Bools = np.zeros(self.dimension, bool)
        self._maps = ColumnMaps(marginals)
        finder = ColumnFinder(self.labels, self.groups, self.constants)
        self._dependence = (
            None if dependence is None else parse_dependence(dependence, finder, marginals)
        )
        self.independent = self._dependence is None

    def correlate(self, u: Floats) -> Floats:
        """z from u. For independent inputs this is u itself, not a copy."""
        if self._dependence is None:
            return u
        return _on_columns(self._dependence.copula.correlate, u, self._dependence.columns)

    def decorrelate(self, z: Floats) -> Floats:
        """u from z. For independent inputs this is z itself, not a copy."""
        if self._dependence is None:
            return z
        return _on_columns(self._dependence.copula.decorrelate, z, self._dependence.columns)

    def from_scores(self, z: Floats, columns: ArrayLike | slice | None = None) -> Floats:
        """x from z, which holds just `columns` if they are given. Always finite."""
        return self._maps.from_scores(np.asarray(z, dtype=float), columns)

    def to_scores(self, x: Floats, columns: ArrayLike | slice | None = None) -> Floats:
        """z from x: within +-37.5 inside an input's support, and infinite outside."""
        return self._maps.to_scores(np.asarray(x, dtype=float), columns)

    def to_physical(self, u: Floats) -> Floats:
        return self.from_scores(self.correlate(u))

    def to_standard(self, x: Floats) -> Floats:
        """u from x. A point outside the support gets an entry that is not finite."""
        return self.decorrelate(self.to_scores(x))

    def arguments(self, x: Floats) -> dict[str, Floats]:
        """Every input by name, constants too, each with a leading axis of points."""
        arguments = {}
        for name in self.names:
            if name in self.constants:
                arguments[name] = np.full(len(x), self.constants[name])
            else:
                group, size = self.groups[name], self._variables[name].size
                arguments[name] = np.array(x[:, group] if size else x[:, group.start])
        return arguments

    def identity(self) -> dict[str, str]:
        """Everything that decides the distribution, so that a resumed run can name a change."""
        identity = {f"inputs.{name}": repr(value) for name, value in self.constants.items()}
        for name, variable in self._variables.items():
            size = f", size {variable.size}" if variable.size else ""
            identity[f"inputs.{name}"] = f"{variable}{size}"
        identity["order of the inputs"] = ", ".join(self._variables)
        identity["dependence"] = self._dependence.identity() if self._dependence else "none"
        return identity

    def tables(self) -> dict[str, Any]:
        """The "inputs" and "dependence" that give this model again, fit for strict JSON."""
        entries = self.constants | {name: v.table() for name, v in self._variables.items()}
        tables = {"inputs": {name: entries[name] for name in self.names}}
        return tables | ({"dependence": self._dependence.table()} if self._dependence else {})

    def describe(self) -> list[dict[str, str]]:
        """A row of text for each input. Mean and std are those after any truncation."""
        moments = [mean_and_std(marginal) for marginal in self._maps.distinct]
        rows = []
        for name in self.names:
            if name in self.constants:
                cells = [name, "constant", f"{self.constants[name]:.12g}", "", ""]
            else:
                variable = self._variables[name]
                mean, std = moments[self._maps.kinds[self.groups[name].start]]
                cells = [
                    f"{name}[0..{variable.size - 1}]" if variable.size else name,
                    str(variable),
                    _moment(0.0 if abs(mean) < 1e-10 * std else mean),
                    _moment(std),
                    "{:.6g} to {:.6g}".format(*variable.marginal.support),
                ]
            headings = ("input", "distribution", "mean", "std", "range")
            rows.append(dict(zip(headings, cells, strict=True)))
        return rows

    def written_covs(self) -> dict[str, float]:
        """Each random input's `cov` as the user gave it; 0 if the spread was given otherwise."""
        return {name: variable.written_cov for name, variable in self._variables.items()}

    def describe_dependence(self) -> list[str]:
        """Lines of text on the copula; none for independent inputs."""
        return self._dependence.describe() if self._dependence else []


def _on_columns(apply: Callable[[Floats], Floats], values: Floats, columns: Ints) -> Floats:
    mapped = np.array(values, dtype=float, order="C")
    rows = mapped.reshape(-1, mapped.shape[-1])
    with np.errstate(all="ignore"):
        rows[:, columns] = apply(rows[:, columns])
    return mapped


def _moment(value: float) -> str:
    return f"{value:.6g}" if np.isfinite(value) else "not finite"
