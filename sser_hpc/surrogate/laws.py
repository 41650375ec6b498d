"""Which vectors of outputs may follow one law in all entries, as histories or like members."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs import InputModel
from sser_hpc.limit_states import Layout
from sser_hpc.surrogate.coordinates import Points
from sser_hpc.surrogate.critical import Critical
from sser_hpc.surrogate.members import Members, fit_members
from sser_hpc.surrogate.recursion import Recursion, fit_recursion

_STEPS = range(20, 2501)  # a longer history would take too long to simulate
_MOST_HISTORIES = 3
_MEMBERS = range(4, 101)
_MOST_SHARED = 16  # inputs of all members, besides long vectors

Law = Callable[[Points, Floats], tuple[Recursion | Members, Floats]]


def possible_laws(
    inputs: InputModel, read: Ints, layout: Layout, critical: Critical
) -> Iterator[tuple[Ints, Law]]:
    """Outputs, with the function that fits them. `read` are the columns that the solver takes."""
    vectors = [own for group in inputs.groups.values() if (own := np.r_[group])[0] in read]
    driver, groups = max(vectors, key=len), [np.r_[group] for group in layout.groups.values()]
    for steps in dict.fromkeys(map(len, groups)):
        if steps in _STEPS and len(driver) in _STEPS and 0.25 <= steps / len(driver) <= 4:
            alike = [group for group in groups if len(group) == steps][:_MOST_HISTORIES]
            others = np.setdiff1d(read, driver)
            law = partial(fit_recursion, histories=len(alike), driver=driver, others=others)
            yield np.concatenate(alike), law
    for outputs in groups:
        aligned = [columns for columns in vectors if len(columns) == len(outputs)]
        long = [own for own in vectors if _MOST_SHARED // 2 < len(own) != len(outputs)]
        shared = np.setdiff1d(read, np.concatenate([read[:0], *aligned, *long]))
        levels = np.sort(critical.levels[np.isin(critical.outputs, outputs)])
        if aligned and len(outputs) in _MEMBERS and len(shared) <= _MOST_SHARED and len(levels):
            columns = np.column_stack([*aligned, np.tile(shared, (len(outputs), 1))])
            level = levels[len(levels) // 2]
            yield outputs, partial(fit_members, columns=columns, long=long, level=level)
