"""Rounding for print, in the direction in which a bound stays true."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal


def round_down(value: float, digits: int) -> float:
    """To so many significant digits. It rounds the decimal that `value` prints as, so 0.3 stays 0.3."""
    return float(Context(prec=digits, rounding=ROUND_FLOOR).create_decimal(repr(float(value))))


def round_up(value: float, digits: int) -> float:
    return float(Context(prec=digits, rounding=ROUND_CEILING).create_decimal(repr(float(value))))


def bound_text(bound: float) -> str:
    """An upper bound to two digits."""
    rounded = round_up(bound, 2)
    return f"{Decimal(repr(rounded)):.1e}" if 0 < rounded < 0.01 else f"{rounded:g}"
