"""The values of functions on arrays, where NumPy has no function for it. Truth is 1, falsehood 0, undefined NaN."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

# A sum counts as zero below this share of its terms' sizes. That is seven roundings, and the most that still tells
# c*N - c*X from zero when N and X are neighbours at the largest count, 1e15.
CANCELLATION = 1.75 * float(np.finfo(float).eps)
WHOLE_UP_TO = 2.0**53  # up to here, a sum of whole numbers is exact
Values = Any  # a float or an array of them, which NumPy's own types cannot follow through a ufunc


def add(*terms: Values) -> Values:
    # 0.3 - 0.1*3 is -6e-17 in doubles. A rate meant to reach zero must not count as negative, or as open.
    total, size = reduce(np.add, terms), reduce(np.add, map(np.abs, terms))
    cancels = np.abs(total) < CANCELLATION * size
    if np.any(cancels & (np.abs(total) >= 1)):
        is_exact = reduce(np.logical_and, (term == np.floor(term) for term in terms), size <= WHOLE_UP_TO)
        cancels = cancels & ~is_exact
    return np.where(cancels, 0.0, total)


def comparison(compare: np.ufunc) -> Callable[[Values, Values], Values]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def truth(value: Values) -> Values:
    return np.abs(np.sign(value))


def all_of(*values: Values) -> Values:
    return reduce(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b), map(truth, values))


def negation(value: Values) -> Values:
    return 1 - truth(value)


def piecewise(*arguments: Values) -> Values:
    value = arguments[-1] if len(arguments) % 2 else np.nan
    for at in reversed(range(0, len(arguments) - 1, 2)):
        condition = arguments[at + 1]
        value = np.where(np.isnan(condition), np.nan, np.where(condition != 0, arguments[at], value))
    return value


def factorial(value: Values) -> Values:
    from scipy.special import gamma

    return np.where((value >= 0) & (value == np.floor(value)), gamma(value + 1), np.nan)


def any_of(*values: Values) -> Values:
    return negation(all_of(*map(negation, values)))


def parity(*values: Values) -> Values:
    return reduce(lambda a, b: np.abs(a - b), map(truth, values))


def log(*arguments: Values) -> Values:
    """With two arguments, the first is the base."""
    return np.log(arguments[0]) if len(arguments) == 1 else np.log(arguments[1]) / np.log(arguments[0])


def least(*values: Values) -> Values:
    return reduce(np.minimum, values)


def greatest(*values: Values) -> Values:
    return reduce(np.maximum, values)
