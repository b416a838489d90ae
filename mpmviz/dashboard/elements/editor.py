"""A text editor with line numbers, which marks the line of a fault."""

from collections.abc import Callable
from typing import Any, ClassVar

import param

from mpmviz.dashboard.elements.assets import asset
from mpmviz.dashboard.elements.element import Element


class Editor(Element):
    """Calls `on_text(text, apply)` when the user pauses or leaves, and with `apply` true on Ctrl+Enter."""

    text = param.String()
    locked = param.Boolean(doc="While its text is on the way")
    fault = param.String()
    fault_line = param.Integer(default=0)

    _esm = asset("editor.js")
    _stylesheets: ClassVar = [asset("editor.css")]

    def __init__(self, on_text: Callable[[str, bool], None], **params: Any) -> None:
        super().__init__(sizing_mode="stretch_both", margin=0, **params)
        self._on_text = on_text

    def _handle_msg(self, data: Any) -> None:
        self._on_text(str(data["text"]), bool(data["apply"]))
