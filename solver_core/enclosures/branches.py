"""Taylor models of the functions that branch.

Where one branch provably holds on the stretch, the result is that branch. Otherwise it is the range of all
branches, marked KINKED. Single instants do not matter to a rate: a smooth function that only touches a
threshold, and is off it in the middle, is off it at all but finitely many times.
"""

import math

import numpy as np

from solver_core.enclosures.taylor import (
    FIELDS,
    HIGH,
    KINKED,
    LOW,
    MIDDLE,
    NOISE,
    REMAINDER,
    ROUGH,
    SCALE,
    SHAPE,
    SMOOTH,
    set_range,
    settle,
)
from solver_core.kernels.compiling import inner


@inner
def copy(out: np.ndarray, a: np.ndarray) -> None:
    for field in range(FIELDS):
        out[field] = a[field]


@inner
def _truth(out: np.ndarray, a: np.ndarray, surely: bool, surely_not: bool, in_the_middle: bool) -> None:
    if math.isnan(a[LOW]):
        set_range(out, np.nan, np.nan, np.nan, a[SHAPE])
    else:
        set_range(out, 1.0 if surely else 0.0, 0.0 if surely_not else 1.0, 1.0 if in_the_middle else 0.0, KINKED)


@inner
def is_positive(out: np.ndarray, a: np.ndarray) -> None:
    surely = a[LOW] > 0 or (a[LOW] == 0 and a[MIDDLE] > 0 and a[SHAPE] == SMOOTH)
    _truth(out, a, surely, a[HIGH] <= 0, a[MIDDLE] > 0)


@inner
def is_zero(out: np.ndarray, a: np.ndarray) -> None:
    clear = a[SHAPE] == SMOOTH and abs(a[MIDDLE]) > 1e-9 * max(a[SCALE], a[HIGH], -a[LOW])
    _truth(out, a, a[LOW] == 0 and a[HIGH] == 0, a[LOW] > 0 or a[HIGH] < 0 or clear, a[MIDDLE] == 0)


@inner
def select(out: np.ndarray, condition: np.ndarray, yes: np.ndarray, no: np.ndarray) -> None:
    if condition[LOW] == 1:
        copy(out, yes)
    elif condition[HIGH] == 0:
        copy(out, no)
    elif math.isnan(condition[LOW]) or math.isnan(yes[LOW]) or math.isnan(no[LOW]):
        set_range(out, np.nan, np.nan, np.nan, condition[SHAPE])
    else:
        middle = yes[MIDDLE] if condition[MIDDLE] else no[MIDDLE]
        set_range(out, min(yes[LOW], no[LOW]), max(yes[HIGH], no[HIGH]), middle, KINKED)


@inner
def maximum(out: np.ndarray, degree: int, a: np.ndarray, b: np.ndarray, difference: np.ndarray) -> None:
    """max(a, b), given the model of a − b."""
    if math.isnan(a[LOW]) or math.isnan(b[LOW]):
        set_range(out, np.nan, np.nan, np.nan, max(a[SHAPE], b[SHAPE]))
    elif difference[LOW] >= 0:
        copy(out, a)
    elif difference[HIGH] <= 0:
        copy(out, b)
    else:
        # The one that mostly leads, plus at most the other's lead.
        leads = difference[HIGH] > -difference[LOW]
        lead = -difference[LOW] if leads else difference[HIGH]
        copy(out, a if leads else b)
        out[0] += lead / 2
        out[REMAINDER] += lead / 2
        # Two spellings of one function never part, and no step could end on their kink.
        apart = size = 0.0
        for k in range(degree + 1):
            apart, size = apart + abs(a[k] - b[k]), size + abs(a[k]) + a[SCALE]
        shape = KINKED if apart > NOISE * size else max(a[SHAPE], b[SHAPE], ROUGH)
        settle(out, degree, max(a[LOW], b[LOW]), max(a[HIGH], b[HIGH]), max(a[MIDDLE], b[MIDDLE]), shape, 0.0)


@inner
def floor(out: np.ndarray, a: np.ndarray) -> None:
    low, high = np.floor(a[LOW]), np.floor(a[HIGH])
    if high == a[HIGH] and a[MIDDLE] < high and a[SHAPE] == SMOOTH:
        high = max(high - 1, low)
    set_range(out, low, high, np.floor(a[MIDDLE]), KINKED)


@inner
def look_up(out: np.ndarray, degree: int, a: np.ndarray, data: np.ndarray, at: int) -> None:
    """A table at `a`. From `at`, `data` has its length, least and greatest value, starts, values and slopes."""
    rows, starts = int(data[at]), at + 3
    values, slopes = starts + rows, starts + 2 * rows
    row, end = 0, rows
    while end - row > 1:
        half = (row + end) // 2
        row, end = (half, end) if data[starts + half] <= a[LOW] else (row, half)
    start, value, slope = data[starts + row], data[values + row], data[slopes + row]
    middle = value + slope * (a[MIDDLE] - start)
    following = data[values + min(row + 1, rows - 1)]
    if row + 1 == rows or a[HIGH] < data[starts + row + 1] or (a[HIGH] == data[starts + row + 1] and not a[SHAPE]):
        for k in range(degree + 1):
            out[k] = slope * a[k]
        out[0], out[REMAINDER] = value + slope * (a[0] - start), abs(slope) * a[REMAINDER]
        left, right = value + slope * (a[LOW] - start), value + slope * (a[HIGH] - start)
        settle(out, degree, min(left, right), max(left, right), middle, a[SHAPE], abs(value) + abs(slope * start))
    elif row + 2 == rows or a[HIGH] < data[starts + row + 2]:
        left = value + slope * (a[LOW] - start)
        right = following + data[slopes + row + 1] * (a[HIGH] - data[starts + row + 1])
        set_range(out, min(left, following, right), max(left, following, right), middle, KINKED)
    else:
        set_range(out, data[at + 1], data[at + 2], middle, KINKED)
