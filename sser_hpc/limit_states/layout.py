"""Where each named output lies in a row of numbers."""

from dataclasses import dataclass
from functools import cached_property

from sser_hpc.arrays import Floats

MOST_OUTPUTS = 50_000  # numbers from one call


@dataclass(frozen=True)
class Layout:
    sizes: dict[str, int | None]  # entries of a vector, or None for a single number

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
