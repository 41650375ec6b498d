"""A result in words."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

from sser_hpc.keys import first_few

_MOST_INPUTS = 6
_MOST_REGIONS = 6
_MOST_LIMIT_STATES = 8
_MOST_COMPONENTS = 5
_SUSPECT_PF = 0.5

_ENDINGS = ("converged", "budget-exhausted", "no-failure-found")
_MEANINGS = {
    "budget-exhausted": "the estimate is not as precise as asked",
    "no-failure-found": "no point failed, which does not prove that Pf is 0",
    "running": "the figures are those of the last whole round",
    "interrupted": "the same command resumes the run",
    "killed": "the same command resumes the run",
    "failed": "mend the cause, and the same command resumes the run",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds:.2g} s"
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def estimate_text(pf: float, low: float, high: float) -> str:
    if math.isnan(pf):
        return "no estimate of Pf yet"
    interval = f" [{low:.2e}, {high:.2e}]" if math.isfinite(low + high) else ""
    beta = f"  beta {0.0 - NormalDist().inv_cdf(pf):.3f}" if 0 < pf < 1 else ""
    return f"Pf {pf:.3e}{interval}{beta}"


def summary_rows(content: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A heading and a text for each thing worth saying of the fields of result.json."""
    status = content["status"]
    rows = [("Study", content["title"])] if content.get("title") else []
    if verdict := verdict_text(content):
        rows.append(("Verdict", verdict))
    rows += [
        ("Status", f"{status}: {_MEANINGS[status]}" if status in _MEANINGS else status),
        ("Pf", _with_interval(content["pf"], content["pf_interval"], ".3e")),
        ("beta", _with_interval(content["beta"], content["beta_interval"], ".3f")),
    ]
    if content["pf"] == 1:
        rows[-1] = ("beta", "minus infinity")
    if content["surrogate_pf"] not in (None, content["pf"]):
        rows.append(("Surrogate's Pf", f"{content['surrogate_pf']:.3e}, before correction"))
    rows += _limit_state_rows(content.get("limit_states", {}))
    rows += _varied_rows(content)
    kinds = ("collapsed", "failed", "reused")
    others = [f", {n:,} {kind}" for kind in kinds if (n := content.get(f"{kind}_calls"))]
    calls = f"{content['model_calls']:,} in {counted(content['rounds'], 'round')}{''.join(others)}"
    rows += [("Model calls", calls), ("Method", f"{content['method']}, seed {content['seed']}")]
    if len(regions := content["failure_regions"]) > 1:
        shares = [f"{region['share'] or 0:.0%}" for region in regions]
        rows.append(
            ("Failure regions", f"{len(regions)}: {first_few(shares, _MOST_REGIONS)} of Pf")
        )
    importance = content["importance"]
    names = sorted(content["design_point"] or importance, key=lambda n: -(importance.get(n) or 0))
    point = {name: content["design_point"].get(name) for name in names}
    if values := [f"{name} = {x:.5g}" for name, x in point.items() if isinstance(x, float)]:
        rows.append(("Design point", first_few(values, _MOST_INPUTS)))
    if importance:
        shares = [f"{name} {importance[name] or 0:.0%}" for name in names]
        rows.append(("Importance", first_few(shares, _MOST_INPUTS)))
    rows += _factor_rows(content, names)
    if (content["pf"] or 0) > _SUSPECT_PF:
        rows.append(("Note", "Failure is g <= 0. If this Pf surprises you, check the sign of g."))
    return rows + [("Warning", warning) for warning in content["warnings"]]


def verdict_text(content: Mapping[str, Any]) -> str:
    """Empty for a study with no target."""
    if not (verdict := content.get("target")):
        return ""
    target = f"the target of {content['target_beta']:g}"
    if verdict == "met":
        return f"met: the whole interval of beta lies above {target}"
    if verdict == "not-met":
        return f"not met: the whole interval of beta lies below {target}"
    if content["status"] not in _ENDINGS:
        return f"undecided until the run ends, against {target}"
    cure = "A smaller target_cov" if content["status"] == "converged" else "A larger max_calls"
    return f"undecided: the interval of beta includes {target}. {cure} may settle it"


