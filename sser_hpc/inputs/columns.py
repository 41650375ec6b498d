"""Map an array's columns through their marginals in few array operations."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs import closed_forms
from sser_hpc.inputs.marginal import Marginal, log_density_at, scores_at, values_at
from sser_hpc.inputs.truncation import Truncated, TruncatedValues

_BLOCK = 16_000  # numbers mapped at once, so that temporary arrays stay in the cache
_WIDE = 16  # columns of one marginal that are worth an operation of their own
_MOST_PLANS = 512


class _Step(NamedTuple):
    marginal: Any
    columns: Ints
    stacked: bool = False  # the marginal's parameters are arrays, with a row for each column


class ColumnMaps:
    """Both maps, for all columns or for a choice of them."""

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        positions = {marginal: i for i, marginal in enumerate(dict.fromkeys(marginals))}
        self.distinct = list(positions)
        self.kinds: Ints = np.array([positions[marginal] for marginal in marginals])
        self._plans: dict[bytes, list[_Step]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return ColumnMaps, ([self.distinct[kind] for kind in self.kinds],)

    def from_scores(self, z: Floats, columns: Any) -> Floats:
        kinds = self._kinds_of(z, columns)
        if (plan := self._plans.get(key := kinds.tobytes())) is None:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            plan = self._plans[key] = _with_stacks(self._steps(kinds))
        return _mapped(values_at, plan, z)

    def to_scores(self, x: Floats, columns: Any) -> Floats:
        return _mapped(scores_at, self._steps(self._kinds_of(x, columns)), x)

    def log_densities(self, x: Floats) -> Floats:
        return _mapped(log_density_at, self._steps(self._kinds_of(x, None)), x)

    def _kinds_of(self, values: Floats, columns: Any) -> Ints:
        kinds = self.kinds
        if columns is not None:
            kinds = kinds[
                columns if isinstance(columns, slice) else np.array(columns, int, ndmin=1)
            ]
        if values.shape[-1:] != kinds.shape:
            raise ValueError(f"Expected {len(kinds)} columns, not an array of {values.shape}.")
        return kinds

    def _steps(self, kinds: Ints) -> list[_Step]:
        return [_Step(self.distinct[k], np.flatnonzero(kinds == k)) for k in np.unique(kinds)]


def _with_stacks(steps: list[_Step]) -> list[_Step]:
    """Join the narrow steps whose marginals differ only in their parameters."""
    alike: defaultdict[object, list[_Step]] = defaultdict(list)
    for index, (marginal, columns, _) in enumerate(steps):
        values = marginal.values if isinstance(marginal, Truncated) else marginal
        form = _form_of(values) if len(columns) < _WIDE else None
        alike[form or index].append(_Step(values, columns))
    return [group[0] if len(group) == 1 else _joined(group) for group in alike.values()]


def _form_of(marginal: Any) -> object:
    """Equal for marginals that one formula maps; None where there is no such formula."""
    if isinstance(marginal, TruncatedValues):
        base = _form_of(marginal.base)
        return base and (TruncatedValues, base)
    return type(marginal) if isinstance(marginal, closed_forms.BROADCASTING) else None


def _joined(steps: list[_Step]) -> _Step:
    marginals = [step.marginal for step in steps for _ in step.columns]
    return _Step(_stacked(marginals), np.concatenate([step.columns for step in steps]), True)


def _stacked(parts: list[Any]) -> Any:
    first: Any = parts[0]
    if not is_dataclass(parts[0]):
        return np.array(parts)[:, None]
    names = [field.name for field in fields(first)]
    return replace(first, **{name: _stacked([getattr(p, name) for p in parts]) for name in names})


def _mapped(apply: Callable[[Any, Floats], Floats], steps: list[_Step], values: Floats) -> Floats:
    mapped = np.empty(values.shape)
    if not mapped.size:
        return mapped
    given, filled = (array.reshape(-1, values.shape[-1]) for array in (values, mapped))
    for marginal, columns, stacked in steps:
        at: Any = columns
        size = 1 + _BLOCK // len(at)
        if not stacked and at[-1] - at[0] == len(at) - 1:
            at = slice(at[0], at[-1] + 1)  # a view, where an index array would copy
        for start in range(0, len(given), size):
            block = np.s_[start : start + size, at]
            if stacked:
                filled[block] = apply(marginal, np.ascontiguousarray(given[block].T)).T
            else:
                filled[block] = apply(marginal, given[block])
    return mapped
