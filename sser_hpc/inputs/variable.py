"""One random input, with its formulas compiled and its marginal built."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.formula import BadFormula, Expression, Sizes
from sser_hpc.inputs import building
from sser_hpc.inputs.data_fit import fit_data
from sser_hpc.inputs.marginal import Marginal, require
from sser_hpc.inputs.quantile_fit import fit_quantiles
from sser_hpc.inputs.recipe import Recipe
from sser_hpc.inputs.spelling import shown
from sser_hpc.inputs.written import Written, entries, mapped


class Variable:
    """A random scalar, or a vector of `size` entries with one distribution.

    Attributes
    ----------
    numbers
        The recipe's parameters. Formulas of constants are worked out, and the rest compiled.
    uses, parents
        The inputs that its formulas name, and the random ones among them.
    marginal, one_period
        The distribution, and that before `maximum_of`. Both are None if it has parents.
    """

    def __init__(self, recipe: Recipe, sizes: Sizes, constants: Mapping[str, float]) -> None:
        self.recipe, self.size = recipe, recipe.size
        compiled = mapped(recipe.written, lambda key, entry: self._compiled(key, entry, sizes))
        formulas = [entry for _, entry in entries(compiled) if isinstance(entry, Expression)]
        self.uses = {name for formula in formulas for name in formula.names}
        self.parents = sorted(name for name in self.uses if name not in constants)
        self._constants = {name: constants[name] for name in self.uses if name in constants}
        self.numbers = mapped(compiled, self._without_constants)
        self.marginal: Marginal | None = None
        self.one_period: Marginal | None = None
        self.is_truncated = False
        if self.parents:
            if recipe.sample or recipe.family.name == "histogram":
                kind = "a fit to data" if recipe.sample else "a histogram"
                raise StudyError(f"{kind} cannot depend on the random input {self.parents[0]}.")
            return
        if recipe.sample:
            fit = fit_data(recipe, self.numbers, recipe.sample)
            self.numbers |= fit.parameters
            written = recipe.written | fit.parameters
            self.recipe = replace(recipe, written=written, unknown=(), sample=None, fit=fit)
        whole = self._untruncated(self.numbers)
        building.check_spread(whole)
        self.one_period = building.truncated(whole, *building.truncation(recipe, self.numbers))
        self.marginal = building.over_periods(self.one_period, self.numbers)
        self.is_truncated = self.one_period is not whole

    def given(self, parents: Mapping[str, Floats], one_period: bool = False) -> Marginal:
        """The distribution at each point, for the parents' values there."""
        numbers = mapped(self.numbers, lambda key, entry: self._value(key, entry, parents))
        bounds = building.truncation(self.recipe, numbers)
        marginal = building.truncated(self._untruncated(numbers), *bounds)
        return marginal if one_period else building.over_periods(marginal, numbers)

    def _untruncated(self, numbers: Written) -> Marginal:
        if self.recipe.unknown:
            numbers = numbers | fit_quantiles(self.recipe, numbers)
        return building.untruncated(self.recipe, numbers)

    def _compiled(self, key: str, entry: Any, sizes: Sizes) -> Any:
        if not isinstance(entry, str):
            return entry
        try:
            formula = Expression(entry, sizes)
        except BadFormula as error:
            hint = " Write a number with a decimal point, and with no unit."
            raise StudyError(
                f"{key} must be a number or a formula of other inputs, not {shown(entry)}: "
                f"{error}{hint * entry.strip(' +-.')[:1].isdigit()}"
            ) from None
        if formula.size not in (None, self.size):
            raise StudyError(
                f"{key} is a vector of {formula.size}. Give this input size = {formula.size}, "
                "or take one entry, or the sum."
            )
        return formula

    def _without_constants(self, key: str, entry: Any) -> Any:
        if isinstance(entry, Expression) and entry.names <= self._constants.keys():
            return float(self._value(key, entry, {})[0, 0])
        return entry

    def _value(self, key: str, entry: Any, parents: Mapping[str, Floats]) -> Any:
        if not isinstance(entry, Expression):
            return entry
        points = len(next(iter(parents.values()), [0]))
        constants = {name: np.full(points, value) for name, value in self._constants.items()}
        value = entry({**parents, **constants})
        require(np.isfinite(value), key + " must be a finite number, not {:g}.", value)
        return value
