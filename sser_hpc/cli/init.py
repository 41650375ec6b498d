"""Write a working example to start from."""

import argparse
import shlex
from pathlib import Path

from sser_hpc.errors import StudyError
from sser_hpc.keys import suggestion

EXAMPLES = {
    "formula": "a limit state written as a formula",
    "python": "a limit state in a Python function",
    "frame": "a five-storey frame, by finite elements",
    "plate": "a plate with a hole and a random field, with 869 inputs",
    "tower": "a truss with a stress in each member, and three limit states",
    "opensees": "a nonlinear frame that can collapse (needs OpenSeesPy)",
    "calculix": "a solver program with an input deck (needs CalculiX's ccx)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    lines = [f"  sser init {name:<10}{about}" for name, about in EXAMPLES.items()]
    parser.epilog = "\n".join(["examples:", *lines])
    parser.add_argument("name", metavar="NAME", help=", ".join(EXAMPLES))
    parser.add_argument(
        "folder",
        metavar="DIR",
        nargs="?",
        type=Path,
        default=Path(),
        help="where to write it (default: the current folder); no file is ever overwritten",
    )


def main(args: argparse.Namespace) -> int:
    name = args.name.lower()
    if name not in EXAMPLES:
        raise StudyError(f"There is no example '{args.name}'. {suggestion(name, EXAMPLES)}")
    sources = {args.folder / source.name: source for source in _files_of(name)}
    if taken := [str(target) for target in sources if target.exists() or target.is_symlink()]:
        raise StudyError(
            f"Nothing was written, because this exists already: {', '.join(taken)}. "
            f"Name another folder: sser init {name} DIR"
        )
    try:
        args.folder.mkdir(parents=True, exist_ok=True)
        for target, source in sources.items():
            with target.open("xb") as file:
                file.write(source.read_bytes())
            print(f"Wrote {target}")
    except OSError as error:
        raise StudyError(
            f"Cannot write {error.filename or args.folder}: {error.strerror}. Name another folder."
        ) from None
    study = shlex.quote(str(args.folder / f"{name}.toml"))
    print(f"\nNext:\n  sser check {study}\n  sser run {study}")
    return 0


def _files_of(name: str) -> list[Path]:
    """A wheel has the examples inside the package, and a checkout has them beside it."""
    package = Path(__file__).resolve().parents[1]
    for jobs in (package / "jobs", package.parent / "jobs"):
        if (jobs / f"{name}.toml").is_file():
            return [jobs / f"{name}.toml"]
        if (jobs / name / f"{name}.toml").is_file():
            return sorted(path for path in (jobs / name).iterdir() if path.is_file())
    raise StudyError(f"The example '{name}' is missing from this installation. Install it again.")
