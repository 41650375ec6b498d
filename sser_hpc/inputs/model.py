"""The joint distribution of a study's inputs."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sser_hpc.arrays import Bools, Floats
from sser_hpc.inputs.closed_forms import Normal
from sser_hpc.inputs.correlation_table import ColumnFinder
from sser_hpc.inputs.dependence import Dependence, parse_dependence
from sser_hpc.inputs.description import (
    constant_row,
    distribution_text,
    notes,
    variable_row,
    warnings,
)
from sser_hpc.inputs.entries import parse_entries
from sser_hpc.inputs.parameters import parameters_of, standard_key, with_values
from sser_hpc.inputs.recipe import Recipe
from sser_hpc.inputs.score_maps import ScoreMaps
from sser_hpc.inputs.spelling import errors_at
from sser_hpc.inputs.summaries import Summaries
from sser_hpc.inputs.variable import Variable
from sser_hpc.keys import first_few

_MOST_WARNINGS = 10


class InputModel:
    """Named inputs, and the maps u -> z -> x and back.

    u is independent standard normal, z holds each marginal's normal score Phi^-1(F_i(x_i)), and
    x is physical. For an input whose parameters are formulas of random inputs, F_i is conditional
    on those. Arrays are (points, dimension); constants have no column.

    Parameters
    ----------
    inputs
        Name -> a table as in a study file, a number, or a frozen SciPy distribution.
    dependence
        The [dependence] table of a study file.
    strict
        Refuse parameters whose meaning differs between tools, as for a new study. Otherwise they
        are read as SciPy reads them, with a warning, as a stored run needs.

    Attributes
    ----------
    is_normal, is_discrete, is_conditional
        By column. A normal column is an affine function of its own score.
    independent
        Whether there is no copula and no conditional input.
    parents
        The inputs, constants too, that the parameters of other inputs use.
    units
        By name, for the inputs that have one.
    """

    def __init__(
        self,
        inputs: Mapping[str, Any],
        dependence: Mapping[str, Any] | None = None,
        *,
        strict: bool = False,
    ) -> None:
        self.names, recipes, self.constants = parse_entries(inputs, strict)
        self.vectors = tuple(name for name, recipe in recipes.items() if recipe.size is not None)
        self.units = {name: recipe.unit for name, recipe in recipes.items() if recipe.unit}
        self.groups: dict[str, slice] = {}
        labels: list[str] = []
        for name, recipe in recipes.items():
            size = recipe.size
            self.groups[name] = slice(len(labels), len(labels) + (size or 1))
            labels += [f"{name}[{entry}]" for entry in range(size)] if size else [name]
        self.labels = tuple(labels)
        self.dimension = len(labels)
        self._sizes = {name: recipes[name].size if name in recipes else None for name in self.names}
        self._variables: dict[str, Variable] = {}
        self._dependence: Dependence | None = None
        self._build(recipes, dependence)

    def _build(self, recipes: Mapping[str, Recipe], dependence: Mapping[str, Any] | None) -> None:
        """Build these inputs, and any dependence, in place of those that the model has."""
        self._variables = dict(self._variables)
        for name, recipe in recipes.items():
            with errors_at(f"inputs.{name}"):
                self._variables[name] = Variable(recipe, self._sizes, self.constants)
        by_column = [v for v in self._variables.values() for _ in range(v.size or 1)]
        marginals = [variable.marginal for variable in by_column]
        self.is_normal: Bools = np.array([isinstance(m, Normal) for m in marginals])
        self.is_discrete: Bools = np.array([v.recipe.family.is_discrete for v in by_column])
        self.is_conditional: Bools = np.array([m is None for m in marginals])
        self.parents = {name for variable in self._variables.values() for name in variable.uses}
        self._maps = ScoreMaps(self._variables, self.groups)
        if dependence is not None:
            finder = ColumnFinder(self.labels, self.groups, self.constants)
            self._dependence = parse_dependence(dependence, finder, marginals)
        self.independent = self._dependence is None and not self.is_conditional.any()
        self._maps.try_formulas(self.correlate)

    def correlate(self, u: Floats) -> Floats:
        """z from u. Without a copula this is u itself, not a copy."""
        return self._dependence.correlate(u) if self._dependence else u

    def decorrelate(self, z: Floats) -> Floats:
        """u from z. Without a copula this is z itself, not a copy."""
        return self._dependence.decorrelate(z) if self._dependence else z

    def from_scores(self, z: Floats, columns: ArrayLike | slice | None = None) -> Floats:
        """x from z, always finite. Given `columns`, z holds just those, and the rest are 0."""
        return self._maps.from_scores(np.asarray(z, dtype=float), columns)

    def to_scores(self, x: Floats, columns: ArrayLike | slice | None = None) -> Floats:
        """z from x: within +-37.5 inside an input's support, and not finite outside.

        A discrete value gets the score that halves its probability, which maps back to it.
        """
        return self._maps.to_scores(np.asarray(x, dtype=float), columns)

    @property
    def medians(self) -> Floats:
        """x at scores of 0."""
        return self.from_scores(np.zeros((1, self.dimension)))[0]

    def to_physical(self, u: Floats) -> Floats:
        return self.from_scores(self.correlate(u))

    def to_standard(self, x: Floats) -> Floats:
        """u from x. A point outside the support gets an entry that is not finite."""
        return self.decorrelate(self.to_scores(x))

    def log_density(self, x: Floats) -> Floats:
        """Of the joint distribution, with masses for discrete inputs. -inf outside the support."""
        rows = np.asarray(x, dtype=float).reshape(-1, self.dimension)
        with np.errstate(all="ignore"):
            total = self.log_density_terms(rows).sum(axis=1)
        return np.where(np.isnan(total), -np.inf, total).reshape(np.shape(x)[:-1])

    def log_density_terms(self, x: Floats) -> Floats:
        """A column for each of x, given its parents, and then one for any copula."""
        terms = [self._maps.log_densities(x)]
        if joined := self._dependence:
            terms.append(joined.copula.log_density(self.to_scores(x)[:, joined.columns])[:, None])
        return np.hstack(terms)

    def joined(self, measure: str | None = None) -> set[str]:
        """The inputs under the copula; none if its correlations are not in this `measure`."""
        if self._dependence is None or measure not in (None, self._dependence.measure):
            return set()
        return {label.partition("[")[0] for label in self._dependence.labels}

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

    def parameters(self) -> dict[str, dict[str, float]]:
        """By input, each single number as the study wrote it, or as it was fitted to data.

        A constant has {"value": ...}. Stated quantiles are "quantiles[0]" and so on, and bounds
        "truncate[0]" and "truncate[1]". Formulas and other lists are left out.
        """
        found = {name: parameters_of(v.recipe) for name, v in self._variables.items()}
        found |= {name: {"value": value} for name, value in self.constants.items()}
        return {name: found[name] for name in self.names}

    def standard_key(self, name: str, key: str) -> str:
        """The key in `parameters` of an input's parameter, so "std" for "sd"."""
        return standard_key(self._variables[name].recipe, key) if name in self._variables else key

    def with_values(self, values: Mapping[str, float]) -> "InputModel":
        """A copy with some of `parameters` changed, as in {"V.mean": 130.0, "limit": 0.02}.

        The others stay as written, so a new mean keeps a written cov. Formulas follow constants.
        """
        recipes = {name: variable.recipe for name, variable in self._variables.items()}
        recipes, constants = with_values(recipes, self.constants, values)
        moved = {name for name, value in constants.items() if value != self.constants[name]}
        changed = {
            name: recipes[name]
            for name, variable in self._variables.items()
            if recipes[name] is not variable.recipe or variable.uses & moved
        }
        # Only Pearson's correlation depends on the marginals.
        joined = self._dependence
        is_stale = joined and changed and joined.measure == "pearson"
        model = copy.copy(self)
        model.constants = constants
        model._build(changed, joined.table() if joined and is_stale else None)
        return model

    @property
    def characteristic_values(self) -> dict[str, float]:
        """By name, for inputs with a `characteristic`. Beside `maximum_of`, of one period."""
        levels = {name: v.recipe.characteristic for name, v in self._variables.items()}
        return self._summaries().quantiles({n: p for n, p in levels.items() if p is not None})

    def identity(self) -> dict[str, str]:
        """Everything that decides the distribution, so that a resumed run can name a change."""
        identity = {f"inputs.{name}": repr(value) for name, value in self.constants.items()}
        for name, variable in self._variables.items():
            size = f", size {variable.size}" if variable.size else ""
            identity[f"inputs.{name}"] = distribution_text(variable, for_identity=True) + size
        identity["order of the inputs"] = ", ".join(self._variables)
        identity["dependence"] = self._dependence.identity() if self._dependence else "none"
        return identity

    def tables(self) -> dict[str, Any]:
        """The "inputs" and "dependence" that give this model again, fit for strict JSON."""
        entries = self.constants | {name: v.recipe.table() for name, v in self._variables.items()}
        tables = {"inputs": {name: entries[name] for name in self.names}}
        return tables | ({"dependence": self._dependence.table()} if self._dependence else {})

    def describe(self) -> list[dict[str, str]]:
        """A row of text for each input. Mean and std are those after any truncation or maximum."""
        moments = self._summaries().moments()
        rows = {name: variable_row(name, v, *moments[name]) for name, v in self._variables.items()}
        rows |= {name: constant_row(name, value) for name, value in self.constants.items()}
        return [rows[name] for name in self.names]

    def describe_dependence(self) -> list[str]:
        """Lines of text on the copula and on conditional inputs; none for independent inputs."""
        lines = self._dependence.describe() if self._dependence else []
        if names := [name for name, variable in self._variables.items() if variable.parents]:
            given = f"parameters of {first_few(names, 8)} are formulas of random inputs"
            lines = [f"{lines[0]}; the {given}" if lines else f"The {given}", *lines[1:]]
        return lines

    def notes(self) -> list[str]:
        """What `describe` has no column for: fits to data, and characteristic values."""
        values = self.characteristic_values
        return [n for name, v in self._variables.items() for n in notes(name, v, values.get(name))]

    def warnings(self) -> list[str]:
        """Doubtful parameters, poor fits, and a correlation matrix that had to be mended."""
        found = [text for name, v in self._variables.items() for text in warnings(name, v)]
        return found[:_MOST_WARNINGS] + (self._dependence.warnings() if self._dependence else [])

    def written_covs(self) -> dict[str, float]:
        """Each random input's `cov` as the user gave it; 0 if the spread was given otherwise."""
        covs = {name: v.numbers.get("cov") for name, v in self._variables.items()}
        return {name: cov if isinstance(cov, float) else 0.0 for name, cov in covs.items()}

    def _summaries(self) -> Summaries:
        return Summaries(self._variables, self._maps, self.correlate)
