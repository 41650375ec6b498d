"""Pystra's PC-Kriging, run on a study.

It works in standard normal space, and is handed g there. So it solves exactly the study's problem,
and the map to physical inputs is not charged to it.
"""

import signal
import warnings
from contextlib import contextmanager

import numpy as np
import pystra
from pystra import active_learning
from timed_run import Run, TimedModel

from sser_hpc.study import Study

FINAL_SAMPLES = 20_000  # a level; with the default of 2,000, noise alone makes answers wrong


class _Subset(active_learning.SubsetSimulationEstimator):
    """Learns with the default sample, and takes a larger one for the answer, at no call."""

    def estimate(self, predict, **how):
        larger = active_learning.SubsetSimulationEstimator(n_samples=FINAL_SAMPLES)
        return larger.estimate(predict, **how)


class _OutOfTime(BaseException):
    """Not an Exception, so that the peer cannot take it for a failure of the model."""


@contextmanager
def _cut_off_after(cpu_seconds):
    def interrupt(*_):
        raise _OutOfTime

    signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds, 1.0)  # again, should a model swallow it
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def run_pystra(study: Study, seed: int, cpu_limit: float) -> Run:
    """PC-Kriging, the U function, subset simulation and the combined stop rule on beta.

    That is the scheme which Pystra documents after Moustapha, Marelli and Sudret (2022). Beyond
    10 inputs the trend is truncated as this project truncates its own.
    """
    dimension, model = study.inputs.dimension, TimedModel(study)
    variables = pystra.StochasticModel()
    for column in range(dimension):
        variables.add_variable(pystra.Normal(f"u{column}", 0, 1))

    def limit_state(**u):
        g = model(np.column_stack([u[f"u{column}"] for column in range(dimension)]))
        return np.nan_to_num(g, nan=0.0)  # a collapse fails, and the fit needs a number for it

    trend = {} if dimension <= 10 else {"q_norm": 0.75, "max_interaction": 2 - (dimension > 50)}
    rules = (
        active_learning.BetaBounds(consecutive=2),
        active_learning.BetaStability(consecutive=2),
    )
    analysis = active_learning.ActiveLearning(
        variables,
        pystra.LimitState(limit_state),
        surrogate="pc_kriging",
        surrogate_kwargs=trend,
        estimator=_Subset(),
        stopping_criterion=active_learning.AllCriteria(criteria=rules),
        rng=seed,
    )
    try:
        with warnings.catch_warnings(action="ignore"), _cut_off_after(cpu_limit):
            result = analysis.run()
    except _OutOfTime:
        return model.run(np.nan, "cut off")
    except (ValueError, RuntimeError) as error:
        return model.run(np.nan, f"error: {error}")
    return model.run(result.estimate.failure_probability, result.status)
