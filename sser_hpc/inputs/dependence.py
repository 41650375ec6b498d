"""The [dependence] table: which inputs a copula joins, and how."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.errors import StudyError
from sser_hpc.inputs.copulas import Copula, GaussianCopula, StudentCopula
from sser_hpc.inputs.correlation import copula_parameters
from sser_hpc.inputs.correlation_table import ColumnFinder, read_pairs
from sser_hpc.inputs.discrete import Discrete
from sser_hpc.inputs.marginal import Marginal
from sser_hpc.inputs.nearest_correlation import valid_factor
from sser_hpc.inputs.spelling import errors_at, number, shown, squashed, with_standard_keys
from sser_hpc.keys import suggestion

MOST_DEPENDENT = 2_000

_KEYS = ("copula", "correlation", "measure", "dof", "inputs")
_SYNONYMS = {
    **dict.fromkeys(("correlations", "correlation matrix", "matrix"), "correlation"),
    **dict.fromkeys(("degrees of freedom", "df", "nu"), "dof"),
    "correlation type": "measure",
}
_COPULAS = {
    "gaussian": ("gauss", "normal"),
    "student": ("t", "studentt", "studentst"),
    "independent": ("independence", "none"),
}
_MEASURES = {"copula": ("parameter",), "spearman": ("rank",), "pearson": ("nataf",)}
_MOST_PAIRS_SHOWN = 20


@dataclass(frozen=True)
class Dependence:
    """A copula on some of the columns. The others are independent."""

    columns: Ints
    labels: tuple[str, ...]
    copula: Copula
    dof: float | None  # None for the Gaussian copula
    measure: str
    given: Floats  # the correlation matrix, in that measure
    parameters: Floats  # the copula's own matrix
    moved: float  # the most that an entry of it was changed, to make it positive definite

    def correlate(self, u: Floats) -> Floats:
        return self._on_columns(self.copula.correlate, u)

    def decorrelate(self, z: Floats) -> Floats:
        return self._on_columns(self.copula.decorrelate, z)

    def _on_columns(self, apply: Callable[[Floats], Floats], values: Floats) -> Floats:
        mapped = np.array(values, dtype=float, order="C")
        rows = mapped.reshape(-1, mapped.shape[-1])
        with np.errstate(all="ignore"):
            rows[:, self.columns] = apply(rows[:, self.columns])
        return mapped

    def table(self) -> dict[str, Any]:
        """A table that gives this dependence again."""
        first, second = np.nonzero(np.triu(self.given, 1))
        correlation: Any = {"names": self.labels, "matrix": self.given.tolist()}
        is_sparse = 4 * len(first) < self.given.size or len(first) <= _MOST_PAIRS_SHOWN
        if is_sparse and np.all(np.abs(self.given[first, second]) < 1):
            correlation = [
                [self.labels[i], self.labels[j], float(self.given[i, j])]
                for i, j in zip(first, second, strict=True)
            ]
        table = {"copula": "gaussian", "measure": self.measure, "correlation": correlation}
        if self.dof is not None:
            table |= {"copula": "student", "dof": self.dof, "inputs": self.labels}
        return table

    def describe(self) -> list[str]:
        """The copula, then its first pairs, a line each."""
        names = ", ".join(self.labels) if len(self.labels) <= 8 else f"{len(self.labels)} inputs"
        kind = "Gaussian copula" if self.dof is None else f"Student t copula (dof = {self.dof:g})"
        lines = [f"{kind} on {names}"]
        pairs = np.argwhere(np.triu(self.given, 1))
        for i, j in pairs[:_MOST_PAIRS_SHOWN]:
            line = f"{self.labels[i]} with {self.labels[j]}: "
            if self.measure != "copula":
                line += f"{self.measure.title()} {self.given[i, j]:.10g}, "
            lines.append(f"{line}copula parameter {self.parameters[i, j]:.6g}")
        if len(pairs) > _MOST_PAIRS_SHOWN:
            lines.append(f"and {len(pairs) - _MOST_PAIRS_SHOWN:,} more pairs")
        return lines

    def warnings(self) -> list[str]:
        if not self.moved:
            return []
        return [
            "The correlation matrix is singular, or not positive definite through rounding, so "
            f"the nearest valid one is used. No correlation moved by more than {self.moved:.2g}."
        ]

    def identity(self) -> str:
        """From what was given, not what was computed, so that it is the same on any machine."""
        content = repr((self.labels, self.dof, self.measure)).encode() + self.given.tobytes()
        pairs = np.argwhere(np.triu(self.given, 1))[:3]
        listed = [f"{self.labels[i]}, {self.labels[j]}: {self.given[i, j]:.10g}" for i, j in pairs]
        digest = hashlib.sha256(content).hexdigest()[:12]
        return "; ".join([self.describe()[0], self.measure, *listed, f"digest {digest}"])


def standard_dependence_keys(table: Any) -> dict[str, Any]:
    with errors_at("[dependence]"):
        if not isinstance(table, Mapping):
            raise StudyError(f"expected a table with a correlation key, not {shown(table)}.")
        for key in table:
            if squashed(key) in ("spearman", "pearson"):
                raise StudyError(f'write measure = "{squashed(key)}", and correlation for {key}.')
        return with_standard_keys(table, _KEYS, _SYNONYMS)


def parse_dependence(
    written: Any, finder: ColumnFinder, marginals: Sequence[Marginal | None]
) -> Dependence | None:
    """None if the inputs are independent. `marginals` has one entry a column.

    That entry is None where a parameter is a formula of random inputs.
    """
    table = standard_dependence_keys(written)
    family = _choice(table, "copula", _COPULAS)
    measure = _choice(table, "measure", _MEASURES)
    dof = _degrees_of_freedom(table, family)
    with errors_at("dependence.inputs"):
        joined = finder.many(table.get("inputs", finder.labels))
    with errors_at("dependence.correlation"):
        pairs = read_pairs(table.get("correlation", []), finder, joined)
        paired = {column for pair in pairs for column in pair}
        for column in sorted(paired - set(joined))[:1]:
            raise StudyError(f"{finder.labels[column]} is not in dependence.inputs. Add it there.")
        if pairs and family == "independent":
            raise StudyError('an independent copula has none. Use copula = "gaussian".')
    columns = sorted(paired if dof is None else joined)
    if len(columns) < 2:
        return None
    if len(columns) > MOST_DEPENDENT:
        raise StudyError(
            f"[dependence]: a copula can join {MOST_DEPENDENT:,} inputs, not {len(columns):,}. "
            "List fewer in dependence.inputs, or expand a random field in independent terms."
        )
    labels = tuple(finder.labels[column] for column in columns)
    given = np.eye(len(columns))
    if pairs:
        first, second = np.searchsorted(columns, list(pairs)).T
        given[first, second] = given[second, first] = list(pairs.values())
    continuous = [_joinable(marginals[c], finder.labels[c], dof) for c in columns]
    with errors_at("dependence.correlation"):
        wanted = copula_parameters(given, measure, continuous, labels, dof)
        cholesky, parameters = valid_factor(wanted, given, labels, measure)
    moved = float(np.abs(parameters - wanted).max())
    copula = GaussianCopula(cholesky) if dof is None else StudentCopula(cholesky, dof)
    return Dependence(np.array(columns), labels, copula, dof, measure, given, parameters, moved)


def _joinable(marginal: Marginal | None, label: str, dof: float | None) -> Marginal:
    if marginal is not None and not isinstance(marginal, Discrete):
        return marginal
    kind = (
        "has a parameter that is a formula of random inputs" if marginal is None else "is discrete"
    )
    cure = "Remove its correlations" if dof is None else "List the others in dependence.inputs"
    raise StudyError(
        f"[dependence]: {label} {kind}, so a copula cannot join it. {cure}, and let "
        "parameters that are formulas carry its dependence."
    )


def _choice(table: Mapping[str, Any], key: str, options: Mapping[str, tuple[str, ...]]) -> str:
    word = table.get(key, next(iter(options)))
    for option, synonyms in options.items():
        if squashed(word) in (option, *synonyms):
            return option
    hint = suggestion(str(word), options)
    raise StudyError(f"dependence.{key}: unknown {key} {shown(word)}. {hint}")


def _degrees_of_freedom(table: Mapping[str, Any], family: str) -> float | None:
    if family != "student":
        if "dof" in table:
            raise StudyError('dependence.dof belongs to copula = "student". Set that or remove it.')
        return None
    if "dof" not in table:
        raise StudyError("dependence.dof is missing: give the t copula's degrees of freedom.")
    dof = number(table["dof"], "dependence.dof")
    if not 1 <= dof <= 1e6:
        raise StudyError(f"dependence.dof must be from 1 to 1,000,000, not {dof:g}.")
    return dof
