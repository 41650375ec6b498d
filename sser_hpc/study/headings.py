"""Match the headings of a CSV file to the names in a study."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection

Matcher = Callable[[str], str | None]

# (kN), (kN/(m s)) or [kN/m2]. An index such as [0] is no unit.
_BRACKETED_UNIT = re.compile(r"\s*(\(([^()]|\([^()]*\))*\)|\[[^\[\]]*[^\d\[\]][^\[\]]*\])$")
_BARE_UNIT = re.compile(r"(\s/|,|\sin\s)\s*\S+$")


def without_unit(heading: str) -> str:
    return _BRACKETED_UNIT.sub("", unicodedata.normalize("NFKC", heading[:200]))


def label_matcher(labels: Collection[str], bare_units: bool = False) -> Matcher:
    """A function from a heading to its label. Letter case counts only where it must: E and e.

    A unit in brackets is ignored. With `bare_units`, so is that of "R / kN", "R, kN" and "R in kN".
    """
    exact = set(labels)
    folded: defaultdict[str, list[str]] = defaultdict(list)
    for label in exact:
        folded[label.casefold()].append(label)

    def named(heading: str) -> str | None:
        name = "".join(unicodedata.normalize("NFKC", heading).lstrip("#'").split())
        if name in exact:
            return name
        candidates = folded.get(name.casefold(), [])
        return candidates[0] if len(candidates) == 1 else None

    def label_of(heading: str) -> str | None:
        label = named(heading) or named(without_unit(heading))
        return label or (named(_BARE_UNIT.sub("", heading[:200])) if bare_units else None)

    return label_of
