"""Everything that is kept of a run, and the steps that change it."""

import json
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats, Record
from sser_hpc.limit_states import LimitStates, System
from sser_hpc.reliability.protocol import Design
from sser_hpc.storage.calls import Calls
from sser_hpc.storage.faults import Faults
from sser_hpc.storage.history import RoundSummary, Session, as_columns, as_rows
from sser_hpc.storage.margins import Margins
from sser_hpc.storage.table import CallTable

_CALLS_FOR_SCALES = 10


@dataclass
class Position:
    """Where the method stands in the table of calls."""

    told: int  # rows that it has taken in
    needed: int  # rows that it takes in next; deferred ones follow
    awaiting: bool = False  # it has made a proposal and has not been told the values


@dataclass
class StoredRun:
    study_json: str
    seed: int
    labels: tuple[str, ...]
    settings: dict[str, Any]  # the [method] table in force, defaults filled in
    identity: dict[str, dict[str, str]]  # what decides g and the points; a resume compares it
    versions: dict[str, str]
    table: CallTable
    position: Position
    method_record: Record | None = None
    history: list[RoundSummary] = field(default_factory=list)
    sessions: list[Session] = field(default_factory=list)
    accepted_edits: list[str] = field(default_factory=list)  # that the user called harmless
    # "ended", "interrupted", "failed" or "running", which `read_run` may find to be "killed"
    condition: str = "running"
    result_json: str = ""  # of a run that has ended
    generation: int = 0  # of the checkpoint; it ties the journal to it
    scales: list[float] = field(default_factory=list)  # of several limit states, once fixed
    faults: Faults = field(default_factory=Faults)
    _margins: tuple[object, Margins] | None = field(default=None, repr=False, compare=False)

    @property
    def output_names(self) -> tuple[str, ...]:
        """A label for each column of the outputs."""
        return self.table.layout.labels if self.table.layout else ()

    @property
    def study(self) -> dict[str, Any]:
        """A fresh copy of the tables that `Study.to_json` gave."""
        return json.loads(self.study_json)

    @property
    def title(self) -> str:
        return self.study.get("title", "")

    @property
    def stops_at_failed_calls(self) -> bool:
        return self.study["model"].get("on_failure", "stop").strip().lower() == "stop"

    @property
    def calls(self) -> Calls:
        return self.table.view()

    @property
    def rounds(self) -> int:
        """Rounds proposed so far."""
        return int(self.calls.round[-1]) if len(self.table) else 0

    def design(self) -> Design:
        """What the method may see now. It never depends on which deferred calls have finished."""
        calls, rows = self.calls, self.position.needed
        u, g, reused = calls.u[:rows], calls.g[:rows], int(np.searchsorted(calls.round, 1))
        if (system := self.system()) is None:
            return Design(u, g, reused)
        if len(system.formulas) > 1:
            g = system.combine(self.margins())
        return Design(u, g, reused, self._worked_out().used(calls.outputs[:rows]), system)

    def scaled_g(self) -> Floats:
        """The g of every call, on the scale that the method sees and `predicted` is on."""
        system, calls = self.system(), self.calls
        if system is None or len(system.formulas) == 1:
            return calls.g
        return system.combine(self._worked_out().at(calls, len(calls)))

    def told_design(self) -> Design:
        """What the method had seen when its state was stored."""
        return replace(self, position=Position(self.position.told, self.position.told)).design()

    @property
    def limit_states(self) -> LimitStates | None:
        """None for a function that returns g itself."""
        return self._worked_out().written

    def system(self) -> System | None:
        """The limit states on one scale, if they are formulas and a call has shown the outputs."""
        margins = self._worked_out()
        if margins.system is None:
            return None
        if margins.has_solver and np.isnan(self.calls.g[: self.position.needed]).all():
            return None  # a deferred call may have shown them, but only on some runs
        if len(margins.system.formulas) == 1:
            return margins.system
        if self.scales:
            return replace(margins.system, scales=tuple(self.scales))
        return margins.system.scaled(self.margins())

    def margins(self) -> Floats:
        """Each limit state's margin at the design's points. Only for a run that has a `system`."""
        return self._worked_out().at(self.calls, self.position.needed)

    def _worked_out(self) -> Margins:
        layout = self.table.layout
        if self._margins is None or self._margins[0] != (self.study_json, layout):
            margins = Margins(self.study_json, self.labels, layout)
            self._margins = (self.study_json, layout), margins
        return self._margins[1]

    def _fix_scales(self) -> None:
        """They are those of the first design that can show a spread: mostly the first round's."""
        if not self.scales and (system := self.system()) and system.scales:
            answered = np.count_nonzero(~np.isnan(self.calls.g[: self.position.needed]))
            self.scales = list(system.scales) if answered >= _CALLS_FOR_SCALES else []

    def first_round_failed(self) -> bool:
        """Whether the run is in its first round, and every call that it waits for has failed."""
        state = self.calls.state[self.position.told : self.position.needed]
        return self.rounds == 1 and len(state) > 0 and bool(np.all(state == "failed"))

    def add_round(self, entry: Record) -> None:
        """Take in a proposal, with the method's state and the history that led to it."""
        self._fix_scales()
        self.table.add(
            entry["u"], entry["x"], self.rounds + 1, entry["purpose"], entry["predicted"]
        )
        self.position = Position(self.position.needed, len(self.table) - entry["deferred"], True)
        self.method_record = entry["method"]
        self.add_summary(RoundSummary(**entry["summary"]) if entry["summary"] else None)
        self.result_json = ""

    def start_over(self) -> None:
        calls = self.calls
        kept = (calls.state != "pending") & (calls.state != "failed")
        columns = (calls.u[kept], calls.x[kept], calls.g[kept], calls.outputs[kept])
        self.table = CallTable.of_reused(*columns, self.table.layout)
        self.position = Position(len(self.table), len(self.table))
        self.method_record, self.history, self.result_json = None, [], ""
        self.scales, self._margins = [], None

    def add_summary(self, summary: RoundSummary | None) -> None:
        if summary:
            self.history.append(summary)

    def to_record(self) -> Record:
        about = {name: getattr(self, name) for name in _ABOUT} | asdict(self.position)
        about["output_names"] = self.output_names  # for the file's other readers
        record = {
            "study": self.study_json,
            "run": json.dumps(about),
            "design": self.table.to_record(),
            "history": as_columns(self.history, RoundSummary),
            "sessions": as_columns(self.sessions, Session),
            "faults": self.faults.to_json(),
            "method": self.method_record,
            "result": self.result_json or None,
        }
        return {name: part for name, part in record.items() if part is not None}

    @classmethod
    def from_record(cls, record: Record) -> "StoredRun":
        about = json.loads(record["run"])
        position = Position(*(about.pop(field.name) for field in fields(Position)))
        about = {name: about[name] for name in _ABOUT} | {"labels": tuple(about["labels"])}
        return cls(
            study_json=record["study"],
            table=CallTable.from_record(record["design"]),
            position=position,
            method_record=record.get("method"),
            history=as_rows(record["history"], RoundSummary),
            sessions=as_rows(record["sessions"], Session),
            faults=Faults.from_json(record["faults"]),
            result_json=record.get("result", ""),
            **about,
        )


_ABOUT = (
    "seed",
    "labels",
    "settings",
    "identity",
    "accepted_edits",
    "versions",
    "condition",
    "generation",
    "scales",
)
