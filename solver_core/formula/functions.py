"""The one table of the functions that a formula may call. A new function is one entry.

An entry says what the function means on arrays, on ranges, on Taylor models in time, and at the single points of a
sampled path. `tests/solver_core/test_functions.py` checks that these agree for every entry.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from solver_core.formula import on_arrays as arrays
from solver_core.formula import on_ranges as ranges
from solver_core.formula.on_arrays import Values
from solver_core.formula.on_ranges import Range, Rule, between, rising
from solver_core.formula.on_taylor_models import TaylorCode
from solver_core.formula.tree import Formula, call

CONSTANTS = {"pi": math.pi, "exponentiale": math.e, "true": 1.0, "false": 0.0}
COMPARISONS, LOGIC = {"lt", "leq", "gt", "geq", "eq", "neq"}, {"and", "or", "xor", "not"}
MANY = 10**9
_UNBOUNDED = between(-np.inf, np.inf)


class Function(NamedTuple):
    fewest: int  # arguments
    most: int
    apply: Callable[..., Values]  # on arrays
    on_ranges: Rule
    on_taylor_models: Callable[..., int] | None  # takes a `TaylorCode` and registers. None if it cannot take the time
    # In terms of the sampler's instructions. Not needed if it has one of this name, or `apply` is a unary ufunc.
    at_points: Callable[..., Formula] | None = None
    aliases: tuple[str, ...] = ()
    reciprocal_of: str | None = None


def _rising(apply: Callable[[Values], Values], on_taylor_models: Callable[..., int], *aliases: str) -> Function:
    return Function(1, 1, apply, rising(apply), on_taylor_models, aliases=aliases)


def _reciprocal(name: str, on_taylor_models: Callable[..., int], on_ranges: Rule = _UNBOUNDED) -> Function:
    return Function(
        1, 1, lambda a: 1 / FUNCTIONS[name].apply(a), on_ranges, on_taylor_models,
        lambda a: call("div", 1, call(name, a)), reciprocal_of=name,
    )  # fmt: skip


def _comparison(
    compare: np.ufunc,
    on_ranges: Rule,
    on_taylor_models: Callable[..., int],
    at_points: Callable[..., Formula] | None = None,
) -> Function:
    return Function(2, 2, arrays.comparison(compare), on_ranges, on_taylor_models, at_points)


def _log_at_points(*arguments: Formula) -> Formula:
    logs = [call("ln", argument) for argument in arguments]
    return logs[0] if len(logs) == 1 else call("div", logs[1], logs[0])


# fmt: off
FUNCTIONS: dict[str, Function] = {
    "add": Function(1, MANY, arrays.add, rising(arrays.add), lambda to, *a: reduce(to.sum, a), aliases=("plus",)),
    "mul": Function(
        1, MANY, lambda *a: reduce(np.multiply, a), lambda *a: reduce(ranges.product, a),
        lambda to, *a: reduce(to.mul, a), aliases=("times",),
    ),
    "neg": Function(1, 1, np.negative, lambda a: Range(-a.high, -a.low), TaylorCode.neg),
    "div": Function(2, 2, np.divide, ranges.quotient, TaylorCode.div, aliases=("divide",)),
    "pow": Function(2, 2, np.power, ranges.power, TaylorCode.pow, aliases=("power",)),
    "rem": Function(2, 2, np.fmod, ranges.remainder, lambda to, a, b: to.sub(a, to.mul(b, to.quotient(a, b)))),
    "quotient": Function(
        2, 2, lambda a, b: np.trunc(np.divide(a, b)) + 0.0,  # adding 0.0 turns -0.0 into 0.0
        lambda a, b: Range(*map(np.trunc, ranges.quotient(a, b))), TaylorCode.quotient,
        lambda a, b: call("trunc", call("div", a, b)),
    ),
    "root": Function(
        2, 2, lambda degree, a: np.power(a, np.divide(1.0, degree)),
        lambda degree, a: ranges.power(a, ranges.quotient(Range(1.0, 1.0), degree)),
        lambda to, degree, a: to.pow(a, to.raised(degree, -1)),
        lambda degree, a: call("pow", a, call("div", 1, degree)),
    ),
    "sqrt": _rising(np.sqrt, lambda to, a: to.raised(a, 0.5)),
    "exp": Function(1, 1, np.exp, ranges.exp, TaylorCode.exp),
    "log": Function(1, 2, arrays.log, ranges.log, TaylorCode.log, _log_at_points, aliases=("ln",)),
    "log10": _rising(np.log10, lambda to, a: to.div(to.log(a), to.constant(math.log(10)))),
    "log2": _rising(np.log2, lambda to, a: to.div(to.log(a), to.constant(math.log(2)))),
    "sin": Function(1, 1, np.sin, between(-1.0, 1.0), TaylorCode.sin),
    "cos": Function(1, 1, np.cos, between(-1.0, 1.0), TaylorCode.cos),
    "tan": Function(1, 1, np.tan, _UNBOUNDED, TaylorCode.tan),
    "sec": _reciprocal("cos", lambda to, a: to.raised(to.cos(a), -1)),
    "csc": _reciprocal("sin", lambda to, a: to.raised(to.sin(a), -1)),
    "cot": _reciprocal("tan", lambda to, a: to.div(to.cos(a), to.sin(a))),
    "asin": _rising(np.arcsin, TaylorCode.asin, "arcsin"),
    "acos": Function(1, 1, np.arccos, between(0.0, np.pi), TaylorCode.acos, aliases=("arccos",)),
    "atan": _rising(np.arctan, TaylorCode.atan, "arctan"),
    "sinh": _rising(np.sinh, TaylorCode.sinh),
    "cosh": Function(1, 1, np.cosh, lambda a: Range(*map(np.cosh, ranges.absolute(a))), TaylorCode.cosh),
    "tanh": _rising(np.tanh, TaylorCode.tanh),
    "sech": _reciprocal("cosh", lambda to, a: to.raised(to.cosh(a), -1), between(0.0, 1.0)),
    "csch": _reciprocal("sinh", lambda to, a: to.raised(to.sinh(a), -1)),
    "coth": _reciprocal("tanh", lambda to, a: to.raised(to.tanh(a), -1)),
    "asinh": _rising(np.arcsinh, lambda to, a: to.odd(to.asinh_of_positive, a), "arcsinh"),
    "acosh": _rising(np.arccosh, TaylorCode.acosh, "arccosh"),
    "atanh": _rising(np.arctanh, TaylorCode.atanh, "arctanh"),
    "abs": Function(1, 1, np.abs, ranges.absolute, TaylorCode.abs),
    "floor": _rising(np.floor, TaylorCode.floor),
    "ceil": _rising(lambda a: np.ceil(a) + 0.0, TaylorCode.ceil, "ceiling"),
    "factorial": Function(1, 1, arrays.factorial, ranges.factorial, None),
    "min": Function(1, MANY, arrays.least, rising(arrays.least), lambda to, *a: to.neg(reduce(to.max, map(to.neg, a)))),
    "max": Function(1, MANY, arrays.greatest, rising(arrays.greatest), lambda to, *a: reduce(to.max, a)),
    "piecewise": Function(1, MANY, arrays.piecewise, ranges.piecewise, TaylorCode.piecewise),
    "lt": _comparison(np.less, ranges.less, lambda to, a, b: to.greater(b, a), lambda a, b: call("gt", b, a)),
    "leq": _comparison(
        np.less_equal, lambda a, b: ranges.negation(ranges.less(b, a)),
        lambda to, a, b: to.negation(to.greater(a, b)), lambda a, b: call("geq", b, a),
    ),
    "gt": _comparison(np.greater, lambda a, b: ranges.less(b, a), TaylorCode.greater),
    "geq": _comparison(
        np.greater_equal, lambda a, b: ranges.negation(ranges.less(a, b)),
        lambda to, a, b: to.negation(to.greater(b, a)),
    ),
    "eq": _comparison(np.equal, ranges.equal, lambda to, a, b: to.negation(to.sub(a, b))),
    "neq": _comparison(
        np.not_equal, lambda a, b: ranges.negation(ranges.equal(a, b)), TaylorCode.differ,
        lambda a, b: call("not", call("eq", a, b)),
    ),
    "and": Function(1, MANY, arrays.all_of, ranges.all_of, lambda to, *a: to.truth(reduce(to.both, a))),
    "or": Function(
        1, MANY, arrays.any_of, ranges.any_of, lambda to, *a: to.truth(reduce(to.either, a)),
        lambda *a: call("not", call("and", *(call("not", part) for part in a))),
    ),
    "xor": Function(
        1, MANY, arrays.parity, between(0.0, 1.0), lambda to, *a: reduce(to.differ, map(to.truth, a)),
        lambda *a: call("rem", call("add", *(call("and", part) for part in a)), 2),
    ),
    "not": Function(1, 1, arrays.negation, ranges.negation, TaylorCode.negation),
}
# fmt: on
ALIASES = {alias: name for name, function in FUNCTIONS.items() for alias in function.aliases}