def design_text(content: Mapping[str, Any]) -> str:
    design, aim = content["design"], f"beta = {content['target_beta']:g}"
    if design["value"] is not None:
        value = _with_interval(design["value"], design["value_interval"], ".5g")
        return f"{aim} at {design['vary']} = {value}"
    if content["status"] not in _ENDINGS:
        return f"{design['vary']} is known when the run ends"
    low, high = design["between"]
    return f"no {design['vary']} from {low:g} to {high:g} was found to give {aim}"


def _varied_rows(content: Mapping[str, Any]) -> list[tuple[str, str]]:
    rows = []
    if (sweep := content.get("sweep")) and content["status"] in _ENDINGS:
        for point in sweep["points"]:
            pf = _with_interval(point["pf"], point["pf_interval"], ".3e")
            beta = "" if point["beta"] is None else f"  beta {point['beta']:.3f}"
            rows.append((f"At {sweep['vary']:.30} = {point['value']:.8g}", f"Pf {pf}{beta}"))
    return rows + ([("Design", design_text(content))] if content.get("design") else [])


def _factor_rows(content: Mapping[str, Any], names: list[str]) -> list[tuple[str, str]]:
    rows, several = [], len(content["failure_regions"]) > 1
    for heading, key, form in (
        ("alpha", "alpha", "+.2f"),
        ("Partial factors", "partial_factors", ".3f"),
    ):
        figures = {name: content.get(key, {}).get(name) for name in names}
        if listed := [f"{n} {x:{form}}" for n, x in figures.items() if isinstance(x, float)]:
            rows.append((heading, first_few(listed, _MOST_INPUTS) + " (in region 1)" * several))
    return rows


def by_share(states: Mapping[str, Any]) -> list[str]:
    """The limit states' names, the one that governs first."""
    return sorted(states, key=lambda n: (-(states[n]["share"] or 0), -(states[n]["pf"] or 0)))


def leading_entries(components: Sequence[Any]) -> str:
    entries = [f"[{entry['index']}] {entry['share']:.0%}" for entry in components]
    return first_few(entries, _MOST_COMPONENTS)


def _limit_state_rows(states: Mapping[str, Any]) -> list[tuple[str, str]]:
    names, rows = by_share(states), []
    if len(names) > 1:
        if share := states[names[0]]["share"]:
            rows.append(("Governed by", f"{names[0]}, in {share:.0%} of Pf"))
        for name in names[:_MOST_LIMIT_STATES]:
            figures = _with_interval(states[name]["pf"], states[name]["pf_interval"], ".3e")
            rows.append((f"Pf of {name:.30}", figures))
        if rest := names[_MOST_LIMIT_STATES:]:
            rows.append(("Pf of others", f"{len(rest):,} more are in result.json"))
    for name in names[:_MOST_LIMIT_STATES]:
        if components := states[name].get("components"):
            rows.append((f"Entries of {name:.30}", f"{leading_entries(components)} of its Pf"))
    return rows


def as_lines(rows: list[tuple[str, str]]) -> str:
    width = max(len(heading) for heading, _ in rows) + 2
    return "\n".join(f"{heading + ':':<{width}}{text}" for heading, text in rows)


def _with_interval(value: float | None, interval: list[float | None], form: str) -> str:
    text = "no estimate" if value is None else format(value, form)
    low, high = (None if end is None else format(end, form) for end in interval)
    if value is None and interval == [0, 1]:
        return text
    if low and high:
        return f"{text}  (95% interval {low} to {high})"
    if low or high:
        return f"{text}  (95% interval: {f'above {low}' if low else f'below {high}'})"
    return text
