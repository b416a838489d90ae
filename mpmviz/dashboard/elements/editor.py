"""A text editor with line numbers, which marks the line of a fault."""

from collections.abc import Callable
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from mpmviz.dashboard.elements.assets import asset


class Editor(JSComponent):
    """Calls `on_text(text, apply)` when the user leaves the editor, and with `apply` true on Ctrl+Enter."""

    text = param.String()
    fault = param.String()
    fault_line = param.Integer(default=0)

    _esm = asset("editor.js")
    _stylesheets: ClassVar = [asset("editor.css")]

    def __init__(self, on_text: Callable[[str, bool], None], **params: Any) -> None:
        super().__init__(sizing_mode="stretch_both", margin=0, **params)
        self._on_text = on_text

    def _handle_msg(self, data: Any) -> None:
        self._on_text(str(data["text"]), bool(data["apply"]))
