"""Find out by a trial whether a function that is marked vectorized really is."""

from pathlib import Path

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.varied import VariedInputs
from sser_hpc.models.protocol import CallContext, Evaluations, Model

_POINTS = 4
_WIDTH = 2.0  # standard deviations, so that branches which govern in the tails take part
# A solver that iterates until the whole chunk has converged gives slightly other values.
_OF_SPREAD, _OF_VALUE = 5e-3, 1e-6
_OF_NOISE = 8.0


def try_vectorized(model: Model, inputs: InputModel, folder: Path) -> int:
    """Raise StudyError if a point's answer depends on the other points of its chunk.

    Solves four points together and then each alone. If they differ it does both again, to tell
    the function's noise from such a dependence. Returns the number of points solved.
    """
    count = min(_POINTS, model.chunk_size) if getattr(model, "vectorized", False) else 1
    if count == 1:
        return 0
    u = np.random.default_rng(0).normal(0, _WIDTH, (count, inputs.dimension))
    if isinstance(inputs, VariedInputs):
        u[:, -len(inputs.varied) :] = inputs.ends[np.arange(count) % 2]
    x = inputs.to_physical(u)

    def solve(points: Floats) -> Evaluations:
        return model.evaluate(inputs.arguments(points), CallContext((0,) * len(points), folder))

    def solve_both_ways() -> Evaluations:
        return Evaluations.joined([solve(x), *(solve(point[None]) for point in x)])

    first = solve_both_ways()
    together, alone = np.split(_values(first), 2)
    allowed = _tolerance(alone, first)
    if not (_gap(together, alone) > allowed).any():
        return 2 * count
    both = Evaluations.joined([first, solve_both_ways()])
    together, alone, together_again, alone_again = np.split(_values(both), 4)
    noise = np.fmax(_gap(together, together_again), _gap(alone, alone_again)).max(axis=0)
    allowed = _tolerance(alone, both) + _OF_NOISE * _largest_of_each_output(noise, both)
    wrong = np.fmin(_gap(together, alone), _gap(together_again, alone_again)) > allowed
    if not wrong.any():
        return 4 * count
    point, column = np.argwhere(wrong)[0].tolist()
    name = both.layout.labels[column] if both.layout else "g"
    found = [
        f"no value ({both.errors[at].splitlines()[0]})"
        if at in both.errors
        else f"{name} = {values[point, column]:.8g}"
        for at, values in ((point, together), (count + point, alone))
    ]
    raise StudyError(
        f"model.vectorized is true, but a point's answer depends on the others in its chunk: one "
        f"gave {found[0]} among {count} points, and {found[1]} alone. The first axis of each "
        "argument runs over the points, so write np.max(x, axis=1), x[:, 0] and np.minimum(a, b). "
        "If the function is written for one point, remove vectorized = true."
    )


def _values(answers: Evaluations) -> Floats:
    return answers.outputs if answers.layout else answers.g[:, None]


def _gap(first: Floats, second: Floats) -> Floats:
    """Infinite where just one has a value."""
    is_same = (first == second) | (np.isnan(first) & np.isnan(second))
    with np.errstate(invalid="ignore"):
        return np.where(
            is_same, 0.0, np.nan_to_num(np.abs(first - second), nan=np.inf, posinf=np.inf)
        )


def _tolerance(values: Floats, answers: Evaluations) -> Floats:
    finite = np.ma.masked_invalid(values)
    by_entry = _OF_SPREAD * finite.std(axis=0) + _OF_VALUE * np.abs(finite).max(axis=0)
    return _largest_of_each_output(np.ma.filled(by_entry, 0.0), answers)


def _largest_of_each_output(by_entry: Floats, answers: Evaluations) -> Floats:
    """An entry that is zero but for rounding is judged on the scale of its vector."""
    groups = answers.layout.groups.values() if answers.layout else [slice(0, 1)]
    return np.concatenate([np.full_like(by_entry[g], by_entry[g].max()) for g in groups])
