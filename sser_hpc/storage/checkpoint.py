"""checkpoint.h5: a record as HDF5 groups and plain datasets.

HDF5 is given Python file objects, so it takes no file lock and meets no write error.
"""

import errno
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

import h5py
import numpy as np

from sser_hpc.arrays import Record
from sser_hpc.errors import RunError
from sser_hpc.storage import format_1
from sser_hpc.storage.files import read_afresh, replacing
from sser_hpc.storage.records import as_bytes, as_text, checksum

FORMAT = b"sser-hpc checkpoint"
FORMAT_VERSION = 2


def write_checkpoint(path: Path, record: Record) -> None:
    """`record` must be plain, in the sense of `records.plain`."""
    with replacing(path) as file:
        patient = _ErrorsHeldBack(file)
        with h5py.File(patient, "w", track_order=True) as root:
            root.attrs.update(
                format=np.bytes_(FORMAT), format_version=FORMAT_VERSION, checksum=checksum(record)
            )
            _write_group(root, record)
        if patient.error:
            raise patient.error


def read_checkpoint(path: Path) -> Record:
    return read_afresh(path, lambda file: _read(path, file))


def _read(path: Path, file: BinaryIO) -> Record:
    watched = _ErrorsHeldBack(file)
    try:
        with h5py.File(watched, "r") as root:
            if root.attrs.get("format") != FORMAT:
                raise ValueError("sser-hpc did not write it")
            version = int(root.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise RunError(
                    f"{path} has format version {version}, and this sser-hpc reads up to "
                    f"{FORMAT_VERSION}. It was left as it is. Install a newer sser-hpc."
                )
            record = _read_group(root)
            if checksum(record) != root.attrs["checksum"]:
                raise ValueError("its checksum is wrong")
    except (RunError, MemoryError):
        raise
    except Exception as error:  # h5py raises many kinds
        # A damaged file can send HDF5 to an impossible place; other errors are the disk's.
        if watched.error and watched.error.errno != errno.EINVAL:
            raise watched.error from None
        raise damaged(path, str(error)) from error
    return format_1.upgraded(record) if version == 1 else record


def damaged(path: Path, cause: str) -> RunError:
    return RunError(
        f"{path} is damaged or is not a checkpoint ({cause}). It was left as it is. "
        "Restore the folder from a backup, or start again in another folder with --out."
    )


def _write_group(group: h5py.Group, record: Record) -> None:
    for key, value in record.items():
        name = key.replace("%", "%25").replace("/", "%2F")
        if isinstance(value, dict):
            _write_group(group.create_group(name, track_order=True), value)
        elif isinstance(value, str):
            # Fixed length: HDF5 can loop for ever on a damaged heap of variable-length strings.
            group[name] = np.bytes_(value.encode())
        elif isinstance(value, np.ndarray) and value.dtype.kind == "U":
            group[name] = as_bytes(value)
        else:
            group[name] = value


def _read_group(group: h5py.Group) -> Record:
    return {unquote(name): _read_item(item) for name, item in group.items()}


def _read_item(item: h5py.Group | h5py.Dataset) -> Any:
    if isinstance(item, h5py.Group):
        return _read_group(item)
    value = item[()]
    if isinstance(value, bytes):
        return value.decode()
    if not value.ndim:
        return value.item()
    return as_text(value) if value.dtype.kind == "S" else value


class _ErrorsHeldBack:
    """A file that hides its first error from HDF5, which cannot close cleanly after one."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._file, name)

        def call(*arguments: Any) -> Any:
            try:
                return 0 if self.error else method(*arguments)
            except OSError as error:
                self.error = error
                return 0

        return call
