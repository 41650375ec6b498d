"""Find the rows that a spreadsheet's owner adds to a table of solves: Max, Mean, Total..."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from sser_hpc.arrays import Bools, Floats
from sser_hpc.inputs.spelling import PLAIN_NUMBER, squashed
from sser_hpc.study.csv_file import Row

_STATISTIC = re.compile(
    r"(grand|overall|sub|abs|absolute|column|sample)?"
    r"(m(ax|in)(im(um|a|o|al))?|massimo|mean|average|avg|ave|median[ae]?|sum|totale?s?|count"
    r"|st(an)?d(ard)?(dev(iation)?|err(or)?)?|stdev[ps]?|sd|var(iance)?|cov|cv|range|envelope"
    r"|\d*(th|st|nd|rd)?(percentile|quantile|quartile|fractile)\d*"
    r"|summe|gesamt|(gesamt)?ergebnis|mittel(wert)?|durchschnitt|stabw|standardabweichung|anzahl"
    r"|somme|moyenne|ecarttype|suma|somma|soma|media|promedio|totaal|gemiddelde)(values?|abs)?"
)
_SUBTOTAL = re.compile(r".*\s(sub)?total", re.IGNORECASE)  # as Excel writes it for a group
_MOST_AT_AN_END = 12
_LEAST_SUMMED = 3
COLUMNS_COMPARED = 20  # no solve matches so many by chance


def labelled(rows: Sequence[Row], columns: Sequence[int]) -> Bools:
    """Rows in which one of these cells names a statistic, unless most rows have that word there."""
    found = np.zeros(len(rows), bool)
    for column in columns:
        cells = [row.cell(column) for row in rows]
        words = {
            word
            for word, count in Counter(cells).items()
            if count <= max(len(rows) // 2, 1)
            and not PLAIN_NUMBER.fullmatch(word)
            and (_STATISTIC.fullmatch(squashed(word[:60])) or _SUBTOTAL.fullmatch(word[:200]))
        }
        found |= np.array([cell in words for cell in cells], bool)
    return found


def computed(values: Floats) -> Bools:
    """Rows at either end that hold a statistic of the others, under any label or none.

    `values` has NaN where a cell holds no number.
    """
    found = np.zeros(len(values), bool)
    for order in (np.arange(len(values)), np.arange(len(values))[::-1]):
        order = order[~found[order]]
        for count in range(min(_MOST_AT_AN_END, len(order) - _LEAST_SUMMED), 0, -1):
            body, rest = order[:-count], order[-count:]
            statistics = _statistics(values[body])
            if _is_among(values[rest[0]], statistics):
                found[rest] |= [_is_among(row, statistics) for row in values[rest]]
    return found


def _statistics(body: Floats) -> Floats:
    """A row for each, with the standard deviation first."""
    known = np.ma.masked_invalid(body)
    with np.errstate(all="ignore"):
        rows = [known.std(0), known.std(0, ddof=1), known.var(0), known.var(0, ddof=1)]
        rows += [known.max(0), known.min(0), abs(known).max(0), known.mean(0), known.sum(0)]
        rows += [np.ma.median(known, 0), known.count(0)]
    return np.array([np.ma.filled(row.astype(float), np.nan) for row in rows])


def _is_among(row: Floats, statistics: Floats) -> bool:
    """Whether its numbers are one statistic of their columns, as far as their digits go."""
    filled = np.isfinite(row) & np.isfinite(statistics[0])
    row, statistics = row[filled], statistics[:, filled]
    if np.count_nonzero(statistics[0]) < 2:
        return False
    places = [Decimal(repr(value)).normalize().as_tuple().exponent for value in row.tolist()]
    allowed = np.minimum(10.0 ** np.array(places), 0.05 * statistics[0]) + 1e-9 * np.abs(row)
    return bool(np.any(np.all(np.abs(statistics - row) <= allowed, axis=1)))
