"""Formulas that users write. They are parsed, and never executed as Python."""

from gosa_dist._formulas.formula import Formula, in_order
from gosa_dist._formulas.parse import parse_formula, words

__all__ = ["Formula", "in_order", "parse_formula", "words"]
