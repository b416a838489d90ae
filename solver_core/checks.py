"""Checks on the numbers and names that users give."""

import difflib
import math
from collections.abc import Iterable
from typing import Any

from solver_core.errors import ModelError

LARGEST_COUNT = 10**15  # rates are computed in doubles, which hold whole numbers exactly up to 9e15


def finite(value: Any, what: str, subject: str) -> float:
    """`value` as a finite float. `what` starts the message, as in "Parameter 'k'"."""
    try:
        if isinstance(value, str | bytes | bool):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} is {value!r:.60}, which is not a number. Give a number.", subject) from None
    if not math.isfinite(number):
        raise ModelError(f"{what} is {number}. Give a finite number.", subject)
    return number


def whole(value: Any, what: str, subject: str, least: int | None = 0) -> int:
    """`value` as an integer of at least `least`, forgiving what floating point left a hair off."""
    number = finite(value, what, subject)
    nearest = round(number)
    if abs(number - nearest) > 1e-9 + 1e-15 * abs(number):
        raise ModelError(f"{what} is {number!r}, which is not a whole number. Round it.", subject)
    if least is not None and nearest < least:
        floor = "cannot be negative" if least == 0 else f"must be at least {least}"
        raise ModelError(f"{what} is {nearest}, but it {floor}. Give {least} or more.", subject)
    if abs(nearest) > LARGEST_COUNT:
        raise ModelError(f"{what} is {number:g}. Give at most {LARGEST_COUNT:g}.", subject)
    return nearest


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that helps whoever typed the unknown `name`."""
    names = list(known)
    if name.lower() in ("t", "time") and "time" in names:
        return "Write 'time' for the time."
    close = [other for other in names if other.lower() == name.lower()] or difflib.get_close_matches(name, names, 1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Known names: {', '.join(names[:12]) or 'none'}{', ...' if len(names) > 12 else ''}."
