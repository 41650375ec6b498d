"""Moments and quantiles of each input by itself. Those of conditional inputs are sampled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from sser_hpc.arrays import Floats
from sser_hpc.inputs.marginal import values_at
from sser_hpc.inputs.moments import mean_and_std
from sser_hpc.inputs.score_maps import ScoreMaps
from sser_hpc.inputs.variable import Variable

_MOST_POINTS = 2**17
_MOST_NUMBERS = 2**22


@dataclass
class Summaries:
    variables: Mapping[str, Variable]
    maps: ScoreMaps
    correlate: Callable[[Floats], Floats]

    def moments(self) -> dict[str, tuple[float, float]]:
        """Mean and std, by name."""
        exact: Any = cache(mean_and_std)

        def sampled(name: str) -> tuple[float, float]:
            x = self._sample[1][:, self.maps.groups[name]]
            with np.errstate(all="ignore"):
                return float(x.mean()), float(x.std())

        return {
            name: exact(variable.marginal) if variable.marginal else sampled(name)
            for name, variable in self.variables.items()
        }

    def quantiles(self, levels: Mapping[str, float]) -> dict[str, float]:
        """Of one period, by name."""
        return {name: self._quantile(name, level) for name, level in levels.items()}

    def _quantile(self, name: str, level: float) -> float:
        if marginal := self.variables[name].one_period:
            return float(values_at(marginal, ndtri([level]))[0])
        z, x = self._sample
        blocks = self.maps.marginals(name, z, x, one_period=True)
        values = np.vstack([values_at(marginal, z[at]) for at, marginal in blocks])
        return float(np.quantile(values, level, method="inverted_cdf"))

    @cached_property
    def _sample(self) -> tuple[Floats, Floats]:
        """z and x at Sobol' points."""
        from scipy.stats import qmc

        dimension = self.maps.dimension
        power = int(np.log2(min(_MOST_POINTS, _MOST_NUMBERS // dimension)))
        shares = qmc.Sobol(dimension, seed=0).random_base2(power)
        z = self.correlate(ndtri(shares.clip(1e-12, 1 - 1e-12)))
        return z, self.maps.from_scores(z, None)
