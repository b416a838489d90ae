"""Tree to text, with the brackets that the parser needs to read the same value back."""

import math

from solver_core.model.formula.tree import Call, Formula, Lookup, Number, Symbol

_LOGIC, _RELATION, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(7)
_INFIX = {
    "and": (" && ", _LOGIC),
    "or": (" || ", _LOGIC),
    "lt": (" < ", _RELATION),
    "leq": (" <= ", _RELATION),
    "gt": (" > ", _RELATION),
    "geq": (" >= ", _RELATION),
    "eq": (" == ", _RELATION),
    "neq": (" != ", _RELATION),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("^", _POWER),
}


def to_text(formula: Formula) -> str:
    return _text(formula, _LOGIC)


def _text(formula: Formula, least_rank: int) -> str:
    text, rank = _ranked(formula)
    return text if rank >= least_rank else f"({text})"


def _ranked(formula: Formula) -> tuple[str, int]:
    if isinstance(formula, Number):
        if not math.isfinite(formula.value):
            return ("0/0" if math.isnan(formula.value) else f"{math.copysign(1, formula.value):g}/0"), _PRODUCT
        return repr(float(formula.value)).removesuffix(".0"), _SIGNED if formula.value < 0 else _ATOM
    if isinstance(formula, Symbol):
        return formula.name, _ATOM
    if isinstance(formula, Lookup):
        return "table(time)", _ATOM
    function, (first, *rest) = formula.function, formula.arguments
    if function in ("neg", "not"):
        return ("-" if function == "neg" else "!") + _text(first, _POWER), _SIGNED
    if function == "add":
        return _text(first, _SUM) + "".join(map(_later_term, rest)), _SUM
    if function in _INFIX and rest:
        sign, rank = _INFIX[function]
        head = _text(first, rank if rank == _PRODUCT else rank + 1)
        return sign.join([head, *(_text(argument, rank + 1) for argument in rest)]), rank
    return f"{function}({', '.join(map(to_text, formula.arguments))})", _ATOM


def _later_term(term: Formula) -> str:
    if isinstance(term, Call) and term.function == "neg":
        return " - " + _text(term.arguments[0], _PRODUCT)
    return " + " + _text(term, _PRODUCT)
