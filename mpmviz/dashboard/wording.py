"""Numbers and small pieces of HTML as the page shows them. What these are given as text, they escape."""

import math
from collections.abc import Callable, Iterable
from html import escape
from typing import NamedTuple

from mpmviz.dashboard.state.knobs import FREE
from solver_core import ErrorBound, Method, as_text, bound_text, choice_of

_UNITS = (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


class Key(NamedTuple):
    """One entry of a legend."""

    label: str
    colour: str
    style: str = ""  # a line, unless "dashed", "faint", "area", "dot", "ring" or "cross"


def heading(title: str, keys: Iterable[Key] = ()) -> str:
    entries = "".join(
        f'<span class="key {key.style}" style="--key:{key.colour}">{escape(key.label)}</span>' for key in keys
    )
    return f'<div class="heading">{title and f"<h3>{escape(title)}</h3>"}{entries}</div>'


def figures(*pairs: tuple[str, str]) -> str:
    """Large numbers, each above its caption."""
    cells = "".join(f"<div><b>{escape(value)}</b><span>{escape(caption)}</span></div>" for value, caption in pairs)
    return f'<div class="figures">{cells}</div>'


def notice(text: str, fault: bool = False) -> str:
    kind, role = ("notice fault", "alert") if fault else ("notice", "status")
    return f'<p class="{kind}" role="{role}">{escape(text)}</p>'


def number(value: float, digits: int = 3) -> str:
    """Whole numbers from 1,000 on, and otherwise `digits` significant ones."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else tidy(f"{value:.{digits}g}")


def clock(time: float) -> str:
    """A time of the run, alike wherever it is shown, and with enough digits to tell one step from the next."""
    return f"{time:,.0f}" if 1e4 <= time < 1e9 else tidy(f"{time:,.5g}")


def duration(seconds: float) -> str:
    """A forecast, to the one or two digits that it deserves."""
    if not math.isfinite(seconds):
        return "no end in sight"
    unit, size = next((each for each in _UNITS if seconds >= 1.5 * each[1]), _UNITS[-1])
    digits = 1 if size == 1 else 2
    return f"about {number(float(f'{max(seconds / size, 2):.{digits}g}'))} {unit}"


def method_words(method: Method) -> str:
    """Its name and its main settings."""
    plain = [knob for knob in method.knobs if knob.name in FREE and not knob.advanced]
    knobs = "".join(f", {knob.symbol} {as_text(getattr(method, knob.name)) or 'none'}" for knob in plain)
    return f"Method {choice_of(method).title}{knobs}"


def leading_part(error: ErrorBound) -> str:
    parts = error.parts
    return max(parts, key=parts.__getitem__)


def advice(method: Method, error: ErrorBound) -> str:
    """On reducing the largest part. Empty if the method's knob for it is at its end."""
    remedy = method.remedy(leading_part(error))
    return remedy and f"To lose less, use {remedy}."


def bound(value: float) -> str:
    """An error bound, rounded up so that it stays one."""
    return tidy(bound_text(value))


def error_figure(total: float) -> tuple[str, str]:
    if total >= 1:
        return "none", "guarantee left"
    return f"≤ {bound(total)}" if total else "0", "error, guaranteed"


def tidy(text: str) -> str:
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def rounded(time: float, way: Callable[[float], int], digits: int) -> float:
    """`way` is `math.floor` or `math.ceil`."""
    unit = 10.0 ** (math.floor(math.log10(time or 1)) + 1 - digits)
    return float(f"{way(time / unit) * unit:.{digits}g}")
