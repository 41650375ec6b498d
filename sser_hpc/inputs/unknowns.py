"""The parameters that quantiles or data are to decide, as coordinates of about unit size."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sser_hpc.inputs.recipe import Recipe
from sser_hpc.inputs.written import Written


def floor_of(recipe: Recipe, numbers: Written) -> Any:
    """The value at which the distribution starts, if no unknown can move it. Otherwise None."""
    if "location" in recipe.form.optional or recipe.form.fitted == ("scale",):
        return numbers.get("location", numbers.get("loc", 0.0))
    return 0.0 if recipe.family.name == "log-uniform" else None


@dataclass(frozen=True)
class Unknowns:
    """At coordinates of 0, the distribution lies roughly over the values that it is to fit."""

    recipe: Recipe
    floor: Any
    centre: Any
    spread: Any
    least: Any
    greatest: Any

    def at(self, coordinates: Any) -> Written:
        """`coordinates` has an entry for each unknown along its first axis."""
        pairs = zip(self.recipe.unknown, coordinates, strict=True)
        return {key: self._parameter(key, t) for key, t in pairs}

    def _parameter(self, key: str, t: Any) -> Any:
        has_floor = self.floor is not None
        reach = self.centre - self.floor if has_floor else self.spread
        match key:
            case "mean" if has_floor:
                return self.floor + reach * np.exp(t)
            case "mean" | "location" | "loc" | "mode":
                return self.centre + self.spread * t
            case "std":
                return self.spread * np.exp(t)
            case "scale":
                return reach * np.exp(t)
            case "rate":
                return np.exp(t) / reach
            case "log_mean":
                return np.log(reach) + t
            case "log_std":
                return self.spread / reach * np.exp(t)
            case "lower" if has_floor:
                return self.least * np.exp(-np.exp(t))
            case "lower":
                return self.least - self.spread * np.exp(t)
            case "upper":
                return self.greatest + self.spread * np.exp(t)
        return 0.2 * t + 1e-3 if key in self.recipe.family.signed else np.exp(t)
