"""Tree to text, with the brackets that the parser needs to read the same value back."""

import math
from enum import IntEnum

from solver_core.formula.tree import Call, Formula, Lookup, Number, Symbol


class Precedence(IntEnum):
    """From the loosest to the tightest. An operand that binds more loosely than its place needs gets brackets."""

    LOGIC, RELATION, SUM, PRODUCT, SIGNED, POWER, ATOM = range(7)


INFIX = {
    **dict.fromkeys(("and", "or"), Precedence.LOGIC),
    **dict.fromkeys(("lt", "leq", "gt", "geq", "eq", "neq"), Precedence.RELATION),
    **dict.fromkeys(("mul", "div"), Precedence.PRODUCT),
    "pow": Precedence.POWER,
}
_SIGNS = {"and": " && ", "or": " || ", "mul": "*", "div": "/", "pow": "^"}
_SIGNS |= {"lt": " < ", "leq": " <= ", "gt": " > ", "geq": " >= ", "eq": " == ", "neq": " != "}


def to_text(formula: Formula) -> str:
    return _text(formula, Precedence.LOGIC)


def _text(formula: Formula, least_rank: int) -> str:
    text, rank = _ranked(formula)
    return text if rank >= least_rank else f"({text})"


def _ranked(formula: Formula) -> tuple[str, int]:
    if isinstance(formula, Number):
        if not math.isfinite(formula.value):
            quotient = "0/0" if math.isnan(formula.value) else f"{math.copysign(1, formula.value):g}/0"
            return quotient, Precedence.PRODUCT
        digits = repr(float(formula.value)).removesuffix(".0")
        return digits, Precedence.SIGNED if formula.value < 0 else Precedence.ATOM
    if isinstance(formula, Symbol):
        return formula.name, Precedence.ATOM
    if isinstance(formula, Lookup):
        return "table(time)", Precedence.ATOM
    function, (first, *rest) = formula.function, formula.arguments
    if function in ("neg", "not"):
        return ("-" if function == "neg" else "!") + _text(first, Precedence.POWER), Precedence.SIGNED
    if function == "add":
        return _text(first, Precedence.SUM) + "".join(map(_later_term, rest)), Precedence.SUM
    if function in INFIX and rest:
        sign, rank = _SIGNS[function], INFIX[function]
        head = _text(first, rank if rank == Precedence.PRODUCT else rank + 1)
        return sign.join([head, *(_text(argument, rank + 1) for argument in rest)]), rank
    return f"{function}({', '.join(map(to_text, formula.arguments))})", Precedence.ATOM


def _later_term(term: Formula) -> str:
    if isinstance(term, Call) and term.function == "neg":
        return " - " + _text(term.arguments[0], Precedence.PRODUCT)
    return " + " + _text(term, Precedence.PRODUCT)
