"""Numbers and small pieces of HTML as the page shows them. What these are given as text, they escape."""

from collections.abc import Iterable
from html import escape
from typing import NamedTuple

from solver_core import bound_text


class Key(NamedTuple):
    """One entry of a legend."""

    label: str
    colour: str
    style: str = ""  # a line, unless "dashed", "faint", "area" or "dot"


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


def bound(value: float) -> str:
    """An error bound, rounded up so that it stays one."""
    return tidy(bound_text(value))


def error_figure(total: float) -> tuple[str, str]:
    return f"≤ {bound(total)}" if total else "0", "error, guaranteed"


def tidy(text: str) -> str:
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
