"""The files that a call's folder starts with: filled templates, and files taken as they are."""

import hashlib
import os
import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.models.logs import STDERR, STDOUT
from sser_hpc.models.program import provided, template
from sser_hpc.models.program.numbers import NumberFormat
from sser_hpc.models.protocol import Sizes
from sser_hpc.models.python.sources import text_digest
from sser_hpc.models.table import Table, name_in_folder, stays_inside

LARGEST_TEMPLATE = 256 * 2**20
# Above this size, a copy for each call would cost too much.
LARGEST_COPY = 32 * 2**20


def content_digest(path: Path) -> str:
    """Of a file, or of a folder with all that is in it."""
    if path.is_dir():
        entries = sorted(entry for entry in path.iterdir() if entry.name != "__pycache__")
        return text_digest(repr([(e.name, content_digest(e)) for e in entries]).encode())
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


@dataclass(frozen=True)
class _TemplateFile:
    template: template.Template
    source: Path
    digest: str
    is_executable: bool


class Deck:
    def __init__(self, table: Table, sizes: Sizes, folder: Path, numbers: NumberFormat) -> None:
        self._templates: dict[PurePath, _TemplateFile] = {}
        self.files: dict[PurePath, Path] = {}
        self.large_files = provided.LargeFiles()
        templates = table.table("templates", '{ "beam.inp" = "beam.template" }')
        for name, source in _dotted_entries(templates).items():
            where = f'{templates.where}."{name}"'
            target = self._unused(name_in_folder(name, templates.where), where)
            self._templates[target] = _read_template(folder, source, where, sizes, numbers)
        for written in table.texts("files", '["mesh.inp"]'):
            path = PurePath(written)
            target = path if stays_inside(path) else name_in_folder(path.name, "model.files")
            self.files[self._unused(target, "model.files")] = _find(folder, written, "model.files")
        for target, file in list(self.files.items()):  # "data/mesh.inp" is "mesh.inp" as well
            if [other.name for other in self.names].count(target.name) == 1:
                self.files[PurePath(target.name)] = file

    @property
    def names(self) -> list[PurePath]:
        return [*self._templates, *self.files]

    @property
    def placeholders(self) -> list[template.Placeholder]:
        return [each for file in self._templates.values() for each in file.template.placeholders]

    @property
    def sources(self) -> dict[PurePath, Path]:
        """The user's file or folder behind each name."""
        return self.files | {name: file.source for name, file in self._templates.items()}

    def source_of(self, name: str | PurePath) -> Path | None:
        """The user's file behind a name in the call's folder, which may lie in a provided one."""
        path = PurePath(name)
        holder = next((each for each in (path, *path.parents) if each in self.sources), None)
        return self.sources[holder] / path.relative_to(holder) if holder else None

    def identity(self) -> dict[str, str]:
        names = {file: name for name, file in self.files.items()}
        return {
            **{f"template {name}": file.digest for name, file in self._templates.items()},
            **{f"file {name}": content_digest(file) for file, name in names.items()},
        }

    def write(
        self, folder: Path, values: Mapping[str, Any], results: Collection[PurePath]
    ) -> dict[PurePath, provided.Stamp | None]:
        """Returns the stamp of each file. Old `results` in a provided folder are left out."""
        written = list(self._templates)

        def provide(source: str | Path, target: str | Path) -> None:
            if (name := Path(target).relative_to(folder)) in results or name in self._templates:
                return
            Path(target).unlink(missing_ok=True)
            if os.path.getsize(source) > LARGEST_COPY:
                self.large_files.link(Path(source), Path(target), folder.parent)
            else:
                provided.copy(Path(source), Path(target))
            written.append(name)

        for name in self.names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in self.files.items():
            if source.is_dir():
                shutil.copytree(source, folder / name, copy_function=provide, dirs_exist_ok=True)
            else:
                provide(source, folder / name)
        for name, file in self._templates.items():
            (folder / name).write_bytes(template.encode(file.template.fill(values)))
            provided.date_back(folder / name, provided.AGE_OF_DECKS)
            if file.is_executable:
                (folder / name).chmod(0o755)
        return {name: provided.stamp_of(folder / name) for name in written}

    def _unused(self, name: PurePath, where: str) -> PurePath:
        if name in self.names or str(name) in (STDOUT, STDERR):
            raise StudyError(f"{where}: the call's folder has a '{name}' already. Rename one.")
        return name


def _dotted_entries(table: Table) -> dict[str, str]:
    """TOML reads an unquoted beam.inp as a table 'beam' with a key 'inp'."""
    entries = {}
    for key, value in table.entries.items():
        if isinstance(value, Mapping):
            inner = _dotted_entries(table.table(key, ""))
            entries.update({f"{key}.{rest}": source for rest, source in inner.items()})
        else:
            entries[key] = table.text(key)
    return entries


def _find(folder: Path, written: str, where: str) -> Path:
    path = folder / os.path.expanduser(written)
    if not os.access(path, os.R_OK) or not (path.is_file() or path.is_dir()):
        raise StudyError(
            f"{where}: there is no readable file {path}. Paths are relative to the study file."
        )
    return path


def _read_template(
    folder: Path, written: str, where: str, sizes: Sizes, numbers: NumberFormat
) -> _TemplateFile:
    path = _find(folder, written, where)
    if path.is_dir() or path.stat().st_size > LARGEST_TEMPLATE:
        raise StudyError(
            f"{where}: {path} must be a file of at most {LARGEST_TEMPLATE // 2**20} MiB. "
            "List the parts that have no placeholder under 'files'."
        )
    text = template.decode(path.read_bytes())
    return _TemplateFile(
        template.Template(text, f"{where}: {written}", sizes, numbers),
        path,
        text_digest(template.encode(text)),
        os.access(path, os.X_OK),
    )
