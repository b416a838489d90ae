"""The range of a formula over a box of counts, parameters and times, by interval arithmetic.

The ends are arrays, so one walk of the formula serves many boxes. They may be infinite. Where nothing is known, or
the formula may be undefined, the range is the whole line.
"""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from solver_core.formula import FUNCTIONS, Call, Formula, Lookup, Number, Symbol, call


class Range(NamedTuple):
    low: Any
    high: Any


Box = Mapping[str, Range]
ANYTHING, ANY_COUNT = Range(-np.inf, np.inf), Range(0.0, np.inf)
# A box may give a level L under this name. The range of a draw then leaves out a tail of probability e^−L at most.
DRAW_LEVEL = "#level"
_RISING = ("sqrt", "log10", "log2", "asin", "atan", "sinh", "tanh", "asinh", "acosh", "atanh", "floor", "ceil")
_TINIEST, _LARGEST = np.finfo(float).tiny, np.finfo(float).max


def range_of(formula: Formula, box: Box) -> Range:
    with np.errstate(all="ignore"):
        return _range(formula, box)


def poisson_ceiling(mean: Any, level: Any) -> Any:
    """A number that a Poisson count exceeds with probability e^−level at most, by Bernstein's inequality."""
    with np.errstate(all="ignore"):
        return np.where(mean > 0, np.floor(mean + np.sqrt(2 * mean * level) + level / 3), 0.0)


def hull(*ranges: Range) -> Range:
    return Range(reduce(np.minimum, (low for low, _ in ranges)), reduce(np.maximum, (high for _, high in ranges)))


def _range(formula: Formula, box: Box) -> Range:
    if isinstance(formula, Number):
        low = high = formula.value
    elif isinstance(formula, Symbol):
        low, high = box[formula.name]
    elif isinstance(formula, Lookup):
        low, high = min(formula.table.values), max(formula.table.values)
    else:
        low, high = _range_of_call(formula, box)
    # An end that has overflowed inwards stands for a finite number.
    low, high = np.minimum(low, _LARGEST), np.maximum(high, -_LARGEST)
    return Range(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))


def _range_of_call(formula: Call, box: Box) -> Range:
    if formula.function == "piecewise":
        return _piecewise(*_branches(formula.arguments, box))
    name, ranges = formula.function, [_range(argument, box) for argument in formula.arguments]
    if name in (*_RISING, "add", "min", "max") or (name == "log" and len(ranges) == 1):
        return Range(*(FUNCTIONS[name].apply(*ends) for ends in zip(*ranges, strict=True)))
    if name == "div":
        return _intersection(_quotient(*ranges), _saturation(formula, box))
    level = box.get(DRAW_LEVEL, ANY_COUNT).high
    if name == "poisson":
        return Range(0.0, poisson_ceiling(ranges[0].high, level))
    if name == "geometric":
        return Range(0.0, (1 + ranges[0].high) * level)
    return _RULES[name](*ranges) if name in _RULES else ANYTHING


def _branches(arguments: tuple[Formula, ...], box: Box) -> Iterator[Range]:
    """The ranges of a piecewise's arguments, each on the part of the box that can lead to it."""
    for value, condition in zip(arguments[::2], arguments[1::2], strict=False):
        yield _range(value, _where(condition, True, box))
        yield _range(condition, box)
        box = _where(condition, False, box)
    if len(arguments) % 2:
        yield _range(arguments[-1], box)


def _where(condition: Formula, truth: bool, box: Box) -> Box:
    """A smaller box that holds all points at which the condition has this truth. Where there are none, any will do."""
    if not isinstance(condition, Call):
        return box
    name, arguments = condition.function, condition.arguments
    if name == "not":
        return _where(arguments[0], not truth, box)
    if name == ("and" if truth else "or"):
        return reduce(lambda smaller, part: _where(part, truth, smaller), arguments, box)
    if name not in ("lt", "leq", "gt", "geq"):
        return box
    lesser, greater = arguments if (name in ("lt", "leq")) == truth else arguments[::-1]
    if isinstance(lesser, Symbol):
        low, high = box[lesser.name]
        box = {**box, lesser.name: Range(low, np.clip(_range(greater, box).high, low, high))}
    if isinstance(greater, Symbol):
        low, high = box[greater.name]
        box = {**box, greater.name: Range(np.clip(_range(lesser, box).low, low, high), high)}
    return box


def _saturation(quotient: Call, box: Box) -> Range:
    """k·x/(K + x) stays below k however large x is, which the ranges of top and bottom alone do not show."""
    top, bottom = quotient.arguments
    factors, terms = _operands(top, "mul"), _operands(bottom, "add")
    shared = next((term for term in terms if term in factors and term.names), None)
    if shared is None or not all(np.all(_range(term, box).low >= 0) for term in terms):
        return ANYTHING
    factors.remove(shared)
    return _product(_range(call("mul", 1, *factors), box), Range(0.0, 1.0))


