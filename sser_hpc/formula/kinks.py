"""Look through min, max and abs, to the smooth formulas behind them."""

import ast
from itertools import islice, product

from sser_hpc.formula import syntax

_KINKS = ("min", "max", "abs")
_MOST_BRANCHES = 64


def smooth_pieces(written: str, pieces: dict[str, str]) -> str:
    """The formula in terms of its largest parts without a kink, which are added to `pieces`.

    `pieces` maps each part's text to the name that stands for it.
    """

    def outer(node: ast.expr) -> ast.expr:
        if not any(isinstance(part, ast.Name) for part in ast.walk(node)):
            return node
        if _has_kink(node):
            return _with_operands(node, [outer(operand) for operand in _operands(node)])
        return ast.Name(pieces.setdefault(ast.unparse(node), f"piece{len(pieces)}"))

    try:
        return ast.unparse(outer(syntax.parse(written)))
    except RecursionError:  # a sum of hundreds of terms
        return pieces.setdefault(written, f"piece{len(pieces)}")


def branches(written: str) -> list[str]:
    """Formulas, one of whose entries the formula equals at any point. Some may never be reached."""

    def options(node: ast.expr) -> list[ast.expr]:
        if not _has_kink(node):
            return [node]
        inner = [options(operand) for operand in _operands(node)]
        if not isinstance(node, ast.Call):
            chosen = islice(product(*inner), _MOST_BRANCHES)
            return [_with_operands(node, list(operands)) for operands in chosen]
        found = [option for operand in inner for option in operand]
        if ast.unparse(node.func) == "abs":
            found += [ast.UnaryOp(ast.USub(), option) for option in found]
        return found

    try:
        return [ast.unparse(option) for option in options(syntax.parse(written))]
    except RecursionError:
        return [written]


def _operands(node: ast.expr) -> list[ast.expr]:
    """Those of arithmetic and of kinks. Other functions are not looked into."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div(), right):
            return [left, right]
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            return [operand]
        case ast.Call(ast.Name(name), arguments) if name in _KINKS:
            return arguments
    return []


def _with_operands(node: ast.expr, operands: list[ast.expr]) -> ast.expr:
    match node:
        case ast.BinOp(_, operator, _):
            return ast.BinOp(operands[0], operator, operands[1])
        case ast.UnaryOp(operator):
            return ast.UnaryOp(operator, operands[0])
    assert isinstance(node, ast.Call)
    return ast.Call(node.func, operands, [])


def _has_kink(node: ast.expr) -> bool:
    operands = _operands(node)
    return bool(operands) and (isinstance(node, ast.Call) or any(map(_has_kink, operands)))
