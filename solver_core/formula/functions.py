"""The functions that a formula may call, and their values on arrays. Truth is 1, falsehood 0, undefined NaN."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

# A sum counts as zero below this share of its terms' sizes. That is seven roundings, and the most that still tells
# c*N - c*X from zero when N and X are neighbours at the largest count, 1e15.
CANCELLATION = 1.75 * float(np.finfo(float).eps)
WHOLE_UP_TO = 2.0**53  # up to here, a sum of whole numbers is exact
CONSTANTS = {"pi": math.pi, "exponentiale": math.e, "true": 1.0, "false": 0.0}
COMPARISONS, LOGIC = {"lt", "leq", "gt", "geq", "eq", "neq"}, {"and", "or", "xor", "not"}
MANY = 10**9


class Function(NamedTuple):
    fewest: int
    most: int
    apply: Callable[..., Any]


def _add(*terms: Any) -> Any:
    # 0.3 - 0.1*3 is -6e-17 in doubles. A rate meant to reach zero must not count as negative, or as open.
    total, size = reduce(np.add, terms), reduce(np.add, map(np.abs, terms))
    cancels = np.abs(total) < CANCELLATION * size
    if np.any(cancels & (np.abs(total) >= 1)):
        is_exact = reduce(np.logical_and, (term == np.floor(term) for term in terms), size <= WHOLE_UP_TO)
        cancels = cancels & ~is_exact
    return np.where(cancels, 0.0, total)


def _comparison(compare: Callable[[Any, Any], Any]) -> Function:
    return Function(2, 2, lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b)))


def _truth(value: Any) -> Any:
    return np.abs(np.sign(value))


def _and(*values: Any) -> Any:
    return reduce(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b), map(_truth, values))


def _not(value: Any) -> Any:
    return 1 - _truth(value)


def _piecewise(*arguments: Any) -> Any:
    value = arguments[-1] if len(arguments) % 2 else np.nan
    for at in reversed(range(0, len(arguments) - 1, 2)):
        condition = arguments[at + 1]
        value = np.where(np.isnan(condition), np.nan, np.where(condition != 0, arguments[at], value))
    return value


def _factorial(value: Any) -> Any:
    from scipy.special import gamma

    return np.where((value >= 0) & (value == np.floor(value)), gamma(value + 1), np.nan)


def _unary(apply: Callable[[Any], Any]) -> Function:
    return Function(1, 1, apply)


FUNCTIONS: dict[str, Function] = {
    "add": Function(1, MANY, _add),
    "mul": Function(1, MANY, lambda *factors: reduce(np.multiply, factors)),
    "neg": _unary(np.negative),
    "div": Function(2, 2, np.divide),
    "pow": Function(2, 2, np.power),
    "rem": Function(2, 2, np.fmod),
    "quotient": Function(2, 2, lambda a, b: np.trunc(np.divide(a, b)) + 0.0),  # a whole number is never -0.0
    "root": Function(2, 2, lambda degree, a: np.power(a, np.divide(1.0, degree))),
    "sqrt": _unary(np.sqrt),
    "exp": _unary(np.exp),
    "log": Function(1, 2, lambda *a: np.log(a[0]) if len(a) == 1 else np.log(a[1]) / np.log(a[0])),
    "log10": _unary(np.log10),
    "log2": _unary(np.log2),
    "sin": _unary(np.sin),
    "cos": _unary(np.cos),
    "tan": _unary(np.tan),
    "sec": _unary(lambda a: 1 / np.cos(a)),
    "csc": _unary(lambda a: 1 / np.sin(a)),
    "cot": _unary(lambda a: 1 / np.tan(a)),
    "asin": _unary(np.arcsin),
    "acos": _unary(np.arccos),
    "atan": _unary(np.arctan),
    "sinh": _unary(np.sinh),
    "cosh": _unary(np.cosh),
    "tanh": _unary(np.tanh),
    "sech": _unary(lambda a: 1 / np.cosh(a)),
    "csch": _unary(lambda a: 1 / np.sinh(a)),
    "coth": _unary(lambda a: 1 / np.tanh(a)),
    "asinh": _unary(np.arcsinh),
    "acosh": _unary(np.arccosh),
    "atanh": _unary(np.arctanh),
    "abs": _unary(np.abs),
    "floor": _unary(np.floor),
    "ceil": _unary(lambda a: np.ceil(a) + 0.0),
    "factorial": _unary(_factorial),
    "min": Function(1, MANY, lambda *values: reduce(np.minimum, values)),
    "max": Function(1, MANY, lambda *values: reduce(np.maximum, values)),
    "piecewise": Function(1, MANY, _piecewise),
    "lt": _comparison(np.less),
    "leq": _comparison(np.less_equal),
    "gt": _comparison(np.greater),
    "geq": _comparison(np.greater_equal),
    "eq": _comparison(np.equal),
    "neq": _comparison(np.not_equal),
    "and": Function(1, MANY, _and),
    "or": Function(1, MANY, lambda *values: _not(_and(*map(_not, values)))),
    "xor": Function(1, MANY, lambda *values: reduce(lambda a, b: np.abs(a - b), map(_truth, values))),
    "not": _unary(_not),
}

ALIASES = {
    "ln": "log",
    "power": "pow",
    "ceiling": "ceil",
    "plus": "add",
    "times": "mul",
    "divide": "div",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
