"""A run's rounds and starts, and their form as columns."""

from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from sser_hpc.arrays import Record


@dataclass(frozen=True)
class RoundSummary:
    """The estimate after one round. What is not known is NaN."""

    round: int
    calls: int  # that the estimate rests on, reused ones left out
    pf: float
    pf_low: float  # the 95% interval
    pf_high: float
    cov: float
    surrogate_pf: float


@dataclass(frozen=True)
class Session:
    """One start of the run."""

    started: float  # seconds since 1970
    workers: int
    chunk_size: int


def as_columns(rows: list[Any], kind: type) -> Record:
    values = [astuple(row) for row in rows]
    return {
        field.name: np.array([row[index] for row in values], field.type)  # type: ignore[arg-type]
        for index, field in enumerate(fields(kind))
    }


def as_rows(columns: Record, kind: type) -> list[Any]:
    values = [columns[field.name].tolist() for field in fields(kind)]
    return [kind(*row) for row in zip(*values, strict=True)]
