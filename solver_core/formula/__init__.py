"""Formulas in SBML's infix syntax: parsed to trees, printed, and evaluated on arrays. Nothing is executed."""

from solver_core.formula.draws import DRAWS, draws_in
from solver_core.formula.evaluation import evaluate, fold
from solver_core.formula.functions import COMPARISONS, CONSTANTS, FUNCTIONS, LOGIC
from solver_core.formula.parser import parse
from solver_core.formula.printer import INFIX, Precedence, to_text
from solver_core.formula.tree import TIME, Call, Formula, Lookup, Number, Symbol, call, names_in, substitute

__all__ = [
    "COMPARISONS",
    "CONSTANTS",
    "DRAWS",
    "FUNCTIONS",
    "INFIX",
    "LOGIC",
    "TIME",
    "Call",
    "Formula",
    "Lookup",
    "Number",
    "Precedence",
    "Symbol",
    "call",
    "draws_in",
    "evaluate",
    "fold",
    "names_in",
    "parse",
    "substitute",
    "to_text",
]
