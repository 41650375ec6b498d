"""A provided file that the solver appends to: its old part may be a heading, or old results.

Only the user's reader knows which, so it is tried on each part alone.
"""

import re
from collections.abc import Callable
from pathlib import Path, PurePath

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import RunError
from sser_hpc.models.failures import CallFailed

Named = dict[str, Floats]

# The leading lines with no number in them. A name such as u1 is none.
_HEADING = re.compile(rb"(?:(?:[A-Za-z_]\w*+|[^\d\n])*+\n)*+")


def refuse_old_part(
    folder: Path, name: PurePath, source: Path, named: Named, read: Callable[[], Named]
) -> None:
    """Return if `named`, which `read` gave, owes nothing to old results in this file.

    Raises CallFailed if the call added no result, and RunError if the reader mixes old and new.
    """
    path = folder / name
    if not (source.is_file() and 0 < source.stat().st_size < path.stat().st_size):
        return
    old, whole = source.read_bytes(), path.read_bytes()
    if not _is_appended(whole, old):
        return
    heading = _HEADING.match(old)
    assert heading
    try:
        path.write_bytes(old)
        try:
            read()
        except (CallFailed, RunError):
            return  # the old part holds no result
        path.write_bytes(heading[0] + whole[len(old) :])
        fresh = read()
    except CallFailed as failure:
        failure.args = (f"this call added no result to the old ones in {name}: {failure}",)
        raise
    finally:
        path.write_bytes(whole)
    for output in (each for each in named if not np.array_equal(named[each], fresh[each])):
        raise RunError(
            f"The solver appends to {name}, and the output '{output}' depends on the old results "
            f"that model.files provides in it. Take them out of {source}, and start a new run."
        )


def _is_appended(whole: bytes, old: bytes) -> bool:
    """Not so if the file was written anew, with 25.3 where it had 25."""
    added = whole[len(old) :]
    continues_number = re.fullmatch(rb"[\d.][\d.EeDd]", old[-1:] + added[:1])
    return whole.startswith(old) and bool(added.strip()) and not continues_number
