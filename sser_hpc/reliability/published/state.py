"""All that the published method remembers, and its form as plain arrays."""

from dataclasses import dataclass, field

import numpy as np

from sser_hpc.arrays import Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Status
from sser_hpc.reliability.published.conditional import Part
from sser_hpc.reliability.published.leaf import FitError, Leaf
from sser_hpc.surrogate.embedding.tree import Tree


@dataclass
class State:
    tree: Tree
    status: Status = "running"
    failure_seen: bool = False
    # By leaf, in the order of their numbers:
    errors: dict[int, FitError] = field(default_factory=dict)
    parts: dict[int, Part] = field(default_factory=dict)
    # Kept apart from `parts`, so that a run that goes on takes the steps of an unbroken one.
    final_parts: list[Part] = field(default_factory=list)
    limit_states: Record = field(default_factory=dict)  # their shares of the final Pf
    # By step:
    pf_history: list[float] = field(default_factory=list)
    width_history: list[float] = field(default_factory=list)
    # Leaf, column and position of each split whose points are being evaluated:
    pending: list[tuple[int, int, float]] = field(default_factory=list)

    def leaf(self, index: int) -> Leaf:
        domain, total = self.tree.domains[index], self.tree.total(index)
        return Leaf(index, domain.box, total, domain.residual.terms, self.errors[index])

    def to_record(self) -> Record:
        record: Record = {"status": self.status}
        if not self.tree.domains:
            return record
        record |= {
            "failure_seen": self.failure_seen,
            "tree": self.tree.to_record(),
            "leaves": {
                "domain": np.array(list(self.parts)),
                "design_size": np.array([error.design_size for error in self.errors.values()]),
                "deviations": np.concatenate([error.deviations for error in self.errors.values()]),
                "noise": np.array([error.noise for error in self.errors.values()]),
                **_columns(list(self.parts.values())),
            },
            "pf_history": np.array(self.pf_history),
            "width_history": np.array(self.width_history),
            "pending_splits": np.array(self.pending, dtype=float).reshape(-1, 3),
        }
        if self.final_parts:
            record["final"] = _columns(self.final_parts)
        if self.limit_states:
            record["limit_states"] = self.limit_states
        return record

    @classmethod
    def from_record(cls, inputs: InputModel, record: Record) -> "State":
        tree = Tree.from_record(inputs, record.get("tree", {}))
        if not tree.domains:
            return cls(tree, record.get("status", "running"))
        leaves, stored = tree.leaves(), record["leaves"]
        ends = np.cumsum([len(tree.domains[leaf].residual.terms) for leaf in leaves])
        errors = map(
            FitError,
            np.split(stored["deviations"], ends[:-1]),
            stored.get("noise", np.zeros(len(leaves))).tolist(),  # format 1 has none
            stored["design_size"].tolist(),
        )
        return cls(
            tree,
            record["status"],
            bool(record["failure_seen"]),
            dict(zip(leaves, errors, strict=True)),
            dict(zip(leaves, _parts(stored), strict=True)),
            _parts(record["final"]) if "final" in record else [],
            record.get("limit_states", {}),
            record["pf_history"].tolist(),
            record["width_history"].tolist(),
            [(int(k), int(column), float(at)) for k, column, at in record["pending_splits"]],
        )


def _columns(parts: list[Part]) -> Record:
    return {
        "pf": np.array([part.pf for part in parts]),
        "variance": np.array([part.variance for part in parts]),
        "failed_pf": np.array([part.failed_pf for part in parts]),
        "replicated": np.array([part.replicated for part in parts]),
        "floor": np.array([part.floor for part in parts]),
        "cost": np.array([part.cost for part in parts]),
    }


def _parts(record: Record) -> list[Part]:
    return [
        Part(
            pf=float(record["pf"][k]),
            variance=float(record["variance"][k]),
            failed_pf=float(record["failed_pf"][k]),
            replicated=record["replicated"][k],
            floor=float(record["floor"][k]),
            cost=float(record["cost"][k]),
        )
        for k in range(len(record["pf"]))
    ]
