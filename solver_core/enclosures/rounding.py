"""A running estimate of how far rounding has moved a Taylor model, to first order.

Each operation passes on its operands' rounding through its slope, and adds its own. Slopes are taken where the operand
is largest: an operand that changes by a large factor within the stretch leaves a far larger remainder anyway.
"""

import math

import numpy as np

from solver_core.enclosures.taylor import HIGH, LOW, ROUNDING
from solver_core.error_bound import UNIT_ROUNDOFF
from solver_core.kernels.compiling import inner

# A rate's value may be off by this share of itself, through its state factor, the step's length and their products.
RATE_ROUNDING = 16 * UNIT_ROUNDOFF
_OF_FUNCTION = 4 * UNIT_ROUNDOFF  # of a library function, and of Horner's rule after it


@inner
def size(a: np.ndarray) -> float:
    return max(a[HIGH], -a[LOW])


@inner
def of_value(a: np.ndarray) -> float:
    """Of a value that was computed from the state. A whole number is exact."""
    return 0.0 if a[LOW] == np.floor(a[LOW]) else _OF_FUNCTION * size(a)


@inner
def of_sum(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    return a[ROUNDING] + b[ROUNDING] + UNIT_ROUNDOFF * size(out) if size(out) else 0.0


@inner
def of_product(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    return a[ROUNDING] * size(b) + b[ROUNDING] * size(a) + UNIT_ROUNDOFF * size(out)


@inner
def of_quotient(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    return (a[ROUNDING] + b[ROUNDING] * size(out)) / size(b) + _OF_FUNCTION * size(out)


@inner
def of_function(out: np.ndarray, a: np.ndarray, slope: float) -> float:
    return (a[ROUNDING] * slope if a[ROUNDING] else 0.0) + _OF_FUNCTION * size(out)


@inner
def of_choice(yes: np.ndarray, no: np.ndarray, is_yes: bool, is_no: bool) -> float:
    return yes[ROUNDING] if is_yes else no[ROUNDING] if is_no else max(yes[ROUNDING], no[ROUNDING])


@inner
def of_table(out: np.ndarray, time: np.ndarray, largest: float) -> float:
    """`largest` is the size of the table's values."""
    if out[LOW] == out[HIGH]:
        return 0.0
    return (time[ROUNDING] * abs(out[1] / time[1]) if time[1] else 0.0) + _OF_FUNCTION * largest


@inner
def finite(rounding: float, out: np.ndarray) -> float:
    """An unbounded operand leaves no estimate. The result is then a plain range, or a limit such as 1/∞."""
    return rounding if math.isfinite(rounding) else _OF_FUNCTION * size(out) if math.isfinite(size(out)) else 0.0
