"""From a formula's text to a syntax tree. The text is parsed by Python, but never run by it."""

import ast
import re
import unicodedata
import warnings
from collections.abc import Iterable

LONGEST = 100_000  # characters
DEEPEST = 100  # levels of nesting; a long sum or product is one level

# Signs that arrive with a formula pasted from a document.
_TYPOGRAPHY = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{LESS-THAN OR EQUAL TO}": "<=",
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
    }
)


class BadFormula(Exception):
    """The message says what is wrong, and the cure."""


def plain_text(written: str) -> str:
    """One line, with ^ as **: replaced before parsing, it gets the precedence of a power."""
    return " ".join(written.translate(_TYPOGRAPHY).replace("^", "**").split())


def canonical_text(written: str) -> str:
    """The same text for formulas that differ in spacing alone."""
    return re.sub(r" ?([^\w ]) ?", r"\1", plain_text(written))


def as_parsed(names: Iterable[str]) -> dict[str, str]:
    """Each name under the parser's spelling, in which the micro sign is a Greek mu."""
    return {unicodedata.normalize("NFKC", name): name for name in names}


def parse(written: str) -> ast.expr:
    if len(written) > LONGEST:
        raise BadFormula(f"it is longer than {LONGEST:,} characters. Use a Python model.")
    if "#" in written:
        raise BadFormula("'#' is not allowed. Put comments outside the quotes.")
    text = plain_text(written)
    if assignment := re.match(r"\w+ ?=(?!=)", text):
        raise BadFormula(f"give the right-hand side alone, without '{assignment[0]}'.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise too_deep() from None
        at = max((error.offset or len(text)) - 1, 0)
        raise BadFormula(
            f"{error.msg.split('. ')[0]} near '{text[max(at - 15, 0) : at + 15]}'. "
            "Check the brackets, and write every product with *, as in 2*x."
        ) from None
    except (RecursionError, MemoryError):
        raise too_deep() from None
    if "^" in written:
        _refuse_chained_powers(tree)
    return tree


def too_deep() -> BadFormula:
    return BadFormula(
        f"it is nested more than {DEEPEST} deep, or has thousands of terms. "
        "Use sum() of a vector input, or a Python model."
    )


def _refuse_chained_powers(tree: ast.expr) -> None:
    """MATLAB and spreadsheets read a^b^c from the left, mathematics from the right."""
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            exponent = node.right
            while isinstance(exponent, ast.UnaryOp):
                exponent = exponent.operand
            is_power = isinstance(exponent, ast.BinOp) and isinstance(exponent.op, ast.Pow)
            if is_power and exponent.end_col_offset == node.end_col_offset:
                raise BadFormula("a^b^c is ambiguous. Write (a^b)^c or a^(b^c).")
