"""One random input as its table gives it, with the keys checked and nothing computed yet."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.inputs import custom
from sser_hpc.inputs.conventions import Doubt, doubts_about, refuse_ambiguous_keys
from sser_hpc.inputs.families import FAMILIES, Family, Form, built_in_family
from sser_hpc.inputs.sample import Fit, Sample
from sser_hpc.inputs.scipy_families import scipy_family, scipy_names, table_of_frozen
from sser_hpc.inputs.spelling import shown, squashed, whole_number, with_standard_keys
from sser_hpc.inputs.tabulated import Tabulated
from sser_hpc.inputs.written import Written, for_json, parse_written, probability
from sser_hpc.keys import suggestion

MOST_COLUMNS = 20_000

PERIODS = {"maximum_of": 1.0, "minimum_of": -1.0}
_DISTRIBUTION_KEYS = ("distribution", "dist", "type")
_LABELS = ("size", "unit", "characteristic")
_RESHAPING = ("lower", "upper", "truncate", *PERIODS)
_INDIRECT = ("cov", "quantiles", "median", "data", "fitted_to")
SYNONYMS = {
    **dict.fromkeys(("sd", "stdev", "stddev", "stdv", "standard deviation"), "std"),
    **dict.fromkeys(("cv", "coefficient of variation"), "cov"),
    **dict.fromkeys(("min", "minimum", "low", "lower bound"), "lower"),
    **dict.fromkeys(("max", "maximum", "high", "upper bound"), "upper"),
    **dict.fromkeys(("loc", "shift"), "location"),
    **dict.fromkeys(("quantile", "fractile", "fractiles"), "quantiles"),
    "average": "mean",
    "truncation": "truncate",
    "max of": "maximum_of",
    "min of": "minimum_of",
    "units": "unit",
}


@dataclass(frozen=True)
class Recipe:
    family: Family
    form: Form
    written: Written
    unknown: tuple[str, ...] = ()  # the form's parameters that quantiles or the sample decide
    sample: Sample | None = None
    fit: Fit | None = None  # of parameters that are now in `written`
    size: int | None = None
    unit: str = ""
    characteristic: float | None = None
    doubts: tuple[Doubt, ...] = ()

    def table(self) -> dict[str, Any]:
        """A table that gives this recipe again, needs no file, and that strict JSON can hold."""
        table = {"distribution": self.family.name, **for_json(self.written)}
        if self.family.name == custom.CUSTOM:
            table["table"] = custom.to_record(self.form.build())  # type: ignore[arg-type]
        if self.fit:
            table["fitted_to"] = asdict(self.fit)
        return table | {key: getattr(self, key) for key in _LABELS if getattr(self, key)}


def parse_recipe(entry: Any) -> Recipe:
    """From a table, a frozen SciPy distribution, or a table whose distribution is one."""
    table = dict(entry) if isinstance(entry, Mapping) else {"distribution": entry}
    named = [key for key in table if squashed(key) in _DISTRIBUTION_KEYS]
    if len(named) != 1:
        raise StudyError('needs one distribution key, such as distribution = "normal".')
    distribution = table.pop(named[0])
    if isinstance(distribution, str) and distribution != custom.CUSTOM:
        return _named(distribution, table)
    record = table.pop("table", None) if isinstance(distribution, str) else None
    table = with_standard_keys(table, (*_RESHAPING, *_LABELS), SYNONYMS)
    if isinstance(distribution, str):
        whole = custom.from_record(record)
    elif same := table_of_frozen(distribution) or custom.table_of_discrete(distribution):
        recipe = parse_recipe(same | table)
        # An object is what it is, so there is nothing for its author to choose between.
        return replace(recipe, doubts=tuple(Doubt(doubt.text) for doubt in recipe.doubts))
    else:
        whole = custom.tabulate_object(distribution)
    return _of_family(Family(custom.CUSTOM, (Form((), partial(_itself, whole)),)), table)


def _itself(whole: Tabulated) -> Tabulated:
    return whole


def _named(name: str, table: Mapping[str, Any]) -> Recipe:
    family = built_in_family(name) or scipy_family(name)
    if family is None:
        known = [family.name for family in FAMILIES] + sorted(set(scipy_names().values()))
        raise StudyError(f"unknown distribution '{name}'. {suggestion(name, known)}")
    refuse_ambiguous_keys(family.name, table)
    try:
        recipe = _of_family(family, table)
    except StudyError:
        # "gamma" and others name a SciPy distribution too, which has keys of its own.
        twin = scipy_family(name)
        own_keys = set(twin.parameters) - set(family.parameters) if twin else set()
        keys = set(table) - {*_LABELS, *_RESHAPING, *_INDIRECT}
        if twin is None or not own_keys & keys or not twin.forms[0].fits(keys):
            raise
        recipe = _of_family(twin, table)
    is_explicit = squashed(name).startswith(("scipy", "stats"))
    doubts = doubts_about(recipe.family.name, table, recipe.written, is_explicit, recipe.unknown)
    return replace(recipe, doubts=doubts)


def _of_family(family: Family, given: Mapping[str, Any]) -> Recipe:
    known = list(dict.fromkeys([*family.parameters, *_INDIRECT, *_RESHAPING, *_LABELS]))
    table = with_standard_keys(given, known, SYNONYMS | dict(family.synonyms))
    labels = _labels({key: table.pop(key) for key in _LABELS if key in table})
    sample = Sample.of(table.pop("data")) if "data" in table else None
    fit = Fit.from_record(table.pop("fitted_to")) if "fitted_to" in table else None
    bounds = () if "lower" in family.parameters else ("lower", "upper")
    table = {key: table[key] for key in known if key in table}
    written = parse_written(table, bounds + ("a", "b") * (family.name == "scipy.truncnorm"))
    for rivals, message in (
        ({"std", "cov"}, "std and cov both set the spread."),
        (set(PERIODS), "maximum_of and minimum_of exclude each other."),
        *(({"truncate", b}, "truncate, and lower or upper, say the same here.") for b in bounds),
    ):
        if rivals <= set(written):
            raise StudyError(f"{message} Keep one.")
    keys = [key for key in written if key not in (*bounds, "truncate", *PERIODS)]
    quantiles = len(written.get("quantiles", ())) + ("median" in written)
    if quantiles and (sample or family.is_discrete or family.name == "histogram"):
        other = "data" if sample else f"a {family.name} distribution"
        raise StudyError(f"quantiles or a median cannot be used with {other}. Remove them.")
    form, unknown = _form_for(family, keys, None if sample else quantiles)
    if fit and any(written.get(key) != value for key, value in fit.parameters.items()):
        fit = None  # edited since
    return Recipe(family, form, written, unknown, sample, fit, **labels)


def _labels(table: dict[str, Any]) -> dict[str, Any]:
    if "size" in table:
        table["size"] = whole_number(table["size"], "size", 1, MOST_COLUMNS)
    if "characteristic" in table:
        table["characteristic"] = probability(table["characteristic"], "characteristic")
    unit = table.get("unit", "")
    if not isinstance(unit, str) or len(unit) > 40 or not " ".join(unit.split()).isprintable():
        raise StudyError(f'unit must be a short label such as "kN", not {shown(unit)}.')
    return table | {"unit": " ".join(unit.split())}


def _form_for(
    family: Family, written: list[str], quantiles: int | None
) -> tuple[Form, tuple[str, ...]]:
    """The form, and its parameters that are left to the quantiles, or to data if that is None."""
    keys = {"std" if key == "cov" else key for key in written} - {"quantiles", "median"}
    # What is to be found is found most easily as native parameters.
    for form in sorted(family.forms, key=lambda f: ("mean" in f.required, "rate" in f.required)):
        if quantiles == 0 and form.fits(keys):
            return form, ()
        unknown = tuple(key for key in form.required + form.fitted if key not in keys)
        if unknown and form.fits({*keys, *unknown}) and quantiles in (None, len(unknown)):
            return form, unknown
    ways = "; or ".join(" and ".join(form.required) or "loc and scale" for form in family.forms)
    listed = ", ".join(written + ["data"] * (quantiles is None)) or "no parameter"
    cure = "give one whole set, and no more"
    if quantiles != 0:
        source = "the data decide" if quantiles is None else "each quantile stands for one of"
        cure = f"{source} the parameters that are left out of one set"
    raise StudyError(
        f"{family.name} takes {ways.replace('mean and std', 'mean and std (or cov)')}. "
        f"It was given {listed}: {cure}."
    )
