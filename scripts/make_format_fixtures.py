"""Make the stored runs with which the tests prove that old checkpoints still open and resume.

python scripts/make_format_fixtures.py

Run it when the format gets a new version. The runs of a released format are never made again.
"""

import shutil
import tempfile
from pathlib import Path

import sser_hpc
from sser_hpc.reliability.settings import METHOD_NAMES
from sser_hpc.storage import Finished, Store
from sser_hpc.storage.checkpoint import FORMAT_VERSION
from sser_hpc.storage.files import CHECKPOINT, JOURNAL

TESTS = Path(__file__).resolve().parents[1] / "tests/storage"
RUNS = {name: ("format-study.toml", name) for name in METHOD_NAMES}
RUNS["outputs"] = ("format-outputs.toml", METHOD_NAMES[0])


class Killed(Exception):
    """Ends a run once its files have been copied."""


def run(name: str, folder: Path) -> sser_hpc.Result:
    file, method = RUNS[name]
    study = sser_hpc.load_study(TESTS / file, {"method.name": method})
    return sser_hpc.run(study, folder, progress=False)


def copy_in_mid_run(name: str, scratch: Path, target: Path, last_round: int) -> None:
    """Copy what a kill would leave: a checkpoint, and a journal with values that it lacks."""
    add_values = Store.add_values

    def add_and_copy(store: Store, chunk: Finished) -> None:
        add_values(store, chunk)
        if store.run.rounds == last_round:
            for file in (CHECKPOINT, JOURNAL):
                shutil.copy(scratch / file, target)
            raise Killed

    Store.add_values = add_and_copy
    try:
        run(name, scratch)
    except Killed:
        pass
    finally:
        Store.add_values = add_values


def main() -> None:
    for name in RUNS:
        ended, killed = (TESTS / f"format-{FORMAT_VERSION}/{name}-{s}" for s in ("ended", "killed"))
        ended.mkdir(parents=True, exist_ok=True)
        killed.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            result = run(name, Path(scratch, "ended"))
            for file in (CHECKPOINT, "result.json"):
                shutil.copy(Path(scratch, "ended", file), ended)
            copy_in_mid_run(name, Path(scratch, "killed"), killed, min(result.rounds, 3))
        print(f"{name}: {result!r}")


if __name__ == "__main__":
    main()
