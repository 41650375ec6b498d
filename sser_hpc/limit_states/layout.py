"""Where each named output lies in a row of numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sser_hpc.arrays import Floats

MOST_OUTPUTS = 50_000  # numbers from one call


@dataclass(frozen=True)
class Layout:
    sizes: dict[str, int | None]  # entries of a vector, or None for a single number

    @classmethod
    def of_labels(cls, labels: Iterable[str]) -> "Layout":
        """The inverse of `labels`."""
        sizes: dict[str, int | None] = {}
        for label in labels:
            name, bracket, _ = label.partition("[")
            sizes[name] = (sizes.get(name) or 0) + 1 if bracket else None
        return cls(sizes)

    @cached_property
    def groups(self) -> dict[str, slice]:
        groups, start = {}, 0
        for name, size in self.sizes.items():
            groups[name] = slice(start, start := start + (size or 1))
        return groups

    @property
    def width(self) -> int:
        return sum(size or 1 for size in self.sizes.values())

    @property
    def labels(self) -> tuple[str, ...]:
        """A heading for each column: `top` or `stress[3]`."""
        return tuple(
            f"{name}[{entry}]" if size else name
            for name, size in self.sizes.items()
            for entry in range(size or 1)
        )

    def split(self, outputs: Floats) -> dict[str, Floats]:
        """Each output by name, from an array of (points, width)."""
        return {
            name: outputs[:, group if self.sizes[name] else group.start]
            for name, group in self.groups.items()
        }

    def take(self, source: "Layout", outputs: Floats) -> Floats:
        """These outputs' columns, from an array that has them all, laid out as `source`."""
        if list(source.sizes) == list(self.sizes):
            return outputs
        return np.hstack([outputs[:, :0], *(outputs[:, source.groups[n]] for n in self.sizes)])

    def difference(self, later: "Layout") -> str:
        """The first way in which a later layout differs, other than in order; or nothing."""
        if later.sizes == self.sizes:
            return ""
        name = next(n for n in self.sizes | later.sizes if self._kind(n) != later._kind(n))
        return f"'{name}' was {self._kind(name)}, and is now {later._kind(name)}"

    def _kind(self, name: str) -> str:
        if name not in self.sizes:
            return "absent"
        return f"a vector of {size:,}" if (size := self.sizes[name]) else "one number"
