"""Settings as text and back."""

from collections.abc import Collection

from solver_core.checks import finite
from solver_core.errors import ModelError

_SWITCH = {"on": True, "off": False}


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
    return _SWITCH[read_choice(text, what, _SWITCH)]


def as_text(value: float | bool | str | None) -> str:
    """Text that reads back to exactly `value`."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0").replace("e-0", "e-")
    return "" if value is None else str(value)
