"""Checks on the numbers and names that users give."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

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


def is_whole(value: Any) -> Any:
    """Whether a number, or each in an array, is whole but for rounding or for inputs printed to ten digits.

    The allowance is relative, so nothing but 0 passes for 0: an amount of 1e-20 is in moles, and is not "none".
    """
    nearest = np.rint(value)
    return abs(value - nearest) <= np.minimum(1e-9 * abs(nearest), 1e-3) + 1e-15 * abs(nearest)


def whole(value: Any, what: str, subject: str, least: int | None = 0) -> int:
    """`value` as an integer of at least `least`, forgiving what floating point left a hair off."""
    number = finite(value, what, subject)
    nearest = round(number)
    if not is_whole(number):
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


def read_number(text: str, what: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        remedy = "Use a point for decimals, and no commas." if "," in text else "Type one, such as 20, 0.5 or 1e-8."
        raise ModelError(f"{what} is '{text:.40}', which is not a number. {remedy}") from None
    return finite(value, what, what)


def read_choice(text: str, what: str, choices: Collection[str]) -> str:
    if text not in choices:
        raise ModelError(f"{what} is '{text:.40}'. Use one of {', '.join(list(choices)[:12])}.")
    return text


def read_switch(text: str, what: str) -> bool:
    return read_choice(text, what, ("on", "off")) == "on"


def as_text(value: float | bool | str | Mapping[str, int] | None) -> str:
    """Text that reads back to exactly `value`."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0").replace("e-0", "e-")
    if isinstance(value, Mapping):
        return ", ".join(f"{name}={count}" for name, count in value.items())
    return "" if value is None else str(value)
