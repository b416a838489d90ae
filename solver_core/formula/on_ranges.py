"""Interval arithmetic: the range of a function from the ranges of its arguments. The ends may be infinite."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from solver_core.formula import on_arrays
from solver_core.formula.on_arrays import Values


class Range(NamedTuple):
    low: Values
    high: Values


Rule = Callable[..., Range]
ANYTHING = Range(-np.inf, np.inf)
_TINIEST = np.finfo(float).tiny


def rising(apply: Callable[..., Values]) -> Rule:
    """The rule of a function that falls in none of its arguments."""
    return lambda *ranges: Range(*(apply(*ends) for ends in zip(*ranges, strict=True)))


def between(low: float, high: float) -> Rule:
    """The rule that knows only the whole range of a function."""
    return lambda *ranges: Range(low, high)


def hull(*ranges: Range) -> Range:
    return Range(reduce(np.minimum, (low for low, _ in ranges)), reduce(np.maximum, (high for _, high in ranges)))


def intersection(a: Range, b: Range) -> Range:
    return Range(np.fmax(a.low, b.low), np.fmin(a.high, b.high))


def _corner(value: Values, is_zero: Values) -> Range:
    """A value that is truly zero only where `is_zero`. Where it has underflowed, a large factor may yet restore it."""
    value = np.where(is_zero, 0.0, value)
    beyond = np.where((value == 0) & np.logical_not(is_zero), np.copysign(_TINIEST, value), value)
    return Range(np.minimum(value, beyond), np.maximum(value, beyond))


def product(a: Range, b: Range) -> Range:
    """An infinite end is never taken on, so zero times it is zero."""
    return hull(*(_corner(x * y, (x == 0) | (y == 0)) for x in a for y in b))


def quotient(a: Range, b: Range) -> Range:
    """From true quotients, so that a threshold such as floor(X/49) falls where evaluation puts it."""
    divisors = [end + 0.0 for end in b]  # not −0
    low, high = hull(*(_corner(np.divide(x, y), (x == 0) | np.isinf(y)) for x in a for y in divisors))
    one_sign = (b.low >= 0) | (b.high < 0)
    return Range(np.where(one_sign, low, -np.inf), np.where(one_sign, high, np.inf))


def absolute(a: Range) -> Range:
    return Range(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(a.high, -a.low))


def power(base: Range, exponent: Range) -> Range:
    least, most = hull(*(_corner(np.power(x, y), (x == 0) & (y > 0)) for x in absolute(base) for y in exponent))
    is_even = (exponent.low == exponent.high) & (exponent.low % 2 == 0)
    return Range(np.where((base.low >= 0) | is_even, least, -most), most)


def remainder(a: Range, b: Range) -> Range:
    size = absolute(b).high
    return Range(np.clip(a.low, -size, 0), np.clip(a.high, 0, size))


def _truth(surely: Values, possibly: Values) -> Range:
    return Range(np.asarray(surely, dtype=float), np.asarray(possibly, dtype=float))


def _is_true(a: Range) -> Range:
    return _truth((a.low > 0) | (a.high < 0), (a.low != 0) | (a.high != 0))


def negation(a: Range) -> Range:
    surely, possibly = _is_true(a)
    return Range(1 - possibly, 1 - surely)


def all_of(*ranges: Range) -> Range:
    return reduce(product, map(_is_true, ranges))


def less(a: Range, b: Range) -> Range:
    return _truth(a.high < b.low, a.low < b.high)


def equal(a: Range, b: Range) -> Range:
    return all_of(negation(less(a, b)), negation(less(b, a)))


def piecewise(*ranges: Range) -> Range:
    value = ranges[-1] if len(ranges) % 2 else ANYTHING
    for at in reversed(range(0, len(ranges) - 1, 2)):
        branch, (surely, possibly) = ranges[at], _is_true(ranges[at + 1])
        ends = zip(branch, hull(branch, value), value, strict=True)
        value = Range(*(np.where(surely, yes, np.where(possibly, either, no)) for yes, either, no in ends))
    return value


def any_of(*ranges: Range) -> Range:
    return negation(all_of(*map(negation, ranges)))


def exp(a: Range) -> Range:
    return Range(np.exp(a.low), np.maximum(np.exp(a.high), _TINIEST))


def log(*ranges: Range) -> Range:
    """With two arguments, the first is the base."""
    logs = [Range(*map(np.log, a)) for a in ranges]
    return logs[0] if len(logs) == 1 else quotient(logs[1], logs[0])


def factorial(a: Range) -> Range:
    return Range(1.0, on_arrays.factorial(np.ceil(a.high)))
