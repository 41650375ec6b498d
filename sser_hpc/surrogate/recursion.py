"""Histories that a vector of inputs drives, step by step: a sparse nonlinear autoregression (NARX).

Every step of every call is a row to learn from, so a few calls can fix a history's whole law.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, standardised
from sser_hpc.surrogate.polynomial import select_columns

FEWEST_STEPS = 20
_LAGS = 4  # of the histories: two oscillators in series
_DRIVER_LAGS = 6
_MOST_CONSTANTS = 12
_MOST_TERMS = 30
_ROWS = 4000
_CALLS = 300
_REACH = 1.3  # times the largest value seen, beyond which products no longer grow


@dataclass(frozen=True)
class Recursion:
    """A step's variables are a linear map of the latest values, drivers and other inputs."""

    driver: Ints  # columns of the inputs, in order of time
    others: Ints
    centre: Floats  # of the driver's columns, then the others
    width: Floats
    envelope: Floats  # the gain of each entry of the driver
    units: Floats  # of each history
    mixing: Floats  # (variables, lagged values)
    reach: Floats  # of the leading variables, which enter products
    terms: Ints  # (terms, 3): factors among those variables, their sizes, and 1
    linear: Floats  # (histories, lagged values)
    nonlinear: Floats  # (histories, terms)
    spread: Floats  # of each output: the histories, one after the other

    def predict(self, points: Coordinates, with_spread: bool) -> tuple[Floats, Floats]:
        count = len(self.units)
        steps = len(self.spread) // count
        # Products make a fit inexact anyway, and single precision halves their time.
        real: type[np.floating] = np.float32 if len(self.terms) else np.float64
        arrays = ("mixing", "reach", "linear", "nonlinear")
        law = replace(self, **{name: getattr(self, name).astype(real) for name in arrays})
        drive, others = (part.astype(real, order="C") for part in self.inputs(points))
        y = np.zeros((_LAGS + steps, count, len(points)), real)
        for step in range(steps):
            lagged = _lagged(y, drive, others, step)
            new = law.linear @ lagged
            if len(self.terms):
                new += law.nonlinear @ law.products(lagged)
            np.minimum(np.maximum(new, -1e6, out=new), 1e6, out=y[_LAGS + step])
        histories = y[_LAGS:].transpose(2, 1, 0) * self.units[:, None]
        return histories.reshape(len(points), -1), self.spread

    def inputs(self, points: Coordinates) -> tuple[Floats, Floats]:
        """The driver, after zeros for the time before it; and the other inputs, with 1."""
        x = points.of("physical")[:, np.concatenate([self.driver, self.others])]
        z, size = ((x - self.centre) / self.width).T, len(self.driver)
        drive = np.vstack([np.zeros((_DRIVER_LAGS, len(x))), z[:size] * self.envelope[:, None]])
        return drive, np.vstack([z[size:], np.ones(len(x))])

    def products(self, lagged: Floats) -> Floats:
        reach = self.reach[:, None]
        variables = np.minimum(np.maximum(self.mixing @ lagged, -reach), reach)
        factors = np.concatenate([variables, np.abs(variables), lagged[-1:]])
        products = factors[self.terms[:, 0]]
        products *= factors[self.terms[:, 1]]
        products *= factors[self.terms[:, 2]]
        return products


def _lagged(y: Floats, drive: Floats, others: Floats, step: int) -> Floats:
    """What a step depends on: the last values, the driver's latest entries, and the others."""
    newest = _newest(step, len(y) - _LAGS, len(drive) - _DRIVER_LAGS)
    recent = y[step : step + _LAGS].reshape(-1, y.shape[-1])
    return np.concatenate([recent, drive[newest + 1 : newest + 1 + _DRIVER_LAGS], others])


