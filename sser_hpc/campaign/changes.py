"""What a resumed run compares with its study, and how it names a change."""

import json
from collections.abc import Mapping
from typing import Any

from sser_hpc.reliability.settings import ADJUSTABLE
from sser_hpc.study import Study
from sser_hpc.study.questions import Asked

_MOST_DIFFERENCES_SHOWN = 12


def identity_of(study: Study) -> dict[str, dict[str, str]]:
    # By name alone, so that a study and its sources can move together.
    reused = ", ".join(source.path.name for source in study.reuse) or "nothing"
    parts = {
        "inputs": study.inputs.identity(),
        "model": study.model.identity(),
        "reuse": {"reuse": reused},
    }
    return json.loads(json.dumps(parts))


def formulas(identity: Mapping[str, Any]) -> list[str]:
    """Those of a table. A repeated call shows only the limit state that governs there."""
    return [text for key, text in identity["model"].items() if key.startswith("limit state ")]


def stored_defaults(stored_json: str, study_json: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that neither study gives. A run keeps them, though a release may alter them."""
    given = {key for text in (stored_json, study_json) for key in json.loads(text)["method"]}
    return {key: value for key, value in stored.items() if key not in (*given, *ADJUSTABLE)}


def fixed(
    study_json: str,
    labels: tuple[str, ...],
    identity: Mapping[str, Any],
    settings: Mapping[str, Any],
) -> dict[str, Any]:
    """What no run can go on without."""
    study = json.loads(study_json)
    asked = Asked.from_tables(study)
    labels = labels[: len(labels) - len(asked.marks)]

    def named(kind: str) -> str:
        names = (key.removeprefix(kind) for key in identity["model"] if key.startswith(kind))
        return ", ".join(names) or "none"

    return {
        "seed": study["seed"],
        "the number of random inputs": len(labels),
        "the random inputs": ", ".join(labels),
        "model.outputs": named("output "),
        "the limit states": named("limit state "),
        "model.system": identity["model"].get("system"),
        **asked.identity(study["inputs"]),
        **{f"method.{key}": value for key, value in settings.items() if key not in ADJUSTABLE},
    }


def differences(before: Mapping[str, Any], now: Mapping[str, Any], table: str = "") -> list[str]:
    def named(key: str) -> str:
        bare = table in ("", "inputs") or key.startswith(table)
        return key if bare else f"{table}.{key}" if key.isidentifier() else f"{table}: {key}"

    def shown(value: Any) -> str:
        text = "not set" if value is None else str(value)
        return text if len(text) <= 160 else f"{text[:100]} ... {text[-50:]}"

    return [
        f"{named(key)}: was {shown(before.get(key))}, is now {shown(now.get(key))}"
        for key in {**before, **now}
        if before.get(key) != now.get(key)
    ]


def listed(lines: list[str]) -> str:
    more = len(lines) - _MOST_DIFFERENCES_SHOWN
    lines = lines[:_MOST_DIFFERENCES_SHOWN] + ([f"and {more} more"] if more > 0 else [])
    return "\n".join(f"  {line}" for line in lines)


def refusal(grave: list[str], edits: list[str]) -> str:
    cure = "Undo the change, or start a new run in another folder with --out."
    if grave:
        cure += (
            " To carry its solves over, name this folder in the new study's reuse key."
            f" A run can go on under new values of {', '.join(ADJUSTABLE)} only."
        )
    else:
        cure += (
            " After a change of formula or limit, the new study's reuse key can take this folder's"
            " outputs. If the edit is harmless, so that the stored calls still hold, add"
            " --accept-changes (accept_changes=True in Python)."
        )
    return (
        "The folder holds a run of a different study, and was left as it is. What has changed:\n"
        f"{listed(grave + edits)}\n{cure}"
    )
