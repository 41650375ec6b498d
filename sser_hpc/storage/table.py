"""The growing table behind `Calls`."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats, Ints, Record
from sser_hpc.errors import RunError
from sser_hpc.limit_states import Layout
from sser_hpc.storage.calls import COLUMNS, Calls, Finished

_TEXT = {"state": "U9", "purpose": "U8"}


class CallTable:
    """Capacity doubles, so that adding rows costs linear time.

    It has no columns for outputs until it learns their layout, from the first call that gives any.
    """

    def __init__(
        self, columns: Record, errors: dict[int, str], hosts: list[str], layout: Layout | None
    ) -> None:
        self._columns = columns
        self._size = len(columns["g"])
        self._errors, self._hosts = errors, hosts
        self.layout = layout

    @classmethod
    def of_reused(
        cls, u: Floats, x: Floats, g: Floats, outputs: Floats, layout: Layout | None = None
    ) -> "CallTable":
        columns = _new_rows(u, x, outputs.shape[1], 0, "reused", np.nan)
        columns["g"][:], columns["outputs"][:], columns["state"][:] = g, outputs, "reused"
        return cls(columns, {}, [""], layout)

    def to_record(self) -> Record:
        return {
            **{name: self._columns[name][: self._size] for name in COLUMNS},
            "errors": json.dumps(self._errors),
            "hosts": json.dumps(self._hosts),
            "output_sizes": json.dumps(self.layout and self.layout.sizes),
        }

    @classmethod
    def from_record(cls, record: Record) -> "CallTable":
        columns = {name: record[name] for name in COLUMNS}
        columns |= {name: columns[name].astype(kind) for name, kind in _TEXT.items()}
        errors = {int(row): why for row, why in json.loads(record["errors"]).items()}
        sizes = json.loads(record["output_sizes"])
        layout = None if sizes is None else Layout(sizes)
        return cls(columns, errors, json.loads(record["hosts"]), layout)

    def __len__(self) -> int:
        return self._size

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the spare capacity."""
        return CallTable.from_record, (self.to_record(),)

    def view(self) -> Calls:
        columns = {name: column[: self._size] for name, column in self._columns.items()}
        return Calls(**columns, errors=self._errors, hosts=tuple(self._hosts))

    def points(self, rows: Ints) -> Floats:
        return self._columns["x"][rows]

    def add(self, u: Floats, x: Floats, number: int, purpose: Any, predicted: Floats) -> None:
        """Append the points of round `number`, as pending."""
        added = _new_rows(u, x, self._columns["outputs"].shape[1], number, purpose, predicted)
        old, new = self._size, self._size + len(u)
        for name, column in self._columns.items():
            if new > len(column):
                wider = np.empty((max(new, 2 * old), *column.shape[1:]), column.dtype)
                wider[:old] = column[:old]
                self._columns[name] = column = wider
            column[old:new] = added[name]
        self._size = new

    def conformed(self, chunk: Finished) -> Finished:
        """The chunk with its outputs in the table's order, and a layout only if that is news.

        Raises RunError if they are other outputs than the table's.
        """
        if chunk.layout is None or self.layout is None:
            return chunk
        if difference := self.layout.difference(chunk.layout):
            return self._overruling_reuse(chunk, difference)
        return replace(chunk, outputs=self.layout.take(chunk.layout, chunk.outputs), layout=None)

    def _overruling_reuse(self, chunk: Finished, difference: str) -> Finished:
        """Reused solves need hold only the outputs that the formulas use."""
        assert self.layout is not None
        assert chunk.layout is not None
        own = chunk.layout.sizes
        layout = Layout({name: size for name, size in self.layout.sizes.items() if name in own})
        if self.view().count("done"):
            row = next((row for row in chunk.rows if row not in chunk.errors), chunk.rows[0])
            raise RunError(
                f"The model's outputs changed at call {row}: {difference}. Every call must give "
                "the same names and lengths, so pad a history that ends early with its last "
                "value, or return its peak. The other finished calls are kept."
            )
        if difference := layout.difference(Layout({name: own[name] for name in layout.sizes})):
            raise RunError(
                f"The model's outputs are not those of the reused solves: {difference}. "
                "Mend the study's reuse, and start again in another folder with --out."
            )
        layout = Layout(layout.sizes | own)
        return replace(chunk, outputs=layout.take(chunk.layout, chunk.outputs), layout=layout)

    def fill(self, chunk: Finished) -> None:
        """Take in a chunk that `conformed` gave."""
        columns, rows = self._columns, chunk.rows
        if chunk.layout is not None:
            self._adopt(chunk.layout)
        if chunk.host not in self._hosts:
            self._hosts.append(chunk.host)
        step = (chunk.ended - chunk.started) / len(rows)
        started = chunk.started + step * np.arange(len(rows))
        columns["started"][rows], columns["ended"][rows] = started, started + step
        columns["g"][rows] = chunk.g
        if chunk.outputs.size:
            columns["outputs"][rows] = chunk.outputs
        columns["worker"][rows], columns["state"][rows] = chunk.worker, "done"
        columns["host_index"][rows] = self._hosts.index(chunk.host)
        if self._errors:  # of an earlier try
            for row in self._errors.keys() & rows.tolist():
                del self._errors[row]
        for row in chunk.errors:
            columns["state"][row] = "collapsed" if row in chunk.collapsed else "failed"
            columns["g"][row] = columns["outputs"][row] = np.nan
        self._errors.update(chunk.errors)

    def _adopt(self, layout: Layout) -> None:
        before = self._columns["outputs"]
        outputs = np.full((len(before), layout.width), np.nan)
        for name, group in self.layout.groups.items() if self.layout else ():
            if name in layout.sizes:
                outputs[:, layout.groups[name]] = before[:, group]
        self._columns["outputs"], self.layout = outputs, layout

    def reopen_failed(self, first_row: int) -> None:
        """Make the failed calls from `first_row` on pending again. A collapse stands."""
        columns = self._columns
        for row in (first_row + np.flatnonzero(self.view().state[first_row:] == "failed")).tolist():
            del self._errors[row]
            columns["state"][row], columns["worker"][row] = "pending", -1
            columns["started"][row] = columns["ended"][row] = np.nan
            columns["host_index"][row] = 0


def _new_rows(
    u: Floats, x: Floats, outputs: int, number: int, purpose: Any, predicted: Any
) -> Record:
    size = len(u)
    return {
        "u": np.ascontiguousarray(u, float),
        "x": np.ascontiguousarray(x, float),
        "g": np.full(size, np.nan),
        "outputs": np.full((size, outputs), np.nan),
        "state": np.full(size, "pending", _TEXT["state"]),
        "round": np.full(size, number, np.int32),
        "purpose": np.full(size, purpose, _TEXT["purpose"]),
        "predicted": np.full(size, predicted, float),
        "worker": np.full(size, -1, np.int32),
        "started": np.full(size, np.nan),
        "ended": np.full(size, np.nan),
        "host_index": np.zeros(size, np.int32),
    }