def _operands(formula: Formula, function: str) -> list[Formula]:
    if isinstance(formula, Call) and formula.function == function:
        return [operand for argument in formula.arguments for operand in _operands(argument, function)]
    return [formula]


def _intersection(a: Range, b: Range) -> Range:
    return Range(np.fmax(a.low, b.low), np.fmin(a.high, b.high))


def _corner(value: Any, is_zero: Any) -> Range:
    """A value that is truly zero only where `is_zero`. Where it has underflowed, a large factor may yet restore it."""
    value = np.where(is_zero, 0.0, value)
    beyond = np.where((value == 0) & np.logical_not(is_zero), np.copysign(_TINIEST, value), value)
    return Range(np.minimum(value, beyond), np.maximum(value, beyond))


def _product(a: Range, b: Range) -> Range:
    """An infinite end is never taken on, so zero times it is zero."""
    return hull(*(_corner(x * y, (x == 0) | (y == 0)) for x in a for y in b))


def _quotient(a: Range, b: Range) -> Range:
    """From true quotients, so that a threshold such as floor(X/49) falls where evaluation puts it."""
    divisors = [end + 0.0 for end in b]  # not −0
    low, high = hull(*(_corner(np.divide(x, y), (x == 0) | np.isinf(y)) for x in a for y in divisors))
    one_sign = (b.low >= 0) | (b.high < 0)
    return Range(np.where(one_sign, low, -np.inf), np.where(one_sign, high, np.inf))


def _absolute(a: Range) -> Range:
    return Range(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(a.high, -a.low))


def _power(base: Range, exponent: Range) -> Range:
    least, most = hull(*(_corner(np.power(x, y), (x == 0) & (y > 0)) for x in _absolute(base) for y in exponent))
    is_even = (exponent.low == exponent.high) & (exponent.low % 2 == 0)
    return Range(np.where((base.low >= 0) | is_even, least, -most), most)


def _remainder(a: Range, b: Range) -> Range:
    size = _absolute(b).high
    return Range(np.clip(a.low, -size, 0), np.clip(a.high, 0, size))


def _truth(surely: Any, possibly: Any) -> Range:
    return Range(np.asarray(surely, dtype=float), np.asarray(possibly, dtype=float))


def _is_true(a: Range) -> Range:
    return _truth((a.low > 0) | (a.high < 0), (a.low != 0) | (a.high != 0))


def _not(a: Range) -> Range:
    surely, possibly = _is_true(a)
    return Range(1 - possibly, 1 - surely)


def _all(*ranges: Range) -> Range:
    return reduce(_product, map(_is_true, ranges))


def _less(a: Range, b: Range) -> Range:
    return _truth(a.high < b.low, a.low < b.high)


def _equal(a: Range, b: Range) -> Range:
    return _all(_not(_less(a, b)), _not(_less(b, a)))


def _piecewise(*ranges: Range) -> Range:
    value = ranges[-1] if len(ranges) % 2 else ANYTHING
    for at in reversed(range(0, len(ranges) - 1, 2)):
        branch, (surely, possibly) = ranges[at], _is_true(ranges[at + 1])
        ends = zip(branch, hull(branch, value), value, strict=True)
        value = Range(*(np.where(surely, yes, np.where(possibly, either, no)) for yes, either, no in ends))
    return value


_RULES: dict[str, Any] = {
    "neg": lambda a: Range(-a.high, -a.low),
    "mul": lambda *factors: reduce(_product, factors),
    "exp": lambda a: Range(np.exp(a.low), np.maximum(np.exp(a.high), _TINIEST)),
    "pow": _power,
    "root": lambda degree, a: _power(a, _quotient(Range(1.0, 1.0), degree)),
    "rem": _remainder,
    "quotient": lambda a, b: Range(*map(np.trunc, _quotient(a, b))),
    "log": lambda base, a: _quotient(Range(*map(np.log, a)), Range(*map(np.log, base))),
    "abs": _absolute,
    "cosh": lambda a: Range(*map(np.cosh, _absolute(a))),
    "sin": lambda a: Range(-1.0, 1.0),
    "cos": lambda a: Range(-1.0, 1.0),
    "sech": lambda a: Range(0.0, 1.0),
    "acos": lambda a: Range(0.0, np.pi),
    "factorial": lambda a: Range(1.0, FUNCTIONS["factorial"].apply(np.ceil(a.high))),
    "lt": _less,
    "gt": lambda a, b: _less(b, a),
    "leq": lambda a, b: _not(_less(b, a)),
    "geq": lambda a, b: _not(_less(a, b)),
    "eq": _equal,
    "neq": lambda a, b: _not(_equal(a, b)),
    "and": _all,
    "or": lambda *ranges: _not(_all(*map(_not, ranges))),
    "xor": lambda *ranges: Range(0.0, 1.0),
    "not": _not,
    "binomial": lambda size, share: Range(0.0, size.high),
}
