"""A study's inputs, with one more column for each number that a sweep or a design varies."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sser_hpc.arrays import Floats, Ints
from sser_hpc.inputs.model import InputModel
from sser_hpc.inputs.summaries import Summaries

_MOST_KEPT = 64


class VariedInputs(InputModel):
    """The varied numbers are the last columns of u, z and x.

    In x such a column holds the value. In u and z it holds the value's coordinate: a linear map of
    its range onto [-1, 1]. `to_physical`, `to_standard` and `log_density` give each row the
    distribution of its own values. The maps to and from z use the distribution as written.

    Parameters
    ----------
    as_written
        The study's inputs.
    marks
        By constant or "input.parameter": the values that span its range. These and the written
        value come back exactly from their coordinates.

    Attributes
    ----------
    varied
        The names of the last columns.
    written
        The coordinates of the study as written.
    ends
        Two rows of coordinates: those of the lowest values, and of the highest.
    moves_distribution
        Whether any varied number changes a distribution.
    """

    def __init__(self, as_written: InputModel, marks: Mapping[str, Sequence[float]]) -> None:
        vars(self).update(vars(as_written))
        self.as_written, self.varied = as_written, tuple(marks)
        self._random, count = as_written.dimension, len(marks)
        self.dimension, self.labels = self._random + count, as_written.labels + self.varied
        self.groups = as_written.groups | {
            name: slice(at, at + 1) for at, name in enumerate(marks, self._random)
        }
        self.is_normal = np.append(as_written.is_normal, [True] * count)
        self.is_discrete = np.append(as_written.is_discrete, [False] * count)
        self.is_conditional = np.append(as_written.is_conditional, [False] * count)
        written = [written_value(as_written, name) for name in marks]
        self._marks = [np.unique([w, *marks[n]]) for n, w in zip(marks, written, strict=True)]
        low, high = np.array([(own[0], own[-1]) for own in self._marks]).T
        self._centre, self._half = low / 2 + high / 2, np.where(high > low, high / 2 - low / 2, 1)
        self.written = self.coordinates(written)
        self.ends = self.coordinates([low, high])
        self._moving = [
            k for k, name in enumerate(marks) if name in self.parents or name not in self.constants
        ]
        self.moves_distribution = bool(self._moving)
        self._models: dict[tuple[float, ...], InputModel] = {}

    def coordinates(self, values: ArrayLike) -> Floats:
        """The last axis has an entry for each varied number, here and in `values`."""
        return (np.asarray(values, dtype=float) - self._centre) / self._half

    def values(self, coordinates: ArrayLike) -> Floats:
        at = np.asarray(coordinates, dtype=float)
        values = self._centre + self._half * at
        for k, marks in enumerate(self._marks):
            known = (marks - self._centre[k]) / self._half[k]
            nearest = np.minimum(np.searchsorted(known, at[..., k]), len(known) - 1)
            values[..., k] = np.where(known[nearest] == at[..., k], marks[nearest], values[..., k])
        return values

    def correlate(self, u: Floats) -> Floats:
        if self._dependence is None:
            return u
        return self._joined(self.as_written.correlate(u[..., : self._random]), u)

    def decorrelate(self, z: Floats) -> Floats:
        if self._dependence is None:
            return z
        return self._joined(self.as_written.decorrelate(z[..., : self._random]), z)

    def from_scores(self, z: Floats, columns: Any = None) -> Floats:
        z = self._widened(z, columns, np.zeros(self.dimension))
        x = self._joined(self.as_written.from_scores(z[..., : self._random]), z)
        x[..., self._random :] = self.values(z[..., self._random :])
        return x if columns is None else x[..., columns]

    def to_scores(self, x: Floats, columns: Any = None) -> Floats:
        x = self._widened(x, columns, self.medians)
        z = self._joined(self.as_written.to_scores(x[..., : self._random]), x)
        z[..., self._random :] = self.coordinates(x[..., self._random :])
        return z if columns is None else z[..., columns]

    def to_physical(self, u: Floats) -> Floats:
        x = np.array(u, dtype=float).reshape(-1, self.dimension)
        x[:, self._random :] = self.values(x[:, self._random :])
        for rows, model in self._by_distribution(x):
            x[rows, : self._random] = model.to_physical(x[rows, : self._random])
        return x.reshape(np.shape(u))

    def to_standard(self, x: Floats) -> Floats:
        u = np.array(x, dtype=float).reshape(-1, self.dimension)
        for rows, model in self._by_distribution(u):
            u[rows, : self._random] = model.to_standard(u[rows, : self._random])
        u[:, self._random :] = self.coordinates(u[:, self._random :])
        return u.reshape(np.shape(x))

    def log_density(self, x: Floats) -> Floats:
        """Of the random columns, given the varied ones."""
        points = np.reshape(x, (-1, self.dimension))
        logs = np.empty(len(points))
        for rows, model in self._by_distribution(points):
            logs[rows] = model.log_density(points[rows, : self._random])
        return logs.reshape(np.shape(x)[:-1])

    def arguments(self, x: Floats) -> dict[str, Floats]:
        constants = {
            name: np.array(x[:, at])
            for at, name in enumerate(self.varied, self._random)
            if name in self.constants
        }
        return self.as_written.arguments(x) | constants

    def with_values(self, values: Mapping[str, float]) -> InputModel:
        """Of the inputs as written, so with no varied column."""
        return self.as_written.with_values(values)

    def _summaries(self) -> Summaries:
        return self.as_written._summaries()

    def _by_distribution(self, x: Floats) -> Iterator[tuple[Ints | slice, InputModel]]:
        values = x[:, self._random :][:, self._moving]
        if not values.size:
            yield slice(None), self.as_written
        elif np.all(values == values[0]):
            yield slice(None), self._model_at(values[0])
        else:
            order = np.lexsort(values.T)
            starts = 1 + np.flatnonzero(np.any(values[order[1:]] != values[order[:-1]], axis=1))
            for rows in np.split(order, starts):
                yield rows, self._model_at(values[rows[0]])

    def _model_at(self, values: Floats) -> InputModel:
        key = tuple(values.tolist())
        model = self._models.pop(key, None) or self.with_values(
            {self.varied[k]: value for k, value in zip(self._moving, key, strict=True)}
        )
        if len(self._models) >= _MOST_KEPT:
            del self._models[next(iter(self._models))]
        self._models[key] = model
        return model

    def _joined(self, random: Floats, whole: Floats) -> Floats:
        return np.concatenate([random, whole[..., self._random :]], axis=-1)

    def _widened(self, some: Floats, columns: Any, others: Floats) -> Floats:
        if columns is None:
            return np.asarray(some, dtype=float)
        whole = np.tile(others, (*np.shape(some)[:-1], 1))
        whole[..., columns] = some
        return whole

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_models": {}}


def written_value(inputs: InputModel, name: str) -> float:
    """Of a constant, or of "input.parameter"."""
    owner, _, key = name.partition(".")
    return inputs.parameters()[owner][key or "value"]
