"""Fits of many outputs, judged on calls that they have not seen."""

import numpy as np
import pytest
from support.driven import normals

from sser_hpc.formula import Expression
from sser_hpc.formula.kinks import branches, smooth_pieces
from sser_hpc.inputs import InputModel
from sser_hpc.inputs.varied import VariedInputs
from sser_hpc.limit_states import Layout, Logic, System
from sser_hpc.reliability.protocol import Design, InProcess
from sser_hpc.reliability.verified.fitting import fit_surrogate
from sser_hpc.reliability.verified.responses import input_sizes
from sser_hpc.reliability.verified.stored import _read, _stored
from sser_hpc.reliability.verified.surrogate import SystemSurrogate
from sser_hpc.surrogate.coordinates import Systems
from sser_hpc.surrogate.polynomial import Truncation


def lognormal(cov, size=None):
    return {"distribution": "lognormal", "mean": 1, "cov": cov} | ({"size": size} if size else {})


def error_of(inputs, solve, formula, calls):
    """The typical error of g in fresh calls, over g's spread. The fit goes through its record."""
    u = 1.3 * np.random.default_rng(0).standard_normal((calls + 200, inputs.dimension))
    y = solve(x := inputs.to_physical(u))
    layout = Layout({"y": y.shape[1]})
    formulas = {"g": Expression(formula, {**input_sizes(inputs), **layout.sizes})}
    system = System(formulas, Logic.series(1), layout, frozenset(inputs.names))
    g = system.margins(inputs.arguments(x), y)[:, 0]
    design, systems = Design(u[:calls], g[:calls], 0, y[:calls], system), Systems(inputs)
    fits = fit_surrogate(systems, design, None, Truncation(4, 2, 1), InProcess())[0].fits
    surrogate = SystemSurrogate(systems, system, _read(_stored(fits)), systems.written)
    return np.median(np.abs(surrogate.predict(u[calls:]) - g[calls:])) / g.std()


def test_an_input_that_only_the_formula_uses_needs_no_learning():
    inputs = InputModel({"fy": lognormal(0.1, 50), "load": lognormal(0.2, 3)})
    influence = np.random.default_rng(1).random((3, 50))
    assert error_of(inputs, lambda x: x[:, 50:] @ influence, "3*fy - y", calls=15) < 1e-5


def test_a_field_of_a_thousand_outputs_goes_through_its_principal_components():
    modes = np.sin(np.outer(np.arange(1, 7), np.linspace(0, 3, 1000)))
    assert error_of(normals(6), lambda x: np.exp(0.2 * x @ modes), "3 - y", calls=30) < 1e-4


@pytest.mark.parametrize(("outputs", "most"), [(1, 0.09), (30, 0.18)])
def test_a_field_s_modes_are_learned_from_far_fewer_calls_than_it_has(outputs, most):
    """A ridge that treats all modes alike has errors of 0.14 and 0.35."""
    weights = np.random.default_rng(1).choice([-1, 1], (1500, outputs)) / np.c_[1:1501]
    assert error_of(normals(1500), lambda x: x @ weights, "9 - y", calls=200) < most


def test_members_that_can_trade_places_are_fitted_by_rank():
    inputs = InputModel({"strength": lognormal(0.2, 12)})
    assert error_of(inputs, lambda x: np.sort(x) * np.arange(12, 0, -1), "max(y) - 5", 30) < 1e-5


def test_a_warped_output_s_spread_is_right_at_each_limit_of_a_sweep():
    limits, rng = np.array([2.0, 10.0, 50.0]), np.random.default_rng(0)
    x = {"distribution": "normal", "mean": 0, "std": 1, "size": 2}
    inputs = VariedInputs(InputModel({"x": x, "limit": 10.0}), {"limit": limits})
    limit = np.resize(limits, 300)
    u = np.column_stack([np.log(limit), np.zeros(300), inputs.coordinates(limit[:, None])])
    u[:, :2] += 0.5 * rng.standard_normal((300, 2))
    y = np.exp(u[:, :1] + 0.1 * rng.standard_normal((300, 1)))
    formulas = {"g": Expression("limit - y", {"limit": None, "y": None})}
    system = System(formulas, Logic.series(1), Layout({"y": None}), frozenset({"x"}))
    design = Design(u, limit - y[:, 0], 0, y, system)
    surrogate = fit_surrogate(Systems(inputs), design, None, Truncation(4, 2, 1), InProcess())[0]
    two_errors_short = np.column_stack([np.log(limits) - 0.2, np.zeros(3), u[:3, 2]])
    # The level from 100 noisy calls is good to about 0.3 errors; one spread for all gives 7 here.
    assert surrogate.distances(two_errors_short)[:, 0] == pytest.approx([2, 2, 2], abs=1)


