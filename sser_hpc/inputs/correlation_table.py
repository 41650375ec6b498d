"""A study's correlations, given as pairs or as a matrix, checked and put in one form."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sser_hpc.errors import StudyError
from sser_hpc.inputs.spelling import number, shown, with_standard_keys
from sser_hpc.keys import suggestion

# (column, later column) -> correlation. Pairs left out are 0.
Pairs = dict[tuple[int, int], float]

_ROUNDING = 1e-9


class ColumnFinder:
    """From an input's name to its columns, with errors that say why there is none."""

    def __init__(
        self, labels: Sequence[str], groups: Mapping[str, slice], constants: Mapping[str, float]
    ) -> None:
        self.labels = labels
        self._columns = {label: column for column, label in enumerate(labels)}
        self._groups, self._constants = groups, constants

    def one(self, name: Any) -> int:
        label = _plain(name)
        if label in self._columns:
            return self._columns[label]
        if label in self._constants:
            raise StudyError(f"{label} is a constant, so it has no correlation. Leave it out.")
        vector = label.partition("[")[0]
        if vector in self._groups and vector not in self._columns:
            first, *_, last = 2 * list(self.labels[self._groups[vector]])
            raise StudyError(f"'{label}' is not one entry of {vector}. Use {first} to {last}.")
        raise StudyError(f"{shown(name)} is not a random input. {suggestion(label, self.labels)}")

    def many(self, names: Any) -> list[int]:
        """Columns for a list of names, in which a vector stands for all its entries."""
        if not isinstance(names, list | tuple):
            raise StudyError(f"expected a list of input names, not {shown(names)}.")
        columns: dict[int, None] = {}
        for name in names:
            group = self._groups.get(_plain(name))
            for column in range(group.start, group.stop) if group else [self.one(name)]:
                if column in columns:
                    raise StudyError(f"{self.labels[column]} is named twice. Keep one.")
                columns[column] = None
        return list(columns)


def _plain(name: Any) -> str:
    return unicodedata.normalize("NFKC", str(name)).replace(" ", "")


def read_pairs(written: Any, finder: ColumnFinder, default_order: Sequence[int]) -> Pairs:
    """From [[name, name, value], ...], a square matrix, or {names, matrix}."""
    if hasattr(written, "columns"):  # a data frame
        written = {"names": list(written.columns), "matrix": np.asarray(written)}
    if isinstance(written, Mapping):
        table = with_standard_keys(written, ("names", "matrix"))
        order = finder.many(table["names"]) if "names" in table else default_order
        return _from_matrix(table.get("matrix"), order, finder.labels)
    if not isinstance(written, list | tuple | np.ndarray):
        raise StudyError(
            f'expected pairs such as [["R", "S", 0.3]] or a matrix, not {shown(written)}.'
        )
    if len(written) and isinstance(written[0], str):
        written = [written]  # a single pair, without the outer brackets
    rows = [list(row) if isinstance(row, list | tuple | np.ndarray) else [row] for row in written]
    if rows and not any(isinstance(cell, str) for row in rows for cell in row):
        return _from_matrix(rows, default_order, finder.labels)
    return _from_list(rows, finder)


def _from_list(rows: list[list[Any]], finder: ColumnFinder) -> Pairs:
    pairs: Pairs = {}
    for row in rows:
        if len(row) != 3:
            raise StudyError(
                f'a pair is two names and a number, such as ["R", "S", 0.3], not {shown(row)}.'
            )
        first, second = sorted((finder.one(row[0]), finder.one(row[1])))
        if first == second:
            raise StudyError(f"{row[0]} is paired with itself. Remove that pair.")
        value = _correlation(row[2], row[0], row[1])
        if pairs.setdefault((first, second), value) != value:
            raise StudyError(
                f"{row[0]} and {row[1]} are given both {pairs[first, second]:g} and {value:g}. "
                "Keep one."
            )
    return {pair: value for pair, value in pairs.items() if value}


def _from_matrix(written: Any, order: Sequence[int], labels: Sequence[str]) -> Pairs:
    names = [labels[column] for column in order]
    try:
        matrix = np.array(written, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise StudyError("the matrix must be rows of numbers, all of one length.") from None
    if matrix.shape != (len(names), len(names)):
        raise StudyError(
            f"the matrix is {' by '.join(map(str, matrix.shape)) or 'missing'}, but must be "
            f"{len(names)} by {len(names)}, for {shown(names)}. Name its inputs if they are others."
        )
    for i in np.flatnonzero(~(np.abs(np.diag(matrix) - 1) <= _ROUNDING))[:1]:
        raise StudyError(
            f"the diagonal must be 1, but is {matrix[i, i]:g} for {names[i]}. "
            "Give correlations, not covariances or percentages."
        )
    for i, j in np.argwhere(~(np.abs(matrix - matrix.T) <= _ROUNDING))[:1]:
        raise StudyError(
            f"the matrix is not symmetric: {names[i]} with {names[j]} is both {matrix[i, j]:g} "
            f"and {matrix[j, i]:g}. Make them equal."
        )
    # Among several inputs, 0.998 may have been printed as 1.00.
    is_tied = (np.abs(np.abs(matrix) - 1) <= _ROUNDING) & (len(names) > 2)
    return {
        (min(order[i], order[j]), max(order[i], order[j])): float(np.sign(matrix[i, j]))
        if is_tied[i, j]
        else _correlation(matrix[i, j], names[i], names[j])
        for i, j in np.argwhere(np.triu(matrix, 1)).tolist()
    }


def _correlation(written: Any, first: str, second: str) -> float:
    value = number(written, f"the correlation of {first} and {second}")
    if abs(value) >= 1:
        cure = " To tie them fully, keep one and compute the other in the model."
        raise StudyError(
            f"the correlation of {first} and {second} must lie strictly between -1 and 1, "
            f"not at {value:g}.{cure * (abs(value) == 1)}"
        )
    return value
