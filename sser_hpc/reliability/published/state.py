"""All that the published method remembers, and its form as plain arrays."""

from dataclasses import dataclass, field, fields

import numpy as np

from sser_hpc.arrays import Floats, Record
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.protocol import Status
from sser_hpc.reliability.published.conditional import Part
from sser_hpc.reliability.published.leaf import Leaf
from sser_hpc.surrogate.embedding.tree import Tree


@dataclass
class State:
    tree: Tree
    status: Status = "running"
    failure_seen: bool = False
    # By leaf, in the order of their numbers:
    deviations: dict[int, Floats] = field(default_factory=dict)
    design_sizes: dict[int, int] = field(default_factory=dict)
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
        deviations, design_size = self.deviations[index], self.design_sizes[index]
        return Leaf(index, domain.box, total, domain.residual.terms, deviations, design_size)

    def to_record(self) -> Record:
        record: Record = {"status": self.status}
        if not self.tree.domains:
            return record
        record |= {
            "failure_seen": self.failure_seen,
            "tree": self.tree.to_record(),
            "leaves": {
                "domain": np.array(list(self.parts)),
                "design_size": np.array(list(self.design_sizes.values())),
                "deviations": np.concatenate(list(self.deviations.values())),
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
        return cls(
            tree,
            record["status"],
            bool(record["failure_seen"]),
            dict(zip(leaves, np.split(stored["deviations"], ends[:-1]), strict=True)),
            dict(zip(leaves, stored["design_size"].tolist(), strict=True)),
            dict(zip(leaves, _parts(stored), strict=True)),
            _parts(record["final"]) if "final" in record else [],
            record.get("limit_states", {}),
            record["pf_history"].tolist(),
            record["width_history"].tolist(),
            [(int(k), int(column), float(at)) for k, column, at in record["pending_splits"]],
        )


def _columns(parts: list[Part]) -> Record:
    return {key.name: np.array([getattr(part, key.name) for part in parts]) for key in fields(Part)}


def _parts(record: Record) -> list[Part]:
    arrays = [record[key.name] for key in fields(Part)]
    columns = [array.tolist() if array.ndim == 1 else list(array) for array in arrays]
    return [Part(*row) for row in zip(*columns, strict=True)]
