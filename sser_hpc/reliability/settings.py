"""The [method] table: its keys, their limits, and defaults that follow from the dimension."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

from sser_hpc.errors import StudyError
from sser_hpc.keys import refuse_unknown_keys, suggestion

METHOD_NAMES = ("sser-verified", "sser", "monte-carlo", "subset")

# A resumed run may change these; any other change would make its stored state meaningless.
ADJUSTABLE = ("max_calls", "beta_tolerance", "target_cov", "batch_size")

CALLS_A_WORKER = 4  # in each round; with fewer, one slow solve leaves many workers idle
_WHOLE_RANGES = {
    "points_per_domain": (4, 100_000),
    "max_degree": (1, 20),
    "max_interaction": (1, 20),
    "replications": (10, 10_000),
    "max_calls": (1, 1_000_000_000),
    "batch_size": (1, 1_000_000),
}
_REAL_RANGES = {"beta_tolerance": (1e-6, 1.0), "target_cov": (1e-3, 1.0), "q_norm": (0.1, 1.0)}


@dataclass(frozen=True)
class Settings:
    """A method and its options. None stands for the default."""

    name: str = METHOD_NAMES[0]
    points_per_domain: int | None = None
    max_degree: int | None = None
    max_interaction: int | None = None
    q_norm: float | None = None
    replications: int | None = None
    max_calls: int | None = None
    beta_tolerance: float = 0.03
    target_cov: float = 0.05
    batch_size: int | None = None
    residual_noise: bool | None = None

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Settings":
        """Check a study's [method] table."""
        refuse_unknown_keys(table, [field.name for field in fields(cls)], "[method]")
        return cls(**{key: _checked(key, value) for key, value in table.items()})

    def with_defaults(self, dimension: int) -> "Settings":
        """Fill in the defaults.

        `batch_size` stays None for rounds of natural width. `residual_noise` is None when off, so
        that it matches a stored run which lacks the key.
        """
        published = self.name == "sser"
        defaults = {
            "points_per_domain": min(max(40, 2 * dimension), 100)
            if published
            else min(16 + 2 * dimension, 60 + dimension // 4, 300),
            "max_degree": 4,
            "max_interaction": 2 if dimension <= 50 else 1,
            "q_norm": 1.0 if dimension <= 10 else 0.75,
            "replications": 500 if dimension <= 50 else 100,
            "max_calls": self._default_budget(dimension),
        }
        unset: dict[str, Any] = {k: v for k, v in defaults.items() if getattr(self, k) is None}
        return replace(self, **unset, residual_noise=self.residual_noise or None)

    def _default_budget(self, dimension: int) -> int:
        if self.name in ("monte-carlo", "subset"):
            return min(2_000_000, 40_000_000 // dimension)  # every point is stored
        return max(2000 + 2 * dimension, 12 * (self.batch_size or 0))


def _checked(key: str, value: Any) -> Any:
    if key == "name":
        name = str(value).strip().lower().replace("_", "-").replace(" ", "-")
        if name not in METHOD_NAMES:
            hint = suggestion(name, METHOD_NAMES)
            raise StudyError(f"method.name: unknown method '{value}'. {hint}")
        return name
    if key == "residual_noise":
        if not isinstance(value, bool):
            raise StudyError(f"method.{key} must be true or false, not {value!r}.")
        return value
    whole = key in _WHOLE_RANGES
    low, high = _WHOLE_RANGES[key] if whole else _REAL_RANGES[key]
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not low <= value <= high or (whole and value != int(value)):
        kind = "a whole number" if whole else "a number"
        raise StudyError(f"method.{key} must be {kind} from {low:,} to {high:,}, not {value!r}.")
    return int(value) if whole else float(value)
