"""Measured values of an input, and what is kept of a fit to them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.inputs.spelling import shown

# Over sqrt(n), Kolmogorov's 5% point. Samples of a family pass it far more rarely after a fit.
_POOR_FIT = 1.36


@dataclass(frozen=True, eq=False)
class Sample:
    values: Floats
    source: str = ""  # for the reader: the file and column, and any rows left out

    @classmethod
    def of(cls, data: Any) -> "Sample":
        if isinstance(data, Sample):
            return data
        try:
            values = np.array(data, dtype=float)
        except (TypeError, ValueError, OverflowError):
            values = np.empty(())
        if values.ndim != 1:
            raise StudyError(
                'data must be { file = "tests.csv", column = "fc" } or a list of numbers, '
                f"not {shown(data)}."
            )
        for value in values[~np.isfinite(values)][:1]:
            raise StudyError(f"data holds {value}. Leave out values that are missing.")
        return cls(values)

    def digest(self) -> str:
        """Of the values alone, so that a file saved in another way or order is no change."""
        return hashlib.sha256((np.sort(self.values) + 0.0).astype("<f8").tobytes()).hexdigest()[:12]


@dataclass(frozen=True)
class Fit:
    """Stored with a run in place of the data."""

    source: str
    count: int
    digest: str
    distance: float  # Kolmogorov-Smirnov
    log_likelihood: float
    parameters: dict[str, Any]

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Fit":
        try:
            return cls(
                str(record["source"]),
                max(int(float(record["count"])), 1),
                str(record["digest"]),
                float(record["distance"]),
                float(record["log_likelihood"]),
                dict(record["parameters"]),
            )
        except (LookupError, TypeError, ValueError, OverflowError):
            raise StudyError("fitted_to is a run's own record of a fit. Use data.") from None

    @property
    def poor_above(self) -> float:
        return _POOR_FIT / self.count**0.5

    def __str__(self) -> str:
        return (
            f"fitted by maximum likelihood to {self.count:,} values{self.source}. "
            f"Kolmogorov-Smirnov distance {self.distance:.3f} (poor above {self.poor_above:.3f}), "
            f"log-likelihood {self.log_likelihood:.6g}."
        )
