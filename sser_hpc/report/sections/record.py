"""The study and the versions that reproduce the run."""

import json
import re
from collections.abc import Mapping
from typing import Any

from sser_hpc.report.markup import Html, facts, folded, joined, long_table, note, tag
from sser_hpc.result import Result
from sser_hpc.result.result import stored_run
from sser_hpc.storage import StoredRun

_LONGEST_OPEN_STUDY = 3000  # characters
_MOST_NOTES = 50
_LONGEST_STUDY = 2_000_000


def inputs_section(result: Result) -> Html:
    rows = [list(row.values()) for row in result.inputs.describe()]
    headings = ("Input", "Distribution", "Mean", "Std", "Range")
    for row in rows:
        row[-1] = row[-1].replace("inf", "∞")
    # A run of an earlier release was not warned of a parameter that may have been misread.
    notes = [text for text in result.inputs.warnings() if text not in result.warnings]
    notes += result.inputs.notes()
    copula, *pairs = result.inputs.describe_dependence() or ["The inputs are independent"]
    return joined(
        [
            long_table(headings, rows, "inputs", text_columns=2),
            *map(note, notes[:_MOST_NOTES]),
            tag("p", f"{copula}."),
            folded("Correlations", tag("pre", "\n".join(pairs))) if pairs else None,
        ]
    )


def reproduction_section(result: Result) -> Html:
    run = stored_run(result)
    text = study_file(run)
    study = tag("pre", text, id="study-file")
    if len(text) > _LONGEST_STUDY:
        study = note('The study is too long to show. It is the dataset "study" in checkpoint.h5.')
    elif len(text) > _LONGEST_OPEN_STUDY:
        study = folded("The study file", study)
    model = [(key, str(value)) for key, value in run.identity["model"].items()]
    versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
    rows = [("Method", f"{result.method}, seed {result.seed}"), ("Versions", versions)]
    if result.pf is not None:
        rows.append(("Pf in full", repr(result.pf)))
    advice = "Save it beside the model's files, and give it to sser run."
    if re.search(r'^python = "(__main__:|.*<)', text, re.MULTILINE):
        advice += ' The model was a function in a script: first name it as "file.py:function".'
    return joined(
        [
            facts(rows),
            tag("h3", "The model, as the run identifies it"),
            facts(model),
            tag("h3", "The study, with every default filled in"),
            tag("p", advice),
            study,
        ]
    )


def study_file(run: StoredRun) -> str:
    """TOML, with an input on each line as people write it."""
    study = run.study
    top = {"title": run.title or None, "seed": run.seed, "reuse": study.get("reuse") or None}
    lines = _entries(top | {"target_beta": study.get("target_beta")})
    names = ("inputs", "dependence", "model", "limit_states", "sweep", "design")
    tables = {name: study.get(name) for name in names}
    for name, entries in (tables | {"method": run.settings}).items():
        if entries:
            lines += ["", f"[{name}]", *_entries(entries)]
    return "\n".join(lines) + "\n"


def _entries(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
