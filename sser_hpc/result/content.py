"""What result.json says. It holds no timing, so it is the same on any number of ranks."""

import json
import math
import re
from typing import Any

import numpy as np

from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Estimate, Explanation, Method
from sser_hpc.result.answers import code_check, varied_figures
from sser_hpc.result.influences import influences
from sser_hpc.result.limit_states import limit_state_explanations, limit_state_figures
from sser_hpc.result.numbers import finite, point_by_name, probability_figures
from sser_hpc.result.wording import counted
from sser_hpc.storage import RoundSummary, StoredRun
from sser_hpc.study.questions import Asked

_MOST_EDITS = 3


def round_summary(run: StoredRun, estimate: Estimate) -> RoundSummary:
    calls = run.position.needed - int(np.searchsorted(run.calls.round, 1))
    figures = (estimate.pf, *estimate.interval, estimate.cov, estimate.surrogate_pf)
    return RoundSummary(run.rounds, calls, *map(float, figures))


def asked_of(run: StoredRun) -> Asked:
    return Asked.from_tables(run.study)


def result_json(
    run: StoredRun, inputs: InputModel, method: Method, explanation: Explanation
) -> str:
    content = _figures(run, method.estimate())
    content["warnings"] += inputs.warnings()
    regions = [
        {
            "share": finite(region.share),
            "beta": finite(region.beta),
            "design_point": point_by_name(inputs, region.design_point),
        }
        for region in explanation.regions
    ]
    content.update(
        failure_regions=regions, design_point=regions[0]["design_point"] if regions else {}
    )
    if (shares := explanation.importance) is not None:
        groups = inputs.groups.items()
        content["importance"] = {name: finite(shares[group].sum()) for name, group in groups}
    for name, keys in limit_state_explanations(run, inputs, explanation).items():
        content["limit_states"][name] |= keys
    content |= influences(run, inputs, content, explanation, method)
    return as_json(content | code_check(content, inputs, content["target_beta"]))


def as_json(content: dict[str, Any]) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def content_of(run: StoredRun) -> dict[str, Any]:
    """The fields of result.json. Before the run's end they are those of its last whole round."""
    if run.condition == "ended":
        return json.loads(run.result_json)
    last = run.history[-1] if run.history else RoundSummary(0, 0, *[math.nan] * 5)
    interval = (last.pf_low, last.pf_high)
    estimate = Estimate("running", last.pf, interval, last.cov, last.surrogate_pf, math.nan)
    return _figures(run, estimate) | {"status": run.condition}


def _figures(run: StoredRun, estimate: Estimate) -> dict[str, Any]:
    calls, asked = run.calls, asked_of(run)
    failed, collapsed = calls.count("failed"), calls.count("collapsed")
    warnings = list(estimate.warnings)
    if failed and estimate.status != "running":
        warnings.append(
            f"{failed:,} model calls failed and were counted as failures of the structure; "
            f"about {estimate.failed_share:.0%} of Pf rests on them"
            f"{' and on the collapses' * bool(collapsed)}."
        )
    warnings += _infinities(run)
    if edits := run.accepted_edits:
        more = f"; and {len(edits) - _MOST_EDITS} more" * (len(edits) > _MOST_EDITS)
        warnings.append(
            "The study was edited during the run, and earlier calls were kept unchecked. Pf holds "
            f"only if this left g unchanged: {'; '.join(edits[:_MOST_EDITS])}{more}."
        )
    return {
        "title": run.title,
        "status": estimate.status,
        "method": run.settings["name"],
        "seed": run.seed,
        **probability_figures(estimate.pf, estimate.interval),
        "cov": finite(estimate.cov),
        "surrogate_pf": finite(estimate.surrogate_pf),
        "model_calls": calls.count("done") + collapsed + failed,
        "collapsed_calls": collapsed,
        "failed_calls": failed,
        "failed_share": finite(estimate.failed_share) if failed else 0.0,
        "reused_calls": calls.count("reused"),
        "rounds": run.rounds,
        "warnings": warnings,
        "design_point": {},
        "importance": {},
        "failure_regions": [],
        "limit_states": limit_state_figures(run, estimate),
        "target_beta": asked.target_beta,
        "target": None if asked.target_beta is None else "undecided",  # until the run has ended
        "alpha": {},
        "sensitivity": {},
        "design_values": {},
        "partial_factors": {},
        **varied_figures(asked, estimate),
    }


def _infinities(run: StoredRun) -> list[str]:
    """An infinite g is allowed, but is often a division by zero."""
    calls = run.calls
    meanings = {-math.inf: "-inf, which is a failure", math.inf: "+inf, which is safe"}
    warnings = [
        f"{counted(count, 'model call')} gave g = {meaning}."
        for value, meaning in meanings.items()
        if (count := int(np.count_nonzero(calls.g == value)))
    ]
    causes = (why for row, why in list(calls.errors.items()) if calls.state[row] == "failed")
    if count := sum(bool(re.match(r".*gave inf\b", why)) for why in causes):
        warnings.append(
            f"{counted(count, 'model call')} gave g = +inf. Under count-as-failure that is a "
            "failed call, and so counts as a failure. If it means safe, return a large number."
        )
    return warnings
