"""Taylor models of the elementary functions. `series` is scratch space for MAX_DEGREE + 2 numbers."""

import math

import numpy as np

from solver_core.kernels.compiling import inner
from solver_core.rates.taylor import HIGH, LOW, MIDDLE, NOISE, ROUGH, SCALE, SHAPE, compose, set_range, settle


@inner
def exponential(out: np.ndarray, degree: int, a: np.ndarray, series: np.ndarray) -> None:
    factor, value = 1.0, math.exp(a[0])
    for k in range(degree + 1):
        series[k] = value * factor
        factor /= k + 1
    series[degree + 1] = math.exp(max(a[HIGH], a[0])) * factor
    compose(out, degree, a, series)
    settle(out, degree, math.exp(a[LOW]), math.exp(a[HIGH]), math.exp(a[MIDDLE]), a[SHAPE], 0.0)


@inner
def logarithm(out: np.ndarray, degree: int, a: np.ndarray, series: np.ndarray) -> None:
    series[0], factor = np.log(a[0]), -1.0
    for k in range(1, degree + 1):
        factor /= -a[0]
        series[k] = factor / k
    series[degree + 1] = min(a[LOW], a[0]) ** -(degree + 1.0) / (degree + 1)
    compose(out, degree, a, series)
    settle(out, degree, np.log(a[LOW]), np.log(a[HIGH]), np.log(a[MIDDLE]), a[SHAPE], 0.0)


@inner
def power(out: np.ndarray, degree: int, a: np.ndarray, exponent: float, series: np.ndarray) -> None:
    whole = exponent == np.floor(exponent)
    # A base that dips below zero by rounding alone, as t² − 2t + 1 does at 1, still has a root.
    least = 0.0 if not whole and -NOISE * a[SCALE] <= a[LOW] < 0 else a[LOW]
    if math.isnan(least) or math.isnan(exponent) or (least < 0 and not whole):
        set_range(out, np.nan, np.nan, np.nan, a[SHAPE])
        return
    bottom, top = min(least, a[0]), max(a[HIGH], a[0])
    binomial = 1.0
    for k in range(degree + 2):
        at = a[0] if k <= degree else (max(-bottom, top) if exponent >= k else max(bottom, -top, 0.0))
        series[k] = binomial * at ** (exponent - k) if binomial != 0 else 0.0
        binomial *= (exponent - k) / (k + 1)
    compose(out, degree, a, series)
    # The sign of a zero end says from which side a pole is met.
    left, right = (abs(least), abs(a[HIGH])) if least >= 0 else (least, a[HIGH] if a[HIGH] != 0 else -0.0)
    low, high = min(left**exponent, right**exponent), max(left**exponent, right**exponent)
    if left < 0 < right:
        if exponent < 0:
            low, high = (low if exponent % 2 == 0 else -np.inf), np.inf
        elif exponent > 0:
            low = min(low, 0.0)
    shape = a[SHAPE] if a[LOW] > 0 or a[HIGH] < 0 or (whole and exponent >= 0) else max(a[SHAPE], ROUGH)
    settle(out, degree, low, high, a[MIDDLE] ** exponent, shape, 0.0)


@inner
def wave(out: np.ndarray, degree: int, a: np.ndarray, cosine: bool, series: np.ndarray) -> None:
    """sin(a), or cos(a)."""
    value, slope = (math.cos(a[0]), -math.sin(a[0])) if cosine else (math.sin(a[0]), math.cos(a[0]))
    factor = 1.0
    for k in range(degree + 1):
        series[k] = value * factor
        value, slope, factor = slope, -value, factor / (k + 1)
    series[degree + 1] = factor
    compose(out, degree, a, series)
    if cosine:
        left, right, middle, crest = math.cos(a[LOW]), math.cos(a[HIGH]), math.cos(a[MIDDLE]), 0.0
    else:
        left, right, middle, crest = math.sin(a[LOW]), math.sin(a[HIGH]), math.sin(a[MIDDLE]), 0.25
    first, last = a[LOW] / (2 * math.pi) - crest, a[HIGH] / (2 * math.pi) - crest  # in turns past a crest
    low, high = min(left, right), max(left, right)
    if a[LOW] < a[HIGH]:
        low = -1.0 if np.ceil(first - 0.5) <= last - 0.5 else low
        high = 1.0 if np.ceil(first) <= last else high
    settle(out, degree, low, high, middle, a[SHAPE], 0.0)


@inner
def arctangent(out: np.ndarray, degree: int, a: np.ndarray, series: np.ndarray) -> None:
    # With θ = atan x, the k-th coefficient is cosᵏθ · sin(k(θ + π/2)) / k.
    angle = math.atan(a[0])
    series[0] = angle
    for k in range(1, degree + 1):
        series[k] = math.cos(angle) ** float(k) * math.sin(k * (angle + math.pi / 2)) / k
    nearest = max(min(a[LOW], a[0]), -max(a[HIGH], a[0]), 0.0)
    series[degree + 1] = (1 + nearest * nearest) ** (-(degree + 1) / 2) / (degree + 1)
    compose(out, degree, a, series)
    settle(out, degree, math.atan(a[LOW]), math.atan(a[HIGH]), math.atan(a[MIDDLE]), a[SHAPE], 0.0)
