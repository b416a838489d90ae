"""Text that may change on every frame."""

from typing import Any, ClassVar

import param

from mpmviz.dashboard.elements.assets import asset
from mpmviz.dashboard.elements.element import Element


class Text(Element):
    """Shows `html` as it is: whoever sets it escapes what users wrote."""

    html = param.String()

    _esm = asset("relayout.js") + asset("text.js")
    _stylesheets: ClassVar = [asset("text.css")]

    def __init__(self, html: str = "", **params: Any) -> None:
        super().__init__(html=html, **{"sizing_mode": "stretch_width", "margin": 0, **params})
