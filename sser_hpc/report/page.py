"""Put the page together, and write it."""

import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

from sser_hpc.errors import RunError, StudyError
from sser_hpc.report.markup import Html, joined, tag
from sser_hpc.report.sections import (
    answer,
    evidence,
    failure,
    governing,
    operation,
    questions,
    record,
)
from sser_hpc.result import Result, open_run
from sser_hpc.storage.files import REPORT

_CURVE, _GOVERNING = "Curve", "Governing limit states"
_SECTIONS: dict[str, Callable[[Result], Html]] = {
    _CURVE: questions.curve_section,
    _GOVERNING: governing.section,
    "Design values and partial factors": questions.factors_section,
    "Convergence": evidence.convergence_section,
    "Limit state": evidence.limit_state_section,
    "Failure regions and design points": failure.regions_section,
    "Importance": failure.importance_section,
    "Surrogate against the true model": evidence.surrogate_section,
    "Failed calls": operation.failed_calls_section,
    "Use of the workers": operation.workers_section,
    "Inputs": record.inputs_section,
    "Study and versions": record.reproduction_section,
}
_SIGNATURE = '<meta name="generator" content="sser-hpc">'
# The browser is told to run no script and fetch nothing, whatever the page may hold.
_HEAD = f"""<meta charset="utf-8">
{_SIGNATURE}
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
"""


def write_report(
    run: Result | str | os.PathLike[str], out: str | os.PathLike[str] | None = None
) -> Path:
    """Write the report of a finished, live or killed run, and return its path.

    Parameters
    ----------
    run
        The run's folder, or a result.
    out
        The file to write. The default is report.html in the run's folder; a result needs one.

    Returns
    -------
    The file's path.

    Examples
    --------
    >>> write_report("beam.run", "beam.html")  # doctest: +SKIP
    """
    if isinstance(run, Result):
        if out is None:
            raise StudyError('Name the file for this result: write_report(result, "report.html").')
        result, path = run, _checked(Path(out))
        name = path.stem
    else:
        folder = Path(os.path.expanduser(run))
        result = open_run(folder)
        folder = folder.parent if folder.is_file() else folder
        path = folder / REPORT if out is None else _checked(Path(out))
        name = folder.resolve().name.removesuffix(".run")
    _replace(path, _page(result, name))
    return path


def _page(result: Result, name: str) -> str:
    written = f"Written by sser-hpc on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC"
    applies = {_CURVE: result.sweep is not None, _GOVERNING: governing.applies(result)}
    parts = {title: make for title, make in _SECTIONS.items() if applies.get(title, True)}
    anchors = {title: title.split()[0].lower() + "-section" for title in parts}
    links = (joined([tag("a", title, href=f"#{id_}"), " "]) for title, id_ in anchors.items())
    sections = (
        Html(tag("section", tag("h2", title), _guarded(make, result), id=anchors[title]) + "\n")
        for title, make in parts.items()
    )
    name = result.title or name
    heading = "Reliability report" if name in ("", "report") else f"Reliability report: {name}"
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    head = tag("head", Html(_HEAD), tag("title", heading), tag("style", Html(style)))
    top = tag("header", tag("h1", heading), answer.section(result))
    body = tag("body", top, tag("nav", *links), tag("main", *sections), tag("footer", written))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _guarded(make: Callable[[Result], Html], result: Result) -> Html:
    """One part that cannot be made must not cost the reader the rest."""
    try:
        return make(result)
    except Exception as error:
        cause = f"This part could not be made: {type(error).__name__}: {error}"
        return tag("p", cause, class_="warning")


def _checked(path: Path) -> Path:
    path = Path(os.path.expanduser(path))
    if path.is_dir():
        path /= REPORT
    if path.suffix.lower() not in (".html", ".htm"):
        raise StudyError(f"The report's name must end in .html, and {path} does not.")
    if not path.parent.is_dir():
        raise StudyError(f"Cannot write {path}: there is no folder {path.parent}.")
    if path.is_file():
        with path.open("rb") as file:
            if _SIGNATURE.encode() not in file.read(500):
                raise StudyError(f"{path} exists and is not a report. Choose another name.")
    return path


def _replace(path: Path, text: str) -> None:
    """A browser sees the old page or the new, also when the run and a user write at once."""
    draft = path.with_name(f".report-{uuid.uuid4().hex[:12]}.tmp")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error.strerror}. Write it elsewhere with sser report --out."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