def test_a_remote_collapse_does_not_blur_the_limit_state_that_the_outputs_foresee():
    inputs, rng = normals(6), np.random.default_rng(0)
    u = rng.standard_normal((400, 6))
    u[100:, 0] = 3 + 0.3 * u[100:, 0]
    u[0] = [0, 15, 0, 0, 0, 0]
    y = u[:, :1].copy()
    y[(u[:, 0] > 3.2) | (u[:, 1] > 10) | ((u[:, 0] > 2.8) & (np.arange(400) % 8 == 0))] = np.nan
    formulas = {"g": Expression("3 - y", {"y": None})}
    system = System(formulas, Logic.series(1), Layout({"y": None}), frozenset({"x"}))
    design = Design(u, 3 - y[:, 0], 0, y, system)
    surrogate = fit_surrogate(Systems(inputs), design, None, Truncation(4, 2, 1), InProcess())[0]
    short = np.column_stack([np.full(200, 2.7), rng.standard_normal((200, 5))])
    assert surrogate.predict(u[:1]) < 0
    assert np.median(surrogate.distances(short)) > 100  # the output is exact


def oscillator(spring, gain=1.0):
    def solve(noise):
        x = v = z = np.zeros(len(noise))
        history = []
        for force in (gain * noise).T:
            z = z + 0.3 * (v - 0.5 * (np.abs(v) * z + v * np.abs(z)))
            v = v + 0.3 * (force - 0.1 * v - spring(x, z))
            history.append(x := x + 0.3 * v)
        return np.transpose(history)

    return solve


@pytest.mark.parametrize(
    ("solve", "most"),
    [
        (oscillator(lambda x, z: x, gain=np.linspace(0.2, 2, 80)), 0.005),
        (oscillator(lambda x, z: x + 0.2 * x**3), 0.01),
        (oscillator(lambda x, z: 0.3 * x + 0.7 * z), 0.05),
    ],
    ids=["modulated", "stiffening", "hysteretic"],
)
def test_a_history_s_law_is_learned_from_fewer_calls_than_inputs(solve, most):
    assert error_of(normals(80), solve, "9 - abs(y)", calls=50) < most


def test_like_members_share_one_law():
    inputs = InputModel({"a": lognormal(0.3, 30), "b": lognormal(0.3, 30), "s": lognormal(0.1)})

    def solve(x):
        return np.log1p(x[:, :30] ** 2 + x[:, 30:60] * x[:, 60:] ** 3) * np.linspace(1, 1.2, 30)

    assert error_of(inputs, solve, "3 - y", calls=40) < 0.03


def test_like_members_may_share_a_long_vector_of_loads():
    inputs = InputModel({"a": lognormal(0.3, 30), "yearly": lognormal(0.3, 50)})

    def solve(x):
        return np.log1p((x[:, :30] * x[:, 30:].max(axis=1, keepdims=True)) ** 2)

    assert error_of(inputs, solve, "4 - y", calls=60) < 0.03


def test_a_resonance_s_peak_is_learned_itself():
    inputs = InputModel({"k": lognormal(0.2), "damping": lognormal(0.2), "force": lognormal(0.1)})
    speeds = np.linspace(0.5, 1.6, 250)

    def solve(x):
        return x[:, 2:] / np.abs(x[:, :1] - speeds**2 + 0.04j * x[:, 1:2] * speeds)

    assert error_of(inputs, solve, "70 - y", calls=50) < 0.02


def test_a_formula_equals_its_pieces_joined_and_one_of_its_branches():
    text, sizes = (
        "min(3 - abs(a*b - 1), 2*max(x) - sin(a)) / (1 + b^2)",
        {"a": None, "b": None, "x": 3},
    )
    rng = np.random.default_rng(0)
    values = {name: rng.standard_normal((50, size or 1)).squeeze() for name, size in sizes.items()}
    g, names = Expression(text, sizes)(values), {}
    outer = smooth_pieces(text, names)
    assert not any(kink in piece for piece in names for kink in ("min", "max", "abs"))
    pieces = {name: Expression(piece, sizes) for piece, name in names.items()}
    joined = Expression(outer, {name: piece.size for name, piece in pieces.items()})
    assert joined({name: p(values).squeeze() for name, p in pieces.items()}) == pytest.approx(g)
    entries = np.hstack([Expression(branch, sizes)(values) for branch in branches(text)])
    assert entries.shape[1] == 5
    assert np.abs(entries - g).min(axis=1).max() < 1e-12
