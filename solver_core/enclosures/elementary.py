"""Taylor models of the elementary functions. `series` is scratch space for MAX_DEGREE + 2 numbers."""

import math

import numpy as np

from solver_core.enclosures.taylor import (
    HIGH,
    LOW,
    MIDDLE,
    NOISE,
    ROUGH,
    SCALE,
    SHAPE,
    compose,
    radius,
    set_range,
    settle,
)
from solver_core.kernels.compiling import inner


@inner
def exponential(out: np.ndarray, degree: int, a: np.ndarray, less_one: bool, series: np.ndarray) -> None:
    """exp(a), or exp(a) − 1 without its cancellation near 0."""
    factor, value = 1.0, math.exp(a[0])
    for k in range(degree + 1):
        series[k] = value * factor
        factor *= radius(a) / (k + 1)
    series[0], series[degree + 1] = _exp(a[0], less_one), math.exp(max(a[HIGH], a[0])) * factor
    compose(out, degree, a, series)
    settle(out, degree, _exp(a[LOW], less_one), _exp(a[HIGH], less_one), _exp(a[MIDDLE], less_one), a[SHAPE], 0.0)


@inner
def logarithm(out: np.ndarray, degree: int, a: np.ndarray, plus_one: bool, series: np.ndarray) -> None:
    """log(a), or log(1 + a) without its cancellation near 0."""
    series[0], factor = _log(a[0], plus_one), -1.0
    for k in range(1, degree + 1):
        factor *= radius(a) / -(a[0] + plus_one)
        series[k] = factor / k
    series[degree + 1] = (radius(a) / (min(a[LOW], a[0]) + plus_one)) ** (degree + 1.0) / (degree + 1)
    compose(out, degree, a, series)
    settle(out, degree, _log(a[LOW], plus_one), _log(a[HIGH], plus_one), _log(a[MIDDLE], plus_one), a[SHAPE], 0.0)


@inner
def _exp(x: float, less_one: bool) -> float:
    return math.expm1(x) if less_one else math.exp(x)


@inner
def _log(x: float, plus_one: bool) -> float:
    return np.log1p(x) if plus_one else np.log(x)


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
        unit = max(-bottom, top) if exponent > 0 else abs(at)  # so that only the function's own size can underflow
        relative = (at / unit) ** (exponent - k) * (radius(a) / unit) ** float(k)
        series[k] = binomial * relative * unit**exponent if binomial != 0 else 0.0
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
        value, slope, factor = slope, -value, factor * radius(a) / (k + 1)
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
        series[k] = (radius(a) / math.hypot(1.0, a[0])) ** float(k) * math.sin(k * (angle + math.pi / 2)) / k
    nearest = max(min(a[LOW], a[0]), -max(a[HIGH], a[0]), 0.0)
    series[degree + 1] = (radius(a) / math.hypot(1.0, nearest)) ** (degree + 1.0) / (degree + 1)
    compose(out, degree, a, series)
    settle(out, degree, math.atan(a[LOW]), math.atan(a[HIGH]), math.atan(a[MIDDLE]), a[SHAPE], 0.0)