def _newest(step: int, steps: int, entries: int) -> int:
    return -(-(step + 1) * entries // steps) - 1


def fit_recursion(
    points: Coordinates, y: Floats, histories: int, driver: Ints, others: Ints
) -> tuple[Recursion, Floats]:
    """The fit, and `y` as it simulates it. `y` holds histories of equal length, side by side."""
    others = others[:_MOST_CONSTANTS]
    x = points.of("physical")
    _, centre, width = standardised(x[:, np.concatenate([driver, others])])
    centre[: len(driver)], width[: len(driver)] = x[:, driver].mean(), x[:, driver].std() or 1.0
    by_step = y.reshape(len(y), histories, -1)
    units = np.abs(by_step).mean(axis=(0, 2)) + 1e-300
    largest = np.argsort(-np.abs(by_step / units[:, None]).max(axis=(1, 2)), kind="stable")
    calls = largest[:: len(y) // _CALLS + 1]
    past = np.zeros((_LAGS + by_step.shape[2], histories, len(calls)))
    past[_LAGS:] = (by_step[calls] / units[:, None]).transpose(2, 1, 0)
    none = np.empty(0)
    blank = Recursion(
        *(driver, others, centre, width, np.ones(len(driver)), units),
        *(none, none, np.empty((0, 3), dtype=np.int64), none, none, np.zeros(y.shape[1])),
    )
    sample = points.rows(calls)
    fits = [_fit_steps(blank, sample, past)]
    if len(driver) == by_step.shape[2]:
        modulated = fits[0]
        for _ in range(4):
            envelope = _envelope(modulated, sample, past)
            modulated = _fit_steps(replace(blank, envelope=envelope), sample, past)
        fits.append(modulated)
    errors = [np.abs(fit.predict(sample, False)[0] - y[calls]).mean() for fit in fits]
    best = fits[-1] if errors[-1] < 0.8 * errors[0] else fits[0]
    simulated = best.predict(points, False)[0]
    spread = np.sqrt(np.mean((simulated - y) ** 2, axis=0)) + 1e-7 * np.abs(y).max(axis=0)
    return replace(best, spread=spread), simulated


def _all_steps(fit: Recursion, points: Coordinates, past: Floats) -> Floats:
    """(steps, lagged values, calls)"""
    drive, others = fit.inputs(points)
    return np.array([_lagged(past, drive, others, step) for step in range(len(past) - _LAGS)])


def _fit_steps(blank: Recursion, points: Coordinates, past: Floats) -> Recursion:
    """Least squares for one step ahead, on rows that favour large responses."""
    lagged = np.hstack(list(_all_steps(blank, points, past)))
    new = np.hstack(list(past[_LAGS:]))
    chance = np.cumsum(0.3 + np.mean(np.minimum(new**2, 25), axis=0))
    rows = np.unique(np.searchsorted(chance, (np.arange(_ROWS) + 0.5) * chance[-1] / _ROWS))
    lagged, new = lagged[:, rows], new[:, rows]
    mixing = _state_variables(lagged, len(new), len(blank.others))
    fit = replace(blank, mixing=mixing, reach=_REACH * np.abs(mixing @ lagged).max(axis=1))
    fit = replace(fit, terms=_candidates(len(mixing), len(blank.others)))
    candidates = fit.products(lagged).T
    most = _MOST_TERMS // len(new)
    found = [select_columns(lagged.T, candidates, target, most) for target in new]
    chosen = np.unique(np.concatenate(found))
    table = np.column_stack([lagged.T, candidates[:, chosen]])
    coefficients = np.linalg.lstsq(table, new.T, rcond=1e-9)[0].T
    linear, nonlinear = np.split(coefficients, [len(lagged)], axis=1)
    return replace(fit, terms=fit.terms[chosen], linear=linear, nonlinear=nonlinear)


def _state_variables(lagged: Floats, histories: int, others: int) -> Floats:
    """Each history and its rate, the restoring force, the latest drive, and the other inputs."""
    rows, drive = np.eye(len(lagged)), _LAGS * histories + np.arange(_DRIVER_LAGS)
    last, before, earlier = (rows[(_LAGS - lag) * histories :][:histories] for lag in (1, 2, 3))
    force = last[0] - 2 * before[0] + earlier[0]  # less the part that the driver explains
    force[drive] -= np.linalg.lstsq(lagged[drive].T, force @ lagged, rcond=None)[0]
    mixing = np.vstack(
        [last, last - before, force, rows[drive[-2:]], rows[drive[-1] + 1 :][:others]]
    )
    return mixing / (np.std(mixing @ lagged, axis=1, keepdims=True) + 1e-12)


def _candidates(variables: int, others: int) -> Ints:
    """Products of up to three state variables or their sizes, and each other input times one."""
    state, one = range(variables - others), 2 * variables
    sizes = [variables + k for k in state[:-2]]
    terms = list(combinations_with_replacement([*state, *sizes, one], 3))
    pairs = list(combinations_with_replacement([*state, *sizes, one], 2))
    terms += [(other, *pair) for other in range(len(state), variables) for pair in pairs]
    return np.array(terms)


def _envelope(fit: Recursion, points: Coordinates, past: Floats) -> Floats:
    """The driver's gain at each step, as under an earthquake that swells and fades."""
    lagged = _all_steps(fit, points, past)
    first = _LAGS * len(fit.units)
    gains = fit.linear[0, first : first + _DRIVER_LAGS]
    lag = int(np.argmax(np.abs(gains[::-1]) > 0.2 * np.abs(gains).max()))
    bare = replace(fit, envelope=np.ones(len(fit.driver))).inputs(points)[0]
    envelope = fit.envelope.copy()
    for step in range(lag, len(lagged)):
        miss = past[_LAGS + step, 0] - fit.linear[0] @ lagged[step]
        miss -= fit.nonlinear[0] @ fit.products(lagged[step])
        recent = bare[step + 1 - lag : step + 1 - lag + _DRIVER_LAGS][::-1][:3]
        slope = np.linalg.lstsq(recent.T, miss, rcond=None)[0][0]
        envelope[step - lag] += slope / (gains[-1 - lag] or 1.0)
    return envelope
