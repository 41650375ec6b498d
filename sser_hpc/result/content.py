"""What result.json says. It holds no timing, so it is the same on any number of ranks."""

import json
import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from sser_hpc.arrays import Floats
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Estimate, Explanation
from sser_hpc.storage import RoundSummary, StoredRun

_MOST_EDITS = 3


def round_summary(run: StoredRun, estimate: Estimate) -> RoundSummary:
    design = run.design()
    figures = (estimate.pf, *estimate.interval, estimate.cov, estimate.surrogate_pf)
    return RoundSummary(run.rounds, len(design) - design.reused, *map(float, figures))


def result_json(
    run: StoredRun, inputs: InputModel, estimate: Estimate, explanation: Explanation
) -> str:
    content = _figures(run, estimate)
    regions = [
        {
            "share": _finite(region.share),
            "beta": _finite(region.beta),
            "design_point": _by_name(inputs, region.design_point),
        }
        for region in explanation.regions
    ]
    content.update(
        failure_regions=regions, design_point=regions[0]["design_point"] if regions else {}
    )
    if (shares := explanation.importance) is not None:
        groups = inputs.groups.items()
        content["importance"] = {name: _finite(shares[group].sum()) for name, group in groups}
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
    calls = run.calls
    low, high = estimate.interval
    failed = calls.count("failed")
    warnings = list(estimate.warnings)
    if failed and estimate.status != "running":
        warnings.append(
            f"{failed:,} model calls failed and were counted as failures of the structure; "
            f"about {estimate.failed_share:.0%} of Pf rests on them."
        )
    if edits := run.accepted_edits:
        more = f"; and {len(edits) - _MOST_EDITS} more" * (len(edits) > _MOST_EDITS)
        warnings.append(
            "The study was edited during the run, and earlier calls were kept unchecked. Pf holds "
            f"only if this left g unchanged: {'; '.join(edits[:_MOST_EDITS])}{more}."
        )
    return {
        "status": estimate.status,
        "method": run.settings["name"],
        "seed": run.seed,
        "pf": _finite(estimate.pf),
        "pf_interval": [_finite(low), _finite(high)],
        "beta": _beta(estimate.pf),
        "beta_interval": [_beta(high), _beta(low)],
        "cov": _finite(estimate.cov),
        "surrogate_pf": _finite(estimate.surrogate_pf),
        "model_calls": calls.count("done", "collapsed") + failed,
        "failed_calls": failed,
        "failed_share": _finite(estimate.failed_share) if failed else 0.0,
        "reused_calls": calls.count("reused"),
        "rounds": run.rounds,
        "warnings": warnings,
        "design_point": {},
        "importance": {},
        "failure_regions": [],
    }


def _by_name(inputs: InputModel, u: Floats) -> dict[str, Any]:
    x = [_finite(value) for value in inputs.to_physical(np.reshape(u, (1, -1)))[0]]
    groups = inputs.groups.items()
    return {name: x[group] if name in inputs.vectors else x[group.start] for name, group in groups}


def _beta(pf: float) -> float | None:
    return _finite(0.0 - ndtri(pf))


def _finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None
