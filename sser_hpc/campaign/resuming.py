"""Decide whether a study starts a run, continues the stored one, or is refused."""

import platform
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from sser_hpc.campaign import changes
from sser_hpc.campaign.changes import differences, listed
from sser_hpc.campaign.repeats import stopped_at_failed_call
from sser_hpc.campaign.reuse import reused_calls
from sser_hpc.errors import StudyError
from sser_hpc.storage import Session, StoredRun
from sser_hpc.storage.run import Position
from sser_hpc.storage.table import CallTable
from sser_hpc.study import Study

_LIBRARIES = ("sser-hpc", "numpy", "scipy", "scikit-learn", "h5py", "mpi4py")
_LIBRARIES_OF_MODELS = {"skfem": "scikit-fem"}  # by module; listed if the model has loaded it
_POINTS_COMPARED = 1000

# Repeats some of a run's calls, and says how the answers differ from the stored ones.
Repeat = Callable[[StoredRun], list[str]]


@dataclass(frozen=True)
class Leeway:
    """What the user allows besides the study."""

    accept_changes: bool = False
    default_batch_size: int | None = None
    retry_failed: bool = False


def run_to_continue(
    study: Study,
    stored: StoredRun | None,
    leeway: Leeway,
    workers: int,
    repeat: Repeat,
    note: Callable[[str], None],
) -> StoredRun:
    """Its condition is "ended" if nothing is left to do."""
    kept_batch = stored.settings["batch_size"] if stored else None
    batch_size = study.settings.batch_size or kept_batch or leeway.default_batch_size
    settings = asdict(study.settings_in_force(batch_size))
    identity = changes.identity_of(study)
    run = stored and _resumed(study, stored, settings, identity, leeway, repeat, note)
    if run is None:
        run = _new(study, settings, identity, note)
        run.generation = stored.generation if stored else 0
    if run.condition != "ended":
        run.sessions.append(Session(time.time(), workers, study.model.chunk_size))
    return run


def _new(
    study: Study,
    settings: dict[str, Any],
    identity: dict[str, dict[str, str]],
    note: Callable[[str], None],
) -> StoredRun:
    x, g, outputs, layout = reused_calls(study, note)
    u = study.sampled.to_standard(x) if len(x) else x
    return StoredRun(
        study_json=study.to_json(),
        seed=study.seed,
        labels=study.sampled.labels,
        settings=settings,
        identity=identity,
        versions=_versions(),
        table=CallTable.of_reused(u, x, g, outputs, layout),
        position=Position(len(g), len(g)),
    )


def _resumed(
    study: Study,
    run: StoredRun,
    settings: dict[str, Any],
    identity: dict[str, dict[str, str]],
    leeway: Leeway,
    repeat: Repeat,
    note: Callable[[str], None],
) -> StoredRun | None:
    settings = settings | changes.stored_defaults(run.study_json, study.to_json(), run.settings)
    before = changes.fixed(run.study_json, run.labels, run.identity, run.settings)
    now = changes.fixed(study.to_json(), study.sampled.labels, identity, settings)
    grave = differences(before, now)
    edits = [
        line for part in identity for line in differences(run.identity[part], identity[part], part)
    ]
    if not grave and run.identity["inputs"] != identity["inputs"] and _points_moved(study, run):
        grave, edits = edits, []
    if grave or edits:
        if (
            not run.calls.count("done", "collapsed")
            and not run.faults.started_over
            and run.condition != "ended"
        ):
            note("The study has changed, and no call had finished, so the run starts afresh.")
            return None
        only_model = all(run.identity[part] == identity[part] for part in ("inputs", "reuse"))
        may_be_mended = stopped_at_failed_call(run) or (
            leeway.retry_failed and run.calls.count("failed")
        )
        if leeway.accept_changes and not grave:
            note(f"Changes accepted; the stored calls are kept as they are:\n{listed(edits)}")
            run.accepted_edits += edits
        elif (
            grave
            or not only_model
            or not may_be_mended
            or changes.formulas(run.identity) != changes.formulas(identity)
        ):
            raise StudyError(changes.refusal(grave, edits))
        elif disagreements := repeat(run):
            raise StudyError(changes.refusal(grave, disagreements + edits))
        else:
            note(f"The repeated calls agree, so the stored calls are kept:\n{listed(edits)}")
    # A mended model gets another try at the point, whatever the policy is now.
    try_again = study.model.on_failure == "stop" or (bool(edits) and stopped_at_failed_call(run))
    adjusted = differences(run.settings, settings, "method")
    for line in adjusted:
        note(f"Continuing with {line}")
    if edits or adjusted or run.condition != "ended":
        run.study_json, run.settings, run.identity = study.to_json(), settings, identity
        run.condition = "running"
        in_both = {name: now for name, now in _versions().items() if name in run.versions}
        for line in differences(run.versions, run.versions | in_both):
            note(f"The run began under another version: {line}")
        if try_again or run.first_round_failed():
            run.table.reopen_failed(run.position.told)
    return run


def _points_moved(study: Study, run: StoredRun) -> bool:
    """Whether the distributions really differ, so that going on would give the old Pf."""
    step = 1 if study.inputs.is_discrete.any() else len(run.table) // _POINTS_COMPARED + 1
    rows = slice(None, None, step)
    x = run.calls.x[rows]
    if not len(x):
        return False
    moved = np.abs(study.sampled.to_physical(run.calls.u[rows]) - x)
    return bool(np.any(moved > 1e-6 * np.ptp(x, axis=0)))


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    loaded = [name for module, name in _LIBRARIES_OF_MODELS.items() if module in sys.modules]
    for name in (*_LIBRARIES, *loaded):
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return versions
