"""Keeps one view live in one browser tab or notebook cell."""

import time
from collections.abc import Callable
from typing import Any

import panel as pn

from mpmviz.dashboard.elements.pulse import Pulse
from mpmviz.dashboard.elements.theme import page_styles
from mpmviz.dashboard.live.memory import release_soon
from mpmviz.dashboard.live.tempo import Tempo
from mpmviz.dashboard.state import links
from mpmviz.dashboard.state.commands import perform
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.state.settings import Settings
from mpmviz.dashboard.view import View

_WHOLE_PAGE = {"height": "100vh", "min-height": "640px", "min-width": "900px"}
_EMBEDDED = {"outline": "none"}  # it takes the focus only so that keys reach it

MakeView = Callable[[Session], View]


class Stage:
    """A stage has a `height` in pixels, or fills a page of its own. There it writes the URL, relative to `opening`."""

    def __init__(
        self, session: Session, make_view: MakeView, height: int | None = None, opening: Settings | None = None
    ) -> None:
        self._session, self._opening = session, opening
        self._pulse = Pulse(self._on_signal, query=None if opening is None else "")
        self._view = make_view(session)
        self._settings: Settings | None = None
        self._tempo = Tempo()
        sizing = "stretch_width" if height else "stretch_both"
        self.layout = pn.Column(self._view.layout, self._pulse, margin=0, sizing_mode=sizing, height=height)
        self._draw()
        self._watcher = session.param.watch(self._draw, "changed", onlychanged=False)
        document = pn.state.curdoc
        self._context = document.session_context if document else None
        if self._context:
            pn.state.on_session_destroyed(self._leave)

    @property
    def wants_frames(self) -> bool:
        return self._pulse.beat[1] > 0

    def _on_signal(self, signal: str) -> None:
        if self._context:
            connection: Any = self._context.session  # type: ignore[attr-defined]
            self._session.presence.check = lambda: connection.connection_count > 0
        if signal == "frame":
            self._session.poll()
            while self._session.outbox:
                self._pulse.download(*self._session.outbox.popitem())
        else:
            perform(self._session, signal)

    def _draw(self, *_: Any) -> None:
        session, began = self._session, time.thread_time()
        was_working = session.run.working  # read first: a run that ends during this frame still needs one more
        with pn.io.hold():
            self._view.draw()
            if session.settings is not self._settings:
                self._show(session.settings)
            more = was_working or session.playing or session.errands or self._view.busy or session.unreported
            wait = self._tempo.wait(session.run, time.thread_time() - began) if more else 0
            # In a notebook, changing a Panel object is also what sends the Bokeh changes made before it.
            self._pulse.beat = [self._pulse.beat[0] + 1, wait]

    def _show(self, settings: Settings) -> None:
        self._settings = settings
        self.layout.styles = page_styles(settings.theme) | (_EMBEDDED if self.layout.height else _WHOLE_PAGE)
        if self._opening is not None:
            self._pulse.query = links.query(settings, self._opening)

    def _leave(self, _: Any) -> None:
        self._session.param.unwatch(self._watcher)
        self._session.run.pause()
        self._session.presence.check = lambda: True
        release_soon()
