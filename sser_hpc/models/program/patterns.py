"""Numbers picked from a solver's output by the user's regular expression.

A pattern is written for the output of one good run. On other values it may take part of a number,
or find no match and so leave an earlier step's value as the last. Neither may pass unseen.
"""

import re
from bisect import bisect_left
from itertools import accumulate, islice
from pathlib import Path

from sser_hpc.limit_states import MOST_OUTPUTS
from sser_hpc.models import search
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.program.numbers import NO_VALUE
from sser_hpc.models.program.siblings import Siblings
from sser_hpc.models.program.whole_number import NumberFinder

_MOST_FORMS = 20
_DIGITS = re.compile(r"[-+\d.\s]")
# A line such as *** END OF JOB ***, or a rule that is longer than any field.
_BANNER = re.compile(r"\*.*(?:[A-Za-z]{4}|[A-Za-z]{2} +[A-Za-z*]{2})|.*(?:\*{26}|#{26}|\?{26})")


class NumberPattern:
    def __init__(self, pattern: re.Pattern[str], decimal: str) -> None:
        self._pattern, self._finder = pattern, NumberFinder(decimal)

    def last(self, path: Path, name: str) -> list[float]:
        """The last match's number, if there is a match. Raises CallFailed or RunError."""
        if not (match := search.last_match(self._pattern, path)):
            return []
        start = search.line_span(match.string, match.start())[0]
        rest = match.string[start:]
        own = self._pattern.match(rest, match.start() - start)
        if own and own[0] == match[0]:  # or else the pattern looks back beyond its line
            return self._numbers([own], name, only_last=True)
        return [self._finder.captured(match, name)]

    def every(self, path: Path, name: str) -> list[float]:
        """The numbers of all matches; past the limit on outputs, just enough to show that."""
        found = self._pattern.finditer(search.as_text(path.read_bytes(), None, self._pattern))
        matches = list(islice(found, MOST_OUTPUTS + 1))
        if not 0 < len(matches) <= MOST_OUTPUTS:
            return [0.0] * len(matches)
        return self._numbers(matches, name, only_last=False)

    def _numbers(self, matches: list[re.Match[str]], name: str, only_last: bool) -> list[float]:
        numbers = {match.start(1): self._finder.captured(match, name) for match in matches}
        text, start = matches[0].string, matches[0].start() if only_last else 0
        self._refuse_missed_non_numbers(matches, start, name, only_last)
        taken = {search.line_span(text, match.end(1) - 1)[0] for match in matches}
        # One match for each wording of the line is enough to find the others like it.
        forms = {_DIGITS.sub("", search.line_at(text, m.start(1))): m for m in reversed(matches)}
        missed = {}
        for match in islice(forms.values(), _MOST_FORMS):
            siblings = Siblings(match, self._finder.span(text, *match.span(1)))
            for span in siblings.missed(match.end(1) if only_last else 0, taken):
                missed[search.line_span(text, span[0])] = span
        for span in sorted(missed.values())[-1 if only_last else 0 :]:
            numbers[span[0]] = self._finder.around(text, *span, name)
        return [numbers[at] for at in sorted(numbers)][-1 if only_last else 0 :]

    def _refuse_missed_non_numbers(
        self, matches: list[re.Match[str]], start: int, name: str, only_last: bool
    ) -> None:
        """Put a good number in the place of each NaN or overflow, and see what matches then."""
        text = matches[0].string
        holes = [hole for hole in NO_VALUE.finditer(text, start) if not _is_decoration(hole)]
        if not holes:
            return
        good = matches[-1][1].strip()
        for filler in (good, f" {good}"):  # an overflow may also fill the space before it
            pieces = zip(
                [0, *(h.end() for h in holes)], [*(h.start() for h in holes), None], strict=True
            )
            filled = filler.join(text[first:end] for first, end in pieces)
            shifts = [0, *accumulate(len(filler) - len(hole[0]) for hole in holes)]
            places = [hole.start() for hole in holes]
            expected = [m.end(1) + shifts[bisect_left(places, m.end(1))] for m in matches]
            found = [match.end(1) for match in self._pattern.finditer(filled, start)]
            for end in set(found[-1:] if only_last else found).difference(expected):
                moved = [place + shift for place, shift in zip(places, shifts, strict=False)]
                hole = holes[max(bisect_left(moved, end) - 1, 0)]
                raise CallFailed(
                    f"{hole[0]!r} in {name} is not a finite number, "
                    f"in the line {search.line_at(text, hole.start())!r}"
                )


def _is_decoration(hole: re.Match[str]) -> bool:
    line = search.line_at(hole.string, hole.start())
    return hole[0][0] in "*#?" and bool(_BANNER.match(line))
