"""The method's state in a checkpoint, under names that are fixed here, apart from the classes'.

A record has a `kind`, and then a value under each name that the table gives for that kind.
"""

from typing import Any

import numpy as np

from sser_hpc.arrays import Record
from sser_hpc.reliability.verified import check, state, surrogate
from sser_hpc.surrogate import (
    kernel,
    leaf,
    members,
    network,
    outputs,
    recursion,
    regression,
    ridge,
    splits,
    tree,
    warp,
)

# Kind -> the class, and "stored name" or "stored name:field" for each field.
_KINDS: dict[str, tuple[type, str]] = {
    "state": (state.State, "status counts evidence exploration cases surrogate:fits"),
    "counts": (state.Counts, "rounds calls last_round deferred"),
    "evidence": (
        state.Evidence,
        "rows least_g surprises scattered_rate:scattered limit_states has_outputs",
    ),
    "surprises": (state.Surprises, "rows predicted_g:expected"),
    "exploration": (state.Exploration, "radius near_misses_followed unexplained:is_open"),
    "trend": (state.Trend, "slope is_monotone"),
    "case": (
        state.Case,
        "coordinates:at checks standing settled:is_settled under_way error_scale anchors "
        "surrogate_pf misclassified trend",
    ),
    "check": (
        check.Check,
        "surrogate_pf pool_variance check_variance allowed_error:allowed one_miss point_variance "
        "predicted_to_fail weights:stands_for",
    ),
    "correction": (
        check.Correction,
        "pf variance foreseen_variance:expected surrogate_pf point_variance heaviest "
        "collapsed_share:collapsed",
    ),
    "surrogate": (
        surrogate.Fits,
        "outputs envelopes collapse collapse_events typical_margins:sizes",
    ),
    "outputs": (outputs.OutputSurrogate, "width parts"),
    "part": (outputs.Part, "outputs model"),
    "regression": (regression.Regression, "features warp offsets coefficients components spread"),
    "features": (
        regression.Features,
        "system inputs:columns centre width directions products crossed",
    ),
    "power-warp": (warp.PowerWarp, "powers units"),
    "recursion": (recursion.Recursion, "drive units network reach spread"),
    "drive": (recursion.Drive, "driver others centre width envelope"),
    "members": (
        members.Members,
        "system inputs:columns summaries centre width level warp network means spreads",
    ),
    "summary": (members.Summary, "inputs:columns weights"),
    "network": (network.Network, "linear whitening weights biases"),
    "tree": (tree.Tree, "root inputs:columns level level_shift"),
    "branch": (tree.Branch, "split children"),
    "split": (splits.Split, "system normals offsets spread"),
    "leaf": (leaf.Leaf, "system centre width warp terms coefficients residual least_spread"),
    "warp": (warp.Warp, "form:kind constant"),
    "learned-warp": (warp.LearnedWarp, "knots heights"),
    "kernel": (kernel.KernelResidual, "metric nugget centres trend weights scale"),
    "ridge": (ridge.RidgeResidual, "linear quadratic scale"),
}
_KIND_OF = {cls: kind for kind, (cls, _) in _KINDS.items()}


def stored_state(value: state.State) -> Record:
    return _stored(value)


def read_state(record: Record) -> state.State:
    return _read(record) if "kind" in record else _from_format_1(record)


def _names(kind: str) -> list[tuple[str, str]]:
    return [(pair.split(":")[0], pair.split(":")[-1]) for pair in _KINDS[kind][1].split()]


def _stored(value: Any) -> Any:
    if isinstance(value, tuple):
        return {"kind": "list"} | {str(at): _stored(part) for at, part in enumerate(value)}
    if (kind := _KIND_OF.get(type(value))) is None:
        return np.ascontiguousarray(value) if isinstance(value, np.ndarray) else value
    parts = {name: getattr(value, field) for name, field in _names(kind)}
    return {"kind": kind} | {
        name: _stored(part) for name, part in parts.items() if part is not None
    }


def _read(record: Any) -> Any:
    if not isinstance(record, dict):
        return record
    if (kind := record["kind"]) == "list":
        return tuple(_read(record[str(at)]) for at in range(len(record) - 1))
    return _KINDS[kind][0](**{field: _read(record.get(name)) for name, field in _names(kind)})


def _from_format_1(old: Record) -> state.State:
    """The surrogate is refitted when needed, and a check that was under way only trains it."""
    names = ("pf", "variance", "expected", "surrogate_pf", "doubt", "heaviest")
    checks = tuple(
        check.Correction(*np.array(row[:4])[:, None], row[4], row[5], old["failed_share"])  # type: ignore[call-arg]
        for row in zip(*(old["entries"][name].tolist() for name in names), strict=True)
    )
    least_g = (-np.inf if old["failure_seen"] else np.inf,)
    found = state.Surprises(old["surprises"], old["foreseen"])
    case = state.Case(
        checks=checks,
        standing=old["valid"],
        error_scale=old["caution"],
        anchors=old.get("anchors", np.empty(0)),
        surrogate_pf=old["surrogate_pf"],
        misclassified=old["misclassified"],
    )
    return state.State(
        old["status"],
        state.Counts(old["rounds"], old["calls"], old["last_size"], old["deferred"]),
        state.Evidence(old["told"], least_g, found, old["scattered"]),
        state.Exploration(old["probed_radius"], old["hints_followed"], bool(len(old["leads"]))),
        (case,),
    )
