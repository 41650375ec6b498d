"""What an ended run can still be asked, with no call."""

import json
from collections.abc import Callable
from typing import Any

from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import InProcess, Method
from sser_hpc.reliability.registry import create_method
from sser_hpc.reliability.settings import Settings
from sser_hpc.result.answers import code_check
from sser_hpc.result.content import as_json, asked_of, content_of
from sser_hpc.result.influences import influences
from sser_hpc.storage import StoredRun
from sser_hpc.study import Study


def method_of(run: StoredRun, sampled: InputModel) -> Method:
    """`sampled` has a column for each of the run's labels."""
    settings, questions = Settings(**run.settings), asked_of(run).for_method()
    return create_method(sampled, settings, run.seed, run.method_record, questions)


def stored_method(run: StoredRun, as_written: InputModel) -> Method:
    return method_of(run, asked_of(run).sampled(as_written))


def whole_content(run: StoredRun, inputs: Callable[[], InputModel]) -> dict[str, Any]:
    """The fields of result.json, with those worked out that a run of format 1 lacks."""
    content = content_of(run)
    if "alpha" not in content:
        method = stored_method(run, inputs())
        explanation = method.explain(run.design(), InProcess())
        content |= influences(run, inputs(), content, explanation, method)
        content |= code_check(content, inputs(), None) | {"sweep": None, "design": None}
    return content


def restated(run: StoredRun, study: Study) -> str | None:
    """An ended run's result under the study's title, target and labels; None if it has them."""
    before, now = run.study, json.loads(study.to_json())
    if _labels({"title": study.title} | before) == _labels(now):
        return None
    content = whole_content(run, lambda: study.inputs) | {"title": study.title}
    return as_json(content | code_check(content, study.inputs, study.target_beta))


def _labels(study: dict[str, Any]) -> list[Any]:
    tables = {name: entry for name, entry in study["inputs"].items() if isinstance(entry, dict)}
    labels = {name: (t.get("unit"), t.get("characteristic")) for name, t in tables.items()}
    return [study["title"], study.get("target_beta"), labels]
