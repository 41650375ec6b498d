"""How long a run waits for a model that solves nothing."""

import math
import os
import re

from sser_hpc.errors import StudyError

LIMIT_VARIABLE = "SSER_OUTAGE_LIMIT"
_OUTAGE_SECONDS = (90.0, 1800.0)  # at least, and at most
_OUTAGE_IN_SOLVES = 30
_SECONDS_FOR_A_BROKEN_MODEL = 2.0
_SOUNDS_PASSING = re.compile(
    r"licen[cs]|flexlm|flexnet|\bserver\b|connection|network|unreachable|unavailable|temporar"
    r"|try again|stale file",
    re.IGNORECASE,
)


def chosen_outage_limit() -> float | None:
    """Raises StudyError."""
    if not (written := os.environ.get(LIMIT_VARIABLE)):
        return None
    if not re.fullmatch(r"\d+\.?\d*", written.strip()):
        raise StudyError(f"{LIMIT_VARIABLE} must be a number of seconds, not {written!r}.")
    return float(written)


def outage_limit(cause: str, has_solved: bool, longest_call: float) -> float:
    """A model that has solved nothing since this start is most likely broken, unless it says so."""
    if (chosen := chosen_outage_limit()) is not None:
        return chosen
    if not has_solved and not _SOUNDS_PASSING.search(cause):
        return _SECONDS_FOR_A_BROKEN_MODEL
    least, most = _OUTAGE_SECONDS
    return min(max(least, math.ceil(_OUTAGE_IN_SOLVES * longest_call)), most)
