"""From a model's outputs to the margin of each limit state, and of the whole structure."""

from sser_hpc.limit_states.layout import Layout
from sser_hpc.limit_states.logic import Logic
from sser_hpc.limit_states.system import System

__all__ = ["Layout", "Logic", "System"]
