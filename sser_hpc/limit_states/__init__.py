"""From a model's outputs to the margin of each limit state, and of the whole structure."""

from sser_hpc.limit_states.layout import MOST_OUTPUTS, Layout
from sser_hpc.limit_states.logic import Logic
from sser_hpc.limit_states.system import System
from sser_hpc.limit_states.written import LimitStates

__all__ = ["MOST_OUTPUTS", "Layout", "LimitStates", "Logic", "System"]
