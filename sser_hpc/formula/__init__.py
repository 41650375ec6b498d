"""The language of a study's formulas, which is parsed by Python but never run by it."""

from sser_hpc.formula.compiler import Arguments, Sizes
from sser_hpc.formula.expression import Expression, names_in
from sser_hpc.formula.syntax import BadFormula

__all__ = ["Arguments", "BadFormula", "Expression", "Sizes", "names_in"]
