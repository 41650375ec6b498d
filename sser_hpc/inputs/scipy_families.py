"""SciPy's distributions, by name or as frozen objects."""

import warnings
from functools import cache, partial
from typing import Any

import numpy as np

from sser_hpc.errors import StudyError
from sser_hpc.inputs.discrete import scipy_discrete
from sser_hpc.inputs.families import MOMENTS, Family, Form
from sser_hpc.inputs.marginal import Marginal, require
from sser_hpc.inputs.scipy_marginal import generator, scipy_marginal
from sser_hpc.inputs.spelling import squashed

_OTHER_NAMES = {
    "student": "t",
    "studentt": "t",
    "studentst": "t",
    "chisquare": "chi2",
    "chisquared": "chi2",
    "inversegamma": "invgamma",
    "loglogistic": "fisk",
    "binomial": "binom",
}
_OWN_SYNONYMS = {
    "genpareto": {"xi": "c", "threshold": "loc"},
    "poisson": dict.fromkeys(("mean", "rate", "lambda"), "mu"),
}
_LIST_OF_SHAPES = "poisson_binom"  # a sum of Bernoulli inputs; only as a frozen object


@cache
def scipy_names() -> dict[str, str]:
    """Squashed name -> name in scipy.stats."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    names = [name for name, item in vars(stats).items() if isinstance(item, kinds)]
    return {squashed(name): name for name in names if name != _LIST_OF_SHAPES} | _OTHER_NAMES


def scipy_family(written: str) -> Family | None:
    """The family for 'rayleigh', 'scipy.rayleigh' or 'scipy.stats.rayleigh'."""
    name = scipy_names().get(squashed(written).removeprefix("scipy").removeprefix("stats"))
    return _family(name) if name else None


@cache
def _family(name: str) -> Family:
    shapes = _shape_names(name)
    synonyms = {"location": "loc", "dof": "df"} | _OWN_SYNONYMS.get(name, {})
    if hasattr(generator(name), "pmf"):
        form = Form(shapes, partial(_discrete, name), ("loc",))
        return Family(f"scipy.{name}", (form,), synonyms=synonyms, positive=(), is_discrete=True)
    starts_at_loc = np.isfinite(generator(name).a) and np.isinf(generator(name).b)
    placing = ("loc", "scale")
    forms = (
        Form(shapes, partial(_native, name), placing, ("scale",) if starts_at_loc else placing),
        Form(shapes + MOMENTS, partial(_by_moments, name)),
    )
    synonyms |= {"shape": shapes[0]} if len(shapes) == 1 else {}
    signed = [
        key for key in shapes if _allows(name, [-0.5 if other == key else 1.0 for other in shapes])
    ]
    return Family(f"scipy.{name}", forms, (), synonyms, ("scale",), tuple(signed))


def table_of_frozen(frozen: Any) -> dict[str, Any] | None:
    """A frozen distribution as a study's table, if it is one that SciPy knows by name."""
    from scipy import stats

    if frozen is vars(stats).get(getattr(frozen, "name", ""), ...):
        raise StudyError(f"scipy.stats.{frozen.name} is not frozen. Call it with its parameters.")
    name = getattr(getattr(frozen, "dist", None), "name", "")
    if name not in scipy_names().values() or type(frozen.dist) is not type(getattr(stats, name)):
        return None
    positional = dict(zip((*_shape_names(name), "loc", "scale"), frozen.args, strict=False))
    return {"distribution": f"scipy.{name}", **positional, **frozen.kwds}


def _shape_names(name: str) -> tuple[str, ...]:
    return tuple((generator(name).shapes or "").replace(",", " ").split())


def _allows(name: str, shapes: list[float]) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return ~np.isnan(generator(name).support(*shapes)[0])


def _checked_shapes(name: str, given: dict[str, float]) -> list[float]:
    shapes = [given[key] for key in _shape_names(name)]
    listed = ", ".join(f"{key} = {{:g}}" for key in _shape_names(name))
    message = f"scipy.stats.{name} does not allow {listed}. See SciPy's page on it."
    require(_allows(name, shapes), message, *shapes)
    return shapes


def _discrete(name: str, /, loc: float = 0.0, **shapes: float) -> Marginal:
    return scipy_discrete(name, *_checked_shapes(name, shapes), loc=loc)


def _native(name: str, /, loc: float = 0.0, scale: float = 1.0, **shapes: float) -> Marginal:
    return scipy_marginal(name, *_checked_shapes(name, shapes), loc=loc, scale=scale)


def _by_moments(name: str, /, mean: float, std: float, **given: float) -> Marginal:
    shapes = _checked_shapes(name, given)
    unit_mean, unit_variance = generator(name).stats(*shapes, moments="mv")
    message = "this distribution has no finite mean and std. Give loc and scale."
    require(np.isfinite(unit_mean + unit_variance), message)
    scale = std / np.sqrt(unit_variance)
    return scipy_marginal(name, *shapes, loc=mean - scale * unit_mean, scale=scale)
