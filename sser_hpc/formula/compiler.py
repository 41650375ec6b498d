"""Check a formula's syntax tree, and turn it into array operations."""

import ast
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.formula import operations
from sser_hpc.formula.operations import OPERATORS, Operation
from sser_hpc.formula.syntax import DEEPEST, BadFormula, as_parsed, too_deep
from sser_hpc.keys import suggestion

# Name -> values, with a leading axis of points.
Arguments = Mapping[str, Floats]
# Name -> entries of a vector, or None for a single number.
Sizes = Mapping[str, int | None]
PI = {"pi", "\N{GREEK SMALL LETTER PI}"}


@dataclass(frozen=True)
class Term:
    compute: Callable[[Arguments], Floats]  # gives (points or 1, entries)
    size: int | None = None  # None for a single number
    is_condition: bool = False


class Compiler:
    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        self.used: set[str] = set()
        self._names = as_parsed(sizes)

    def term(self, node: ast.expr, depth: int = 0) -> Term:
        if depth > DEEPEST:
            raise too_deep()
        depth += 1
        match node:
            case ast.Constant(int(value) | float(value)) if not isinstance(value, bool):
                return _number(value)
            case ast.Name(name):
                return self._name(name)
            case ast.BinOp():
                return self._chain(node, depth)
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                terms = [self.term(operand, depth)]
                return _apply(OPERATORS[type(op)], terms, isinstance(op, ast.Not))
            case ast.BoolOp(op, values):
                return _apply(OPERATORS[type(op)], [self.term(v, depth) for v in values], True)
            case ast.Compare(left, ops, others) if all(type(op) in OPERATORS for op in ops):
                return _comparison(ops, [self.term(side, depth) for side in (left, *others)])
            case ast.IfExp(test, body, orelse):
                return _call("where", [self.term(part, depth) for part in (test, body, orelse)])
            case ast.Call(ast.Name(name), arguments, []):
                check_function(name)
                return _call(name, [self.term(argument, depth) for argument in arguments])
            case ast.Subscript(ast.Name(name), index):
                return _entries(name, self._name(name), index)
        raise _not_allowed(node)

    def _name(self, normalised: str) -> Term:
        if normalised in self._names:
            name = self._names[normalised]
            self.used.add(name)
            if self._sizes[name] is None:
                return Term(lambda values: values[name][:, None])
            return Term(lambda values: values[name], self._sizes[name])
        if normalised in PI:
            return _number(math.pi)
        # A built-in e would stand in, silently, for a forgotten eccentricity.
        hint = " For Euler's number write exp(1)." if normalised == "e" else ""
        raise BadFormula(
            f"unknown name '{normalised}'. {suggestion(normalised, [*self._sizes, 'pi'])}{hint}"
        )

    def _chain(self, node: ast.expr, depth: int) -> Term:
        """a + b - c ..., in a loop: its tree is as deep as the sum is long."""
        links = []
        while isinstance(node, ast.BinOp):
            if type(node.op) not in OPERATORS:
                raise _not_allowed(node)
            links.append((type(node.op), self.term(node.right, depth)))
            node = node.left
        links.reverse()
        first = self.term(node, depth)
        is_condition = first.is_condition
        for operator, term in links:
            is_logic = operator in (ast.BitAnd, ast.BitOr)
            if is_logic and not (is_condition and term.is_condition):
                raise BadFormula("& and | join comparisons in brackets, as in (a > 0) & (b > 0).")
            is_condition = is_logic

        def compute(values: Arguments) -> Floats:
            total = first.compute(values)
            for operator, term in links:
                total = OPERATORS[operator](total, term.compute(values))
            return total

        return Term(compute, _common_size([first, *(term for _, term in links)]), is_condition)


def _number(value: float) -> Term:
    if abs(value) > float(np.finfo(float).max):
        raise BadFormula("a number in it is too large for floating point.")
    array = np.full((1, 1), float(value))
    return Term(lambda _: array)


def _apply(operation: Operation, terms: list[Term], is_condition: bool = False) -> Term:
    def compute(values: Arguments) -> Floats:
        return operation(*[term.compute(values) for term in terms])

    return Term(compute, _common_size(terms), is_condition)


def _comparison(operators: list[ast.cmpop], sides: list[Term]) -> Term:
    def compare(*values: Floats) -> Floats:
        pairs = zip(operators, pairwise(values), strict=True)
        return OPERATORS[ast.And](*[OPERATORS[type(op)](*pair) for op, pair in pairs])

    return _apply(compare, sides, is_condition=True)


def _common_size(terms: list[Term]) -> int | None:
    sizes = sorted({term.size for term in terms if term.size is not None})
    if len(sizes) > 1:
        raise BadFormula(f"it combines vectors of different sizes, {sizes[0]} and {sizes[1]}.")
    return sizes[0] if sizes else None


def check_function(name: str) -> None:
    if name not in operations.FUNCTION_NAMES:
        raise BadFormula(
            f"unknown function '{name}'. {suggestion(name, operations.FUNCTION_NAMES)}"
        )


def _call(name: str, terms: list[Term]) -> Term:
    if name in operations.ENTRYWISE:
        operation, count = operations.ENTRYWISE[name]
        if len(terms) != count:
            raise BadFormula(
                f"{name}() takes {count} argument{'s' * (count > 1)}, not {len(terms)}."
            )
        return _apply(operation, terms)
    if len(terms) == 1 and terms[0].size is not None:
        return Term(_apply(operations.REDUCTIONS[name], terms).compute)
    if name not in operations.EXTREMES:
        raise BadFormula(f"{name}() takes one vector, as in {name}(x) for an input with a size.")
    if len(terms) < 2:
        raise BadFormula(f"{name}() takes several arguments, or one vector.")
    return _apply(operations.EXTREMES[name], terms)


def _entries(name: str, vector: Term, index: ast.expr) -> Term:
    size = vector.size
    if size is None:
        raise BadFormula(f"'{name}' is not a vector, so it takes no [index].")
    if isinstance(index, ast.Slice):
        parts = (index.lower, index.upper, index.step)
        bounds = [None if part is None else _whole_number(part) for part in parts]
        columns = slice(*bounds)
        inside = bounds[2] != 0 and all(abs(bound or 0) <= size for bound in bounds)
        if inside and (count := len(range(size)[columns])):
            return Term(lambda values: vector.compute(values)[:, columns], count)
    elif -size <= (column := _whole_number(index)) < size:
        return Term(lambda values: vector.compute(values)[:, column, None])
    raise BadFormula(
        f"{name}[{ast.unparse(index)}] is out of range: "
        f"the entries are {name}[0] to {name}[{size - 1}]."
    )


def _whole_number(node: ast.expr) -> int:
    match node:
        case ast.Constant(int(value)):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int(value))):
            return -value
    raise BadFormula("an index must be a whole number, as in x[0] or x[1:4].")


def _not_allowed(node: ast.expr) -> BadFormula:
    hints: dict[type[ast.expr], str] = {
        ast.Tuple: "Write decimals with a point, as in 1.5.",
        ast.Call: "Call a function by its bare name, as in sqrt(x), and write products with *.",
    }
    hint = hints.get(type(node), "Use arithmetic, comparisons and functions, or a Python model.")
    return BadFormula(f"'{ast.unparse(node)[:80]}' is not allowed. {hint}")
