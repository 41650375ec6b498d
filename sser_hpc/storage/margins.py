"""The limit states of a stored run, from its study alone, and their margins at its calls."""

import json

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.formula import Arguments
from sser_hpc.formula.syntax import as_parsed
from sser_hpc.limit_states import Layout, LimitStates, System
from sser_hpc.storage.calls import Calls

_NUMBERS_AT_ONCE = 1_000_000


class Margins:
    """Works each call's margins out once."""

    def __init__(self, study_json: str, labels: tuple[str, ...], layout: Layout | None) -> None:
        study = json.loads(study_json)
        model, entries = study["model"], study["inputs"]
        self._columns = Layout.of_labels(labels)
        self._constants = {name: entries[name] for name in entries.keys() - self._columns.sizes}
        sizes = self._columns.sizes | dict.fromkeys(self._constants)
        self.written = written = LimitStates.read(
            model.get("expression"), study.get("limit_states"), model.get("system"), sizes
        )
        self._stored = layout or Layout({})
        self.system: System | None = None
        self.has_solver = "python" in model or "command" in model
        if written and not self.has_solver:
            self.system = written.bind(Layout({}), ())
        elif written and layout is not None:
            used = as_parsed(written.used_names)
            sizes = {
                n: layout.sizes[n] for key, n in as_parsed(layout.sizes).items() if key in used
            }
            self.system = written.bind(Layout(sizes), study.get("solver_inputs", entries))
        self._values = np.empty((0, len(written.names) if written else 0))
        self._known = np.empty(0, bool)

    def arguments(self, x: Floats) -> Arguments:
        constants = {name: np.full(len(x), value) for name, value in self._constants.items()}
        return self._columns.split(x) | constants

    def used(self, outputs: Floats) -> Floats:
        """The columns that the formulas use, which are all that `system` knows of."""
        assert self.system is not None
        return self.system.layout.take(self._stored, outputs)

    def at(self, calls: Calls, rows: int) -> Floats:
        """An array of (the first `rows` calls, limit states), with NaN where a call has no g."""
        assert self.system is not None
        if (more := rows - len(self._known)) > 0:
            self._values = np.vstack([self._values, np.full((more, self._values.shape[1]), np.nan)])
            self._known = np.append(self._known, np.zeros(more, bool))
        due = np.flatnonzero(~self._known[:rows] & ~np.isnan(calls.g[:rows]))
        step = 1 + _NUMBERS_AT_ONCE // (calls.x.shape[1] + calls.outputs.shape[1])
        for start in range(0, len(due), step):
            block = due[start : start + step]
            arguments = self.arguments(calls.x[block])
            self._values[block] = self.system.margins(arguments, self.used(calls.outputs[block]))
        self._known[due] = True
        return self._values[:rows]
