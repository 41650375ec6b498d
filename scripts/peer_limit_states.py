"""A study's limit states as a user of FORM would write them, and the solves that they cost."""

import ast
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
from timed_run import TimedModel

from sser_hpc.arrays import Floats
from sser_hpc.formula import Expression, syntax
from sser_hpc.limit_states import Layout, Logic
from sser_hpc.study import Study


class Components:
    """The margins of a system's components, over standard normal points.

    In a series system, a component is one entry of a vector limit state, with one sign of its
    `abs`, and each argument of an outer `min` is a limit state of its own. A lone `max(a, b)` is a
    parallel system of its arguments. Any other system is one component, its g.

    One solve gives every component. It is charged once, and not again for a point that differs
    only in inputs that the solver does not take, such as a member's strength.
    """

    def __init__(self, study: Study, model: TimedModel) -> None:
        self._study, self._model = study, model
        self._known: dict[bytes, Floats] = {}
        self._solved: set[bytes] = set()
        self._formulas: list[list[Expression]] = []
        self._last = b""
        self.limit_states: list[range] = []  # the components of each; known after the first call
        self.is_parallel = False
        self.rounds: list[int] = []

    @property
    def calls(self) -> int:
        return len(self._solved)

    def __call__(self, u: Floats) -> Floats:
        """An array of (points, components), with NaN where the structure collapsed."""
        new = {point.tobytes(): point for point in u if point.tobytes() not in self._known}
        if new:
            before = self.calls
            self._known.update(zip(new, self._solve(np.array([*new.values()])), strict=True))
            # A stencil is sent out together with the trial point at its centre.
            if self.rounds and len(u) > 1 and u[0].tobytes() == self._last:
                self.rounds[-1] += self.calls - before
            elif self.calls > before:
                self.rounds.append(self.calls - before)
            self._last = u[-1].tobytes()
        return np.array([self._known[point.tobytes()] for point in u])

    def side_by_side(self, searches: list[int]) -> Iterator[int]:
        """Yield each search in turn, and count their rounds as if they ran at the same time."""
        earlier, own = self.rounds, []
        for search in searches:
            self.rounds = []
            yield search
            own.append(self.rounds)
        self.rounds = earlier + [sum(calls) for calls in zip_longest(*own, fillvalue=0)]

    def _solve(self, u: Floats) -> Floats:
        inputs, answers = self._study.inputs, self._model.evaluate(u)
        arguments = inputs.arguments(inputs.to_physical(u))
        taken = [arguments[name] for name in sorted(self._study.model.solver_inputs & {*arguments})]
        self._solved.update(row.tobytes() for row in (np.column_stack(taken) if taken else u))
        if not self.limit_states:
            self._bind(answers.layout or Layout({}))
        if not self._formulas:
            return answers.g[:, None]
        margins = np.full((len(u), self.limit_states[-1].stop), np.nan)
        if (solved := ~np.isnan(answers.g)).any():
            values = {**arguments, **(answers.layout or Layout({})).split(answers.outputs)}
            margins[solved] = np.hstack([f(values) for fs in self._formulas for f in fs])[solved]
        return margins

    def _bind(self, layout: Layout) -> None:
        written = self._study.model.limit_states
        if written and written.logic == Logic.series(len(written.formulas)):
            trees = [syntax.parse(formula) for formula in written.formulas.values()]
            states = [_signs(part) for tree in trees for part in _arguments("min", tree)]
            if len(trees) == 1 and len(parts := _arguments("max", trees[0])) > 1:
                states, self.is_parallel = [[ast.unparse(part)] for part in parts], True
            sizes = written.input_sizes | layout.sizes
            self._formulas = [[Expression(text, sizes) for text in signs] for signs in states]
        counts = [sum(f.size or 1 for f in signs) for signs in self._formulas] or [1]
        ends = np.cumsum(counts)
        self.limit_states = [range(end - n, end) for end, n in zip(ends, counts, strict=True)]


def _arguments(function: str, formula: ast.expr) -> list[ast.expr]:
    match formula:
        case ast.Call(ast.Name(name), parts) if name == function:
            return [inner for part in parts for inner in _arguments(function, part)]
    return [formula]


def _signs(formula: ast.expr) -> list[str]:
    """`a - abs(b)` as `a - b` and `a + b`, also where `abs(b)` is divided by something."""
    match formula:
        case ast.BinOp(a, ast.Sub(), ast.Call(ast.Name("abs"), [b])):
            pass
        case ast.BinOp(a, ast.Sub(), ast.BinOp(ast.Call(ast.Name("abs"), [b]), ast.Div(), c)):
            b = ast.BinOp(b, ast.Div(), c)
        case _:
            return [ast.unparse(formula)]
    return [ast.unparse(ast.BinOp(a, sign, b)) for sign in (ast.Sub(), ast.Add())]
