"""Parameters whose meaning differs between tools, so that a study may not mean what it says."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from scipy.special import ndtr

from sser_hpc.errors import StudyError
from sser_hpc.inputs.scipy_marginal import generator
from sser_hpc.inputs.spelling import squashed
from sser_hpc.inputs.written import Written

_SIGN_OF_XI = (
    'Write distribution = "gev" with xi, where xi > 0 is the heavy tail, as in MATLAB, R\'s evd '
    "and OpenTURNS. SciPy's c and Hosking's k are -xi."
)
# What SciPy's one shape is, where other tools call something else the shape.
_SHAPES = {
    "genextreme": f"its sign differs between tools. {_SIGN_OF_XI}",
    "invgauss": "elsewhere it is lambda. Write mu = mean / lambda and scale = lambda.",
    "nakagami": "elsewhere the scale beside it is omega. Write nu = m and scale = sqrt(omega).",
    "rice": "elsewhere it is the K factor or nu. Write b = nu / sigma and scale = sigma.",
    "foldnorm": "write c = mu / sigma and scale = sigma, of the normal before it is folded.",
    "pearson3": "in hydrology it is that of a gamma distribution. Write skew, mean and std; "
    'or distribution = "gamma" with shape, scale and location.',
    "genlogistic": "hydrology's generalised logistic is another distribution. For SciPy's write c.",
    "gennorm": "hydrology's generalised normal is a shifted lognormal. For SciPy's write beta.",
    "loggamma": "in SciPy exp(X) is gamma, and elsewhere ln X is. For SciPy's write c.",
    "gompertz": "tools swap it with the rate. Write c, for 1 - F = exp(-c (exp(x / scale) - 1)).",
    "exponnorm": "write K = tau / sigma, with loc = mu and scale = sigma.",
    "powerlaw": "elsewhere it is the exponent of a tail. Write a, for F = (x / scale)^a.",
    "truncexpon": "write b, the upper bound counted from loc in units of scale.",
}
# Shapes that are bounds, which SciPy counts from loc in units of scale; and what takes real ones.
_BOUNDS = {
    "truncnorm": ("a", "b", "normal"),
    "truncexpon": (None, "b", "exponential"),
    "truncweibull_min": ("a", "b", "weibull"),
    "truncpareto": (None, "c", "pareto"),
}
_SCALE_NOT_LOC = {
    "pareto": "The least value of a Pareto distribution is its scale.",
    "lognorm": 'For the mean of ln X, write distribution = "lognormal" with log_mean and log_std.',
}


@dataclass(frozen=True)
class Doubt:
    """A new study is refused for an ambiguous one. Any other, and a stored run, gets a warning."""

    text: str
    is_ambiguous: bool = False


def refuse_ambiguous_keys(family: str, table: Mapping[str, Any]) -> None:
    """Keys that no study could ever use, and that have a better answer than "unknown"."""
    keys = set(map(squashed, table))
    if family == "lognormal" and {"mu", "sigma"} & keys:
        raise StudyError(
            "mu and sigma are ambiguous for a lognormal. Give mean and std of the input itself, "
            "or log_mean and log_std of its logarithm."
        )
    if family == "scipy.truncnorm" and not keys & {"a", "b"}:
        raise StudyError(
            'for a truncated normal, write distribution = "normal" with lower and upper.'
        )
    others = {"gev": {"shape", "c", "k", "kappa"}, "scipy.genextreme": {"xi", "k", "kappa"}}
    for key in sorted(keys & others.get(family, set())):
        raise StudyError(
            f"{key} is ambiguous: the shape's sign differs between tools. {_SIGN_OF_XI}"
        )


def doubts_about(
    family: str,
    keys: Collection[str],
    written: Written,
    is_explicit: bool,
    unknown: Collection[str],
) -> tuple[Doubt, ...]:
    """`keys` are as typed. `is_explicit` says that the name had the prefix "scipy."."""
    shape = written.get("shape")
    if family == "frechet" and isinstance(shape, float) and 0 < shape <= 1:
        return (Doubt(f"shape = {shape:g} leaves no finite mean. If it is xi, write 1 / xi."),)
    name = family.removeprefix("scipy.")
    if name == family or hasattr(generator(name), "pmf"):
        return ()
    if name in _SHAPES and "shape" in map(squashed, keys):
        return (Doubt(f"shape is ambiguous for {name}: {_SHAPES[name]}", True),)
    checks: list[Callable[[str, Written, bool], Iterator[Doubt]]] = [_bounds, _placing, _others]
    return (
        () if unknown else tuple(d for check in checks for d in check(name, written, is_explicit))
    )


def _bounds(name: str, written: Written, is_explicit: bool) -> Iterator[Doubt]:
    if name not in _BOUNDS:
        return
    low_key, high_key, plain = _BOUNDS[name]
    low, high = written[low_key] if low_key else -math.inf, written[high_key]
    by_moments = "mean" in written
    centre: Any = written.get("mean", written.get("loc", 0.0))
    scale: Any = written.get("cov", written.get("std", written.get("scale", 1.0)))
    keys = " and ".join(filter(None, (low_key, high_key)))
    meaning = f"{name} counts {keys} from loc in units of scale"
    cure = f'write distribution = "{plain}" with lower and upper, in the input\'s own units.'
    needs_choice, is_slip = by_moments or not is_explicit, False
    if any(isinstance(value, str) for value in (low, high, centre, scale)):
        could_be_real = not is_explicit
    else:
        scale *= abs(centre) if "cov" in written else 1
        is_standard = (centre, scale) == (0, 1) and not by_moments
        could_be_real = scale > 0 and not is_standard
        could_be_real = could_be_real and _could_be_physical(name, low, high, centre, scale)
        # A slice of one tail, whose numbers happen to lie on both sides of the centre.
        is_slip = name == "truncnorm" and low < centre < high and low * high > 0
    if could_be_real:
        explicit = f' For SciPy\'s meaning, write distribution = "scipy.{name}" with loc and scale.'
        text = f"{meaning}, but here they could be real bounds. For those, {cure}"
        yield Doubt(text + explicit * (needs_choice and not is_slip), needs_choice or is_slip)
    elif by_moments:
        moments = "its mean and std are those after truncation. For those before it"
        yield Doubt(f"{meaning}, and {moments}, {cure}")


def _could_be_physical(name: str, low: float, high: float, centre: float, scale: float) -> bool:
    below, above = (low - centre) / scale, (high - centre) / scale
    if name != "truncnorm":
        # Far out in the tail, a real bound would cut nothing off.
        return above > 0.5 and below < 5 and (above < 50 or high > 50)
    if centre == 0 and {low, high} <= {0, math.inf, -math.inf}:
        return False  # the same in any unit
    if not low < 0 < high:
        return bool(ndtr(above) - ndtr(below) > 1e-3)
    # Such as -3 to 3, which as real bounds would miss the centre, or cut nothing off.
    cuts_nothing = min(-below, above) > 6 and min(-low, high) >= 1.5
    return below <= 0 <= above and not cuts_nothing


def _placing(name: str, written: Written, is_explicit: bool) -> Iterator[Doubt]:
    """Without a scale SciPy takes 1, which suits few inputs."""
    if written.keys() & {"scale", "mean"} or name in (*_BOUNDS, "loguniform", "reciprocal"):
        return
    least, greatest = generator(name).a, generator(name).b
    bounds = [written[key] for key in ("lower", "upper") if isinstance(written.get(key), float)]
    is_outside = any(not least <= bound <= greatest and math.isfinite(bound) for bound in bounds)
    is_range = len(bounds) == 2 and bounds != [least, greatest]
    if math.isfinite(greatest - least) and (is_outside or is_range):
        yield Doubt(
            f"lower and upper only truncate SciPy's {name}, which lies from {least:g} to "
            f"{greatest:g}. To place it, write loc and scale. To truncate it, add scale = 1.",
            is_outside,
        )
    elif math.isfinite(least) and written.get("loc", 0) != 0:
        is_lomax = (name, written["loc"]) == ("pareto", -1)
        text = f"loc only shifts SciPy's {name}, and its scale is 1 as none is given."
        cure = f"{_SCALE_NOT_LOC.get(name, '')} If a shift is meant, add scale = 1."
        yield Doubt(f"{text} {cure.strip()}", name in _SCALE_NOT_LOC and not is_lomax)


def _others(name: str, written: Written, is_explicit: bool) -> Iterator[Doubt]:
    given = {key: value for key, value in written.items() if isinstance(value, float)}
    if name == "invgauss" and 1 < given.get("mu", 0) < given.get("scale", 0):
        yield Doubt(
            "in SciPy the mean of invgauss is mu * scale, and elsewhere it is mu. Write "
            'mu = mean / lambda and scale = lambda; or, if that is done, "scipy.invgauss".',
            not is_explicit,
        )
    if name == "beta" and given.get("a", math.inf) < given.get("mean", 0) < given.get(
        "b", -math.inf
    ):
        yield Doubt(
            "in SciPy a and b are shapes, but here they could be bounds. Write "
            'distribution = "beta" with lower and upper, and mean and std or alpha and beta.',
            True,
        )
    loc, scale, mode = given.get("loc", 0), given.get("scale", 1), given.get("c", 0)
    is_inside = 0 < loc < mode < loc + scale and not math.isclose(loc + mode * scale, mode)
    if name in ("triang", "trapezoid") and is_inside:
        yield Doubt(
            f"in SciPy c is a share of the width, but here it could be a real value. Write "
            f'distribution = "triangular" with lower, mode and upper; or else "scipy.{name}".',
            not is_explicit,
        )
    if name == "lognorm" and given.get("s", 0) > 3:
        yield Doubt(f"s = {given['s']:g} is the std of ln X, not of X, and is very large.")
    if name == "burr" and not is_explicit:
        yield Doubt('SciPy\'s burr is type III. Most tools mean type XII, which is "burr12".')
