"""Names in messages: list them, refuse a misspelt one, and suggest the nearest right one."""

import difflib
from collections.abc import Collection, Iterable, Sequence

from sser_hpc.errors import StudyError

_MOST_LISTED = 30


def first_few(entries: Sequence[str], most: int) -> str:
    """A list for a message, which ends in "..." if it was cut short."""
    return ", ".join(entries[:most]) + ", ..." * (len(entries) > most)


def free_name(name: str, taken: Collection[str]) -> str:
    """A heading of our own, which ends in _ where an input or output has its name."""
    return free_name(f"{name}_", taken) if name in taken else name


def suggestion(word: str, known: Collection[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Known: {first_few(list(known), _MOST_LISTED)}" + "." * (len(known) <= _MOST_LISTED)


def refuse_unknown_keys(keys: Iterable[str], known: Collection[str], where: str) -> None:
    """Raise StudyError for the first key that is not known in the table `where`."""
    for key in keys:
        if key not in known:
            raise StudyError(f"{where}: unknown key '{key}'. {suggestion(str(key), known)}")
