"""A run's answer: as result.json, as a Python object, and in words."""

from sser_hpc.result.parts import FailureRegion, LimitState
from sser_hpc.result.result import Result, open_run

__all__ = ["FailureRegion", "LimitState", "Result", "open_run"]
