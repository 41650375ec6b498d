"""Get g for a point, from a formula, a Python function or the user's own program."""

from sser_hpc.models.build import build_model
from sser_hpc.models.failures import evaluate_with_retries
from sser_hpc.models.python.trial import try_vectorized

__all__ = ["build_model", "evaluate_with_retries", "try_vectorized"]
