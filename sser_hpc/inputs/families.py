"""The distributions that a study can name, and the sets of parameters that each accepts."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial

from sser_hpc.inputs import discrete, moment_fits
from sser_hpc.inputs.closed_forms import (
    Frechet,
    Gumbel,
    Lognormal,
    LogUniform,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from sser_hpc.inputs.extremes import GeneralisedExtreme
from sser_hpc.inputs.histogram import histogram
from sser_hpc.inputs.marginal import Marginal, require
from sser_hpc.inputs.scipy_marginal import scipy_marginal
from sser_hpc.inputs.spelling import squashed

MOMENTS = ("mean", "std")
_SHIFT = ("location",)
_RANGE = ("lower", "upper")
LISTS = ("values", "probabilities", "weights", "edges")  # parameters that are no single number


@dataclass(frozen=True)
class Form:
    """One way to give a distribution's parameters."""

    required: tuple[str, ...]
    build: Callable[..., Marginal]
    optional: tuple[str, ...] = ()
    fitted: tuple[str, ...] = ()  # optional keys that quantiles or data decide, unless given

    def fits(self, keys: Collection[str]) -> bool:
        return set(self.required) <= set(keys) <= {*self.required, *self.optional}


@dataclass(frozen=True)
class Family:
    name: str
    forms: tuple[Form, ...]
    other_names: tuple[str, ...] = ()
    synonyms: Mapping[str, str] = field(default_factory=dict)
    positive: tuple[str, ...] = ("log_std", "scale", "shape", "rate", "alpha", "beta")
    signed: tuple[str, ...] = ("xi",)  # shapes that may be negative
    is_discrete: bool = False

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(k for form in self.forms for k in form.required + form.optional))


def _triangular(lower: float, mode: float, upper: float) -> Marginal:
    message = "mode must be from lower = {:g} to upper = {:g}, not {:g}."
    require((lower <= mode) & (mode <= upper), message, lower, upper, mode)
    return Triangular(lower, mode, upper)


def _log_uniform(lower: float, upper: float) -> Marginal:
    require(lower > 0, "lower must be above 0, not {:g}: it bounds the value, not its log.", lower)
    return LogUniform(lower, upper)


def _gamma(shape: float, scale: float, location: float = 0.0) -> Marginal:
    return scipy_marginal("gamma", shape, loc=location, scale=scale)


def _gamma_by_rate(shape: float, rate: float, location: float = 0.0) -> Marginal:
    return _gamma(shape, 1 / rate, location)


def _exponential_by_rate(rate: float, location: float = 0.0) -> Marginal:
    return Weibull(1.0, 1 / rate, location)


def _beta(alpha: float, beta: float, lower: float = 0.0, upper: float = 1.0) -> Marginal:
    require(lower < upper, "lower = {:g} must be below upper = {:g}. Give both.", lower, upper)
    return scipy_marginal("beta", alpha, beta, loc=lower, scale=upper - lower)


def _gumbel_forms(of_minima: bool) -> tuple[Form, ...]:
    return (
        Form(MOMENTS, partial(moment_fits.gumbel, of_minima=of_minima)),
        Form(("location", "scale"), partial(Gumbel, of_minima=of_minima)),
    )


FAMILIES = (
    Family(
        "normal",
        (Form(MOMENTS, Normal),),
        ("gaussian", "gauss", "norm"),
        {"mu": "mean", "sigma": "std", "loc": "mean", "location": "mean", "scale": "std"},
    ),
    Family(
        "lognormal",
        (
            Form(MOMENTS, moment_fits.lognormal, _SHIFT),
            Form(("log_mean", "log_std"), Lognormal, _SHIFT),
        ),
        ("lognorm", "loggaussian"),
        dict.fromkeys(("mu_log", "log_mu", "meanlog", "lambda"), "log_mean")
        | dict.fromkeys(("sigma_log", "log_sigma", "sdlog", "stdlog", "zeta"), "log_std"),
    ),
    Family("gumbel", _gumbel_forms(False), ("gumbel-max", "gumbel-maxima", "gumbel_r", "ev1")),
    Family("gumbel-min", _gumbel_forms(True), ("gumbel-minima", "gumbel of minima", "gumbel_l")),
    Family(
        "uniform", (Form(_RANGE, Uniform), Form(MOMENTS, moment_fits.uniform)), ("rectangular",)
    ),
    Family(
        "exponential",
        (
            Form(("mean",), moment_fits.exponential, _SHIFT),
            Form(("rate",), _exponential_by_rate, _SHIFT),
            Form(("scale",), partial(Weibull, 1.0), _SHIFT),
            Form(MOMENTS, moment_fits.shifted_exponential),
        ),
        ("exp", "expon"),
        {"lambda": "rate"},
    ),
    Family(
        "weibull",
        (Form(MOMENTS, moment_fits.weibull, _SHIFT), Form(("shape", "scale"), Weibull, _SHIFT)),
        ("weibull_min",),
    ),
    Family(
        "gamma",
        (
            Form(MOMENTS, moment_fits.gamma, _SHIFT),
            Form(("shape", "scale"), _gamma, _SHIFT),
            Form(("shape", "rate"), _gamma_by_rate, _SHIFT),
        ),
    ),
    Family(
        "beta",
        (Form(MOMENTS, moment_fits.beta, _RANGE), Form(("alpha", "beta"), _beta, _RANGE)),
        synonyms={"a": "alpha", "b": "beta"},
    ),
    Family(
        "frechet",
        (Form(MOMENTS, moment_fits.frechet, _SHIFT), Form(("shape", "scale"), Frechet, _SHIFT)),
        ("inverse-weibull", "invweibull", "ev2"),
    ),
    Family(
        "triangular",
        (Form(("lower", "mode", "upper"), _triangular), Form(MOMENTS, moment_fits.triangular)),
        ("triangle", "triang"),
        {"peak": "mode"},
    ),
    Family(
        "log-uniform",
        (Form(_RANGE, _log_uniform), Form(MOMENTS, moment_fits.log_uniform)),
        ("reciprocal",),
    ),
    Family(
        "gev",
        (
            Form(("location", "scale", "xi"), GeneralisedExtreme),
            Form((*MOMENTS, "xi"), moment_fits.generalised_extreme),
        ),
        ("generalised extreme value", "generalized extreme value"),
        {"mu": "location", "sigma": "scale", "\N{GREEK SMALL LETTER XI}": "xi"},
    ),
    Family(
        "histogram",
        (Form(("edges", "weights"), histogram),),
        synonyms={"bins": "edges", "bin edges": "edges", "counts": "weights"},
    ),
    Family(
        "discrete",
        (
            Form(("values", "probabilities"), discrete.by_probabilities),
            Form(("values", "weights"), discrete.by_weights),
        ),
        ("categorical",),
        {"p": "probabilities", "probs": "probabilities", "counts": "weights"},
        is_discrete=True,
    ),
    Family(
        "bernoulli",
        (Form(("p",), discrete.bernoulli),),
        synonyms={"probability": "p", "mean": "p"},
        is_discrete=True,
    ),
)

_BY_NAME = {
    squashed(name): family for family in FAMILIES for name in (family.name, *family.other_names)
}


def built_in_family(name: str) -> Family | None:
    return _BY_NAME.get(squashed(name))
