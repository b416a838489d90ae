"""Messages that belong to no one control: faults, the queue, the first compile, and a run that will take long."""

import time

from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.live.slots import SLOTS
from mpmviz.dashboard.live.warmup import warmup
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import View
from mpmviz.dashboard.wording import notice

_MOST_NOTICES = 5
_PATIENCE_SECONDS = 1.0  # a shorter wait needs no explaining
_FORECAST_AFTER_SECONDS = 10.0
_LONG_SECONDS = 150.0


class Notices(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.layout = self._text = Text(styles={"flex": "none"})
        self._opened = time.monotonic()
        self._since = (self._opened, 0.0)  # the wall time and the model time at which the status last changed

    @property
    def busy(self) -> bool:
        return warmup().pending

    def draw(self) -> None:
        session, now = self.session, time.monotonic()
        if self.is_new("status", session.run, session.status, warmup().pending):
            self._since = now, session.run.time
        seconds, gained = now - self._since[0], session.run.time - self._since[1]
        parts = [notice(text, fault=True) for text in session.notices[:_MOST_NOTICES]]
        if warmup().pending:
            if now - self._opened > _PATIENCE_SECONDS:
                parts.append(notice("Compiling the solver. This takes up to a minute, once on each machine."))
        elif session.status == "queued" and seconds > _PATIENCE_SECONDS / 3:
            place = session.run.place_in_queue
            text = f"This server computes {SLOTS.limit} runs at once. Yours is number {place} in the queue"
            parts.append(notice(f"{text}, and starts by itself."))
        elif session.status == "running" and seconds > _FORECAST_AFTER_SECONDS:
            left = session.track.until - session.run.time
            if left * seconds > _LONG_SECONDS * gained:
                parts.append(notice("This run will take minutes. An earlier end time shortens it."))
        self._text.html = "".join(parts)
