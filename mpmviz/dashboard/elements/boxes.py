"""Rows and columns that share out their room by CSS, and may shrink below their content."""

from typing import Any

import panel as pn


def column(*parts: Any, flex: str = "1 1 0", **styles: str) -> pn.Column:
    """`flex` is the box's share of its parent. Other styles are CSS, with _ for -."""
    return pn.Column(*parts, margin=0, sizing_mode="stretch_both", styles=_styles(flex, styles))


def row(*parts: Any, flex: str = "1 1 0", **styles: str) -> pn.Row:
    return pn.Row(*parts, margin=0, sizing_mode="stretch_both", styles=_styles(flex, styles))


def strip(*parts: Any, **styles: str) -> pn.Row:
    """A row as high as its content."""
    return pn.Row(*parts, margin=0, sizing_mode="stretch_width", styles=_styles("none", styles))


def _styles(flex: str, styles: dict[str, str]) -> dict[str, str]:
    base = {"flex": flex, "min-width": "0", "min-height": "0", "box-sizing": "border-box"}
    return base | {name.replace("_", "-"): value for name, value in styles.items()}
