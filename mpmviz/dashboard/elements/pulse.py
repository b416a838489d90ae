"""The page's link with the browser: it asks for frames, and carries keys, the URL and downloads."""

import base64
from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from mpmviz.dashboard.elements.assets import asset


class Pulse(JSComponent):
    """The browser asks for each frame, and for no more than one between two paints, so frames never queue.

    It needs no timer on the server or in a kernel, and a hidden or closed tab asks for nothing. `on_signal` gets
    "frame", or what a key stands for: "run", "step" or "reset".
    """

    beat = param.List(default=[0, 0], doc="The frame's number, and the milliseconds until the next, or 0 for none")
    query = param.String(default=None, allow_None=True, doc="The URL's query. None where the page is not ours alone")

    _esm = asset("pulse.js")

    def __init__(self, on_signal: Callable[[str], None], **params: Any) -> None:
        super().__init__(width=0, height=0, margin=0, **params)
        self._on_signal = on_signal

    def download(self, name: str, content: bytes) -> None:
        self._send_msg({"name": name, "content": base64.b64encode(content).decode("ascii")})

    def _handle_msg(self, data: Any) -> None:
        self._on_signal(str(data))
