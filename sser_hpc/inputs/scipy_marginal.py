"""SciPy's continuous distributions as marginals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.inputs.closed_forms import (
    Frechet,
    Gumbel,
    Lognormal,
    LogUniform,
    Normal,
    Triangular,
    Uniform,
    Weibull,
    score_of_tails,
)
from sser_hpc.inputs.marginal import Marginal, varies
from sser_hpc.inputs.tabulated import Tabulated
from sser_hpc.inputs.tabulation import TOLERANCE, tabulate
from sser_hpc.inputs.truncation import Truncated

# From loc, scale and the shapes.
_CLOSED_FORMS: dict[str, Callable[..., Marginal]] = {
    "norm": Normal,
    "lognorm": lambda loc, scale, s: Lognormal(np.log(scale), s, loc),
    "gumbel_r": Gumbel,
    "gumbel_l": lambda loc, scale: Gumbel(loc, scale, of_minima=True),
    "uniform": lambda loc, scale: Uniform(loc, loc + scale),
    "expon": lambda loc, scale: Weibull(1.0, scale, loc),
    "weibull_min": lambda loc, scale, c: Weibull(c, scale, loc),
    "invweibull": lambda loc, scale, c: Frechet(c, scale, loc),
    "triang": lambda loc, scale, c: Triangular(loc, loc + c * scale, loc + scale),
    "loguniform": lambda loc, scale, a, b: Rescaled(LogUniform(a, b), loc, scale),
    "truncnorm": lambda loc, scale, a, b: Truncated(
        Normal(loc, scale), loc + a * scale, loc + b * scale
    ),
}
# SciPy gets these densities by slow numerical means, to a few digits.
_ROUGH_DENSITIES = ("levy_stable", "studentized_range", "ksone", "kstwo")
_ROUGH_TOLERANCE = 1e-4
# Beyond this score, 1 - p no longer tells an upper tail's probability p.
_PLAIN_SCORE = 8.0


@dataclass(frozen=True)
class Rescaled:
    """location + scale * base."""

    base: Marginal
    location: float
    scale: float

    @property
    def support(self) -> tuple[float, float]:
        lower, upper = self.base.support
        return self.location + self.scale * lower, self.location + self.scale * upper

    def from_scores(self, z: Floats) -> Floats:
        return self.location + self.scale * self.base.from_scores(z)

    def to_scores(self, x: Floats) -> Floats:
        return self.base.to_scores(((x - self.location) / self.scale).clip(*self.base.support))

    def log_density(self, x: Floats) -> Floats:
        standard = ((x - self.location) / self.scale).clip(*self.base.support)
        return self.base.log_density(standard) - np.log(self.scale)


@dataclass(frozen=True, eq=False)
class Untabulated:
    """SciPy's own functions, for shapes that differ from point to point."""

    name: str
    shapes: tuple[Any, ...]

    @property
    def support(self) -> tuple[float, float]:
        return generator(self.name).support(*self.shapes)

    def from_scores(self, z: Floats) -> Floats:
        family = generator(self.name)
        z, *shapes = np.broadcast_arrays(z, *self.shapes)
        if len(z) > 1 and not _has_own(family, "_ppf"):
            raise StudyError(
                f"SciPy finds the quantiles of {self.name} too slowly for its shape to be a "
                "formula of random inputs. Use formulas for its other parameters only."
            )
        if not _has_own(family, "_isf"):
            z = np.minimum(z, _PLAIN_SCORE)
        x, tail = np.empty(z.shape), ndtr(-np.abs(z))
        for quantile, side in ((family.ppf, z <= 0), (family.isf, ~(z <= 0))):
            x[side] = quantile(tail[side], *(shape[side] for shape in shapes))
        return x

    def to_scores(self, x: Floats) -> Floats:
        family = generator(self.name)
        return score_of_tails(family.cdf(x, *self.shapes), family.sf(x, *self.shapes))

    def log_density(self, x: Floats) -> Floats:
        return generator(self.name).logpdf(x, *self.shapes)


def _has_own(family: Any, method: str) -> bool:
    """Whether SciPy has a formula for it, and does not fall back on its generic one."""
    generic = ("rv_continuous", "rv_discrete", "rv_generic")
    return getattr(type(family), method).__qualname__.split(".")[0] not in generic


def generator(name: str) -> Any:
    from scipy import stats  # takes half a second, which most studies need not pay

    # vonmises repeats for ever along the line; this is its one turn.
    return getattr(stats, "vonmises_line" if name == "vonmises" else name)


def scipy_marginal(name: str, *shapes: float, loc: float = 0.0, scale: float = 1.0) -> Marginal:
    """The distribution scipy.stats.<name>, whose shapes the caller has checked."""
    if name in _CLOSED_FORMS:
        return _CLOSED_FORMS[name](loc, scale, *shapes)
    standard = Untabulated(name, shapes) if varies(*shapes) else _standard(name, shapes)
    is_standard = not varies(loc, scale) and (loc, scale) == (0, 1)
    return standard if is_standard else Rescaled(standard, loc, scale)


@lru_cache(maxsize=256)
def _standard(name: str, shapes: tuple[float, ...]) -> Tabulated:
    family = generator(name)
    return tabulate(
        lambda x: family.logpdf(x, *shapes),
        lambda p: family.ppf(p, *shapes),
        family.support(*shapes),
        _ROUGH_TOLERANCE if name in _ROUGH_DENSITIES else TOLERANCE,
    )
