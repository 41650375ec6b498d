"""What a small step in each parameter does to points and to their density.

One model takes a step in a parameter of every input at once, where the effects can be told apart.
"""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.errors import SserError
from sser_hpc.inputs import InputModel

Key = tuple[str, str]  # an input, and one of its parameters
Numbers = dict[Key, float]
Effects = Iterator[tuple[Key, float, Floats]]  # each with its step

_STEP = 1e-5  # of a number's own size
_MOVE = 3e-5  # of a point, in standard normal space
_EDGE = 8.0  # a score with next to no probability beyond it


def first_step(value: float) -> float:
    return _STEP * (abs(value) or 1.0)


def moved_points(inputs: InputModel, u: Floats, values: Numbers) -> Effects:
    """Where the values that u stands for after the step lie under the inputs as written."""
    z = inputs.correlate(u)
    base, unmoved = inputs.to_scores(inputs.from_scores(z)), inputs.decorrelate(z)

    def change(steps: Numbers, sign: int = 1) -> Floats:
        model = _stepped(inputs, values, {key: sign * step for key, step in steps.items()})
        moved = inputs.to_scores(model.to_physical(u)) - base
        return sign * np.where(inputs.is_discrete | ~np.isfinite(base), 0.0, moved)

    def measure(steps: Numbers) -> Effects:
        columns = _columns(inputs, steps)
        for attempts_left in (3, 2, 1, 0):
            moved = change(steps)
            distances = np.nan_to_num(np.abs(moved), nan=1, posinf=1)
            sizes = {k: np.quantile(distances[:, columns[k]].max(axis=1), 0.75) for k in steps}
            unfit = [key for key, size in sizes.items() if not 0.03 < size / _MOVE < 10]
            if not unfit or not attempts_left:
                break
            for key in unfit:  # but a bound far out in a tail moves nothing, however far it goes
                longest = 1e-3 * max(abs(values[key]), 1.0) / abs(steps[key])
                steps[key] *= min(float(np.clip(_MOVE / sizes[key], 1e-3, 1e4)), longest)
        if not np.isfinite(moved).all():  # these went past a bound
            moved = np.where(np.isfinite(moved), moved, change(steps, -1))
        for key, step in steps.items():
            scores = z.copy()
            scores[:, columns[key]] += moved[:, columns[key]]
            yield key, step, u + (inputs.decorrelate(scores) - unmoved)

    return _in_batches(values, inputs.parents | inputs.joined("pearson"), measure)


def density_changes(inputs: InputModel, u: Floats, values: Numbers) -> Effects:
    """The change of ln f at each point. NaN if a bound moves, which the density cannot show."""
    x, edges = inputs.to_physical(u), np.repeat([[-_EDGE], [_EDGE]], inputs.dimension, axis=1)
    ends, before = inputs.from_scores(edges), inputs.log_density_terms(x)

    def measure(steps: Numbers) -> Effects:
        steps = {key: step / 100 for key, step in steps.items()}
        model = _stepped(inputs, values, steps)
        changes, new_ends = model.log_density_terms(x) - before, model.from_scores(edges)
        stays = (new_ends == ends) | np.isfinite(model.to_scores(ends) + inputs.to_scores(new_ends))
        for key, at in _columns(inputs, steps).items():
            yield key, steps[key], np.where(stays[:, at].all(), changes[:, at].sum(axis=1), np.nan)

    return _in_batches(values, inputs.parents | inputs.joined(), measure)


def _columns(inputs: InputModel, batch: Numbers) -> dict[Key, slice]:
    return {key: inputs.groups[key[0]] if len(batch) > 1 else slice(None) for key in batch}


def _stepped(inputs: InputModel, values: Numbers, steps: Numbers) -> InputModel:
    return inputs.with_values({".".join(key): values[key] + step for key, step in steps.items()})


def _in_batches(values: Numbers, alone: set[str], measure: Callable[[Numbers], Effects]) -> Effects:
    """The numbers of the inputs in `alone` reach other columns, so each has a batch to itself.

    One that may not grow, such as a probability of 1, is stepped down, or else left out.
    """

    def attempt(keys: list[Key], sign: int = 1) -> Effects:
        try:
            yield from measure({key: sign * first_step(values[key]) for key in keys})
        except SserError:
            if len(keys) > 1:
                yield from attempt(keys[::2])
                yield from attempt(keys[1::2])
            elif sign > 0:
                yield from attempt(keys, -1)

    batches: dict[object, list[Key]] = {}
    counts: Counter[str] = Counter()
    for key in values:
        counts[key[0]] += 1
        batches.setdefault(key if key[0] in alone else counts[key[0]], []).append(key)
    for keys in batches.values():
        yield from attempt(keys)
