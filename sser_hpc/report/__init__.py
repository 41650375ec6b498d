"""A run's report.html, and its plots as functions."""

from sser_hpc.report.page import write_report
from sser_hpc.report.plots import (
    plot_components,
    plot_convergence,
    plot_importance,
    plot_limit_state,
    plot_surrogate,
    plot_sweep,
    plot_workers,
)

__all__ = [
    "plot_components",
    "plot_convergence",
    "plot_importance",
    "plot_limit_state",
    "plot_surrogate",
    "plot_sweep",
    "plot_workers",
    "write_report",
]
