"""Histories that a vector of inputs drives, step by step: a nonlinear autoregression (NARX).

Every step of every call is a row to learn from, so a few calls can fix a history's whole law.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sser_hpc.arrays import Floats, Ints
from sser_hpc.surrogate.coordinates import Coordinates, standardised
from sser_hpc.surrogate.network import Network, fit_linear, fit_network

_LAGS = 4  # of the histories: two oscillators in series
_DRIVER_LAGS = 5
_MOST_OTHERS = 12
_ROWS = 10_000
_CALLS = 300
_GOOD = 0.01  # a simulation's error, over the response's size, that ends the search


@dataclass(frozen=True)
class Drive:
    """The inputs, as a recursion reads them."""

    driver: Ints  # columns, in order of time
    others: Ints
    centre: Floats  # of the driver's columns, then the others
    width: Floats
    envelope: Floats  # the gain of each entry of the driver

    def __call__(self, points: Coordinates) -> tuple[Floats, Floats]:
        """The driver, after zeros for the time before it; and the other inputs, with 1."""
        x = points.of("physical")[:, np.concatenate([self.driver, self.others])]
        z, size = ((x - self.centre) / self.width).T, len(self.driver)
        driver = np.vstack([np.zeros((_DRIVER_LAGS, len(x))), z[:size] * self.envelope[:, None]])
        return np.ascontiguousarray(driver), np.vstack([z[size:], np.ones(len(x))])


@dataclass(frozen=True)
class Recursion:
    drive: Drive
    units: Floats  # of each history
    network: Network  # from what `_lagged` gives to the histories' next values
    reach: Floats | None  # of the variables that enter products; None if there are no products
    spread: Floats  # of each output: the histories, one after the other

    def predict(self, points: Coordinates, with_spread: bool) -> tuple[Floats, Floats]:
        count = len(self.units)
        steps, (driver, others) = len(self.spread) // count, self.drive(points)
        y = np.zeros((_LAGS + steps, count, len(points)))
        for step in range(steps):
            new = self.network(_with_products(_lagged(y, driver, others, step), count, self.reach))
            np.minimum(np.maximum(new, -1e6, out=new), 1e6, out=y[_LAGS + step])
        histories = y[_LAGS:].transpose(2, 1, 0) * self.units[:, None]
        return histories.reshape(len(points), -1), self.spread


def _lagged(y: Floats, driver: Floats, others: Floats, step: int) -> Floats:
    """What a step depends on: the last values, the driver's latest entries, and the others."""
    begun = -(-(step + 1) * (len(driver) - _DRIVER_LAGS) // (len(y) - _LAGS))
    recent = y[step : step + _LAGS].reshape(-1, y.shape[-1])
    return np.concatenate([recent, driver[begun : begun + _DRIVER_LAGS], others])


def _with_products(lagged: Floats, histories: int, reach: Floats | None) -> Floats:
    """With cubics in each history's last two values, as a stiffening spring has."""
    if reach is None:
        return lagged
    start, count = _LAGS * histories, lagged.shape[1]
    held = np.minimum(np.maximum(lagged[start - 2 * histories : start], -reach), reach)
    held = held.reshape(2, -1)  # the last value but one, and the last
    forces, others = lagged[start + _DRIVER_LAGS - 2 :][:2], lagged[start + _DRIVER_LAGS : -1]
    squares = held * held
    quadratic = np.array([squares[1], held[0] * held[1]])
    factors = np.concatenate([quadratic.reshape(-1, count), held.reshape(-1, count)])
    parts = [
        quadratic,
        squares[:, None] * held,
        factors[: 2 * histories, None] * forces,
        factors[2 * histories :, None] * others,
        lagged,
    ]
    return np.concatenate([part.reshape(-1, count) for part in parts])


def fit_recursion(
    points: Coordinates, y: Floats, histories: int, driver: Ints, others: Ints
) -> tuple[Recursion, Floats]:
    """The fit, and `y` as it simulates it. `y` holds histories of equal length, side by side."""
    x, others = points.of("physical"), others[:_MOST_OTHERS]
    _, centre, width = standardised(x[:, np.concatenate([driver, others])])
    centre[: len(driver)], width[: len(driver)] = x[:, driver].mean(), x[:, driver].std() or 1.0
    drive = Drive(driver, others, centre, width, np.ones(len(driver)))
    by_step = y.reshape(len(y), histories, -1)
    units = np.abs(by_step).mean(axis=(0, 2)) + 1e-300
    largest = np.argsort(-np.abs(by_step / units[:, None]).max(axis=(1, 2)), kind="stable")
    calls = largest[:: len(y) // _CALLS + 1]
    past = np.zeros((_LAGS + by_step.shape[2], histories, len(calls)))
    past[_LAGS:] = (by_step[calls] / units[:, None]).transpose(2, 1, 0)
    sample = points.rows(calls)
    if len(driver) == by_step.shape[2]:
        drive = replace(drive, envelope=_envelope(_all_steps(drive, sample, past), past))
    lagged, new = np.hstack(list(_all_steps(drive, sample, past))), np.hstack(list(past[_LAGS:]))
    chance = np.cumsum(0.5 + np.mean(np.minimum(new**2, 25), axis=0))  # large responses first
    rows = np.unique(np.searchsorted(chance, (np.arange(_ROWS) + 0.5) * chance[-1] / _ROWS))
    lagged, new = lagged[:, rows], new[:, rows]
    reach = 1.3 * np.tile(np.abs(new).max(axis=1), 2)[:, None]
    # A law that fits each step well may yet go astray over many, so the simulation decides.
    rivals: list[Callable[[], tuple[Network, Floats | None]]] = [
        lambda: (fit_linear(lagged, new), None),
        lambda: (fit_linear(_with_products(lagged, histories, reach), new), reach),
        lambda: (fit_network(lagged, new), None),
        lambda: (fit_network(lagged, new, finest=3e-3), None),
    ]
    fits = []
    for rival in rivals[: None if _is_driven(lagged, new) else 1]:
        fit = Recursion(drive, units, *rival(), np.zeros(y.shape[1]))
        error = np.abs(fit.predict(sample, False)[0] - y[calls]).mean() / np.abs(y[calls]).mean()
        fits.append((error, fit))
        if error < _GOOD:
            break
    fit = min(fits, key=lambda rival: rival[0])[1]
    simulated = fit.predict(points, False)[0]
    spread = np.sqrt(np.mean((simulated - y) ** 2, axis=0)) + 1e-7 * np.abs(y).max(axis=0)
    return replace(fit, spread=spread), simulated


def _is_driven(lagged: Floats, new: Floats) -> bool:
    """Whether the driver explains much of what the last values leave. A field's terms do not."""
    undriven = np.delete(lagged, _LAGS * len(new) + np.arange(_DRIVER_LAGS), axis=0)
    left, without = (np.abs(new - fit_linear(x, new)(x)).mean() for x in (lagged, undriven))
    return bool(left < 0.9 * without)


def _all_steps(drive: Drive, points: Coordinates, past: Floats) -> Floats:
    """(steps, lagged values, calls)"""
    driver, others = drive(points)
    return np.array([_lagged(past, driver, others, step) for step in range(len(past) - _LAGS)])


def _envelope(lagged: Floats, past: Floats) -> Floats:
    """The driver's gain at each step, as under an earthquake that swells and fades."""
    newest = (_LAGS * past.shape[1]) + _DRIVER_LAGS - 1
    laws = [np.linalg.lstsq(x.T, new[0])[0] for x, new in zip(lagged, past[_LAGS:], strict=True)]
    gains = np.array(laws)[:, [newest, newest - 1]]
    sizes = np.abs(gains).mean(axis=0) + 1e-300
    # An explicit scheme shows a force only in the step after its own.
    envelope = gains[:, 0] if sizes[0] > 0.05 * sizes[1] else np.append(gains[1:, 1], gains[-1, 1])
    envelope = envelope / (np.abs(envelope).mean() + 1e-300)
    return envelope if envelope.std() > 0.05 else np.ones(len(envelope))
