"""What a run has learned of its machines. It differs between runs with the same result."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Faults:
    extra_solves: int = 0  # made to tell a point's fault from a machine's; not in model_calls
    strays: int = 0  # faults that passed: the point, or the worker, was sound after all
    strikes: Mapping[int, int] = field(default_factory=dict)  # pending row -> times it broke so
    incidents: tuple[str, ...] = ()  # a sentence for each outage, and each worker set aside
    halted: bool = False  # the last start ended because no worker could solve any point
    mended: bool = False  # a broken call that the method took in has since been given a value
    started_over: bool = False  # so the reused calls are the run's own

    def to_json(self) -> str:
        return json.dumps(
            {
                "extra_solves": self.extra_solves,
                "strays": self.strays,
                "strikes": dict(self.strikes),
                "incidents": self.incidents,
                "halted": self.halted,
                "mended": self.mended,
                "started_over": self.started_over,
            }
        )

    @classmethod
    def from_json(cls, text: str | bytes) -> "Faults":
        stored = json.loads(text)
        return cls(
            stored["extra_solves"],
            stored["strays"],
            {int(row): count for row, count in stored["strikes"].items()},
            tuple(stored["incidents"]),
            stored["halted"],
            stored["mended"],
            stored["started_over"],
        )
