"""What the surrogate learns from each call, and the limit states in terms of it."""

from dataclasses import dataclass, replace

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.formula import Expression, Sizes
from sser_hpc.formula.kinks import smooth_pieces
from sser_hpc.inputs import InputModel
from sser_hpc.limit_states import Layout, Logic, System
from sser_hpc.reliability.protocol import Design

_SENTINEL = 1e12  # times a response's ordinary size


@dataclass(frozen=True)
class Responses:
    system: System
    y: Floats  # (calls, system.layout.width); meaningless where a call gave no g


def responses_of(design: Design, inputs: InputModel) -> Responses:
    """The outputs that the formulas use; a formula model's smooth pieces; or else g itself."""
    system, outputs, finished = design.system, design.outputs, ~np.isnan(design.g)
    if system is None or outputs is None:
        return _of_g(design, inputs)
    used = {name for formula in system.formulas.values() for name in formula.names}
    layout = Layout({name: size for name, size in system.layout.sizes.items() if name in used})
    if not layout.width:
        return _of_pieces(design, inputs, system)
    y = layout.take(system.layout, outputs)
    if np.isnan(y[finished]).all(axis=1).any():  # reused solves of which only g was kept
        return _of_g(design, inputs)
    return Responses(replace(system, layout=layout), y)


def _of_g(design: Design, inputs: InputModel) -> Responses:
    name = "g" + "_" * max(map(len, inputs.names))  # which no input can have
    read = design.system.solver_inputs | _names(design.system) if design.system else inputs.names
    formulas = {"g": Expression(name, {name: None})}
    system = System(formulas, Logic.series(1), Layout({name: None}), frozenset(read))
    return Responses(system, design.g[:, None])


def _of_pieces(design: Design, inputs: InputModel, system: System) -> Responses:
    names: dict[str, str] = {}
    outer = {name: smooth_pieces(f.written, names) for name, f in system.formulas.items()}
    arguments = inputs.arguments(inputs.to_physical(design.u))
    pieces = {name: Expression(text, input_sizes(inputs)) for text, name in names.items()}
    layout = Layout({name: piece.size for name, piece in pieces.items()})
    if not pieces:
        return _of_g(design, inputs)
    formulas = {name: Expression(text, layout.sizes) for name, text in outer.items()}
    y = np.hstack([piece(arguments) for piece in pieces.values()])
    return Responses(
        replace(system, formulas=formulas, layout=layout, solver_inputs=_names(system)), y
    )


def _names(system: System) -> frozenset[str]:
    return frozenset(name for formula in system.formulas.values() for name in formula.names)


def input_sizes(inputs: InputModel) -> Sizes:
    sample = inputs.arguments(np.zeros((1, inputs.dimension)))
    return {name: None if value.ndim == 1 else value.shape[1] for name, value in sample.items()}


def tamed(y: Floats) -> Floats:
    """Infinite values and sentinels such as 1e30 say "very large" and nothing more."""
    y = y.copy()
    for column in np.flatnonzero(~(np.abs(y) < _SENTINEL).all(axis=0)):
        values = y[:, column]
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        ordinary = sizes[sizes / _SENTINEL <= np.quantile(sizes, 0.25)].max() if len(sizes) else 1
        np.clip(values, -ordinary, ordinary, out=values)
        values[np.isnan(values)] = np.median(np.nan_to_num(values))
    return y
