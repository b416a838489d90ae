"""The guaranteed interval of the user's question, over time."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from bokeh.models import ColumnDataSource

from mpmviz.dashboard.charts.chart import TimeChart, ceiling
from mpmviz.dashboard.readings.curve import Curve
from mpmviz.dashboard.readings.passage import Passage
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.wording import Key, clock, heading, tidy
from mpmviz.running.passage import stop_at

COLOUR = "#c98a00"


def interval_text(low: float, high: float) -> str:
    """With enough digits to show its width, and rounded outward so that it still holds the truth."""
    digits = min(max(2 + math.ceil(math.log10(high / (high - low))), 3), 10) if high > low else 3
    outward = (float(low), ROUND_FLOOR), (float(high), ROUND_CEILING)
    ends = (Context(digits, way).create_decimal(repr(end)) for end, way in outward)
    return "[{}, {}]".format(*(tidy(f"{float(end):.{digits}g}") for end in ends))


class AnswerChart(TimeChart):
    def __init__(self, session: Session, flex: str = "1 1 0") -> None:
        super().__init__(session, name="answer")
        self._band = ColumnDataSource({"time": [], "low": [], "high": []}, name="answer-band")
        self.figure.varea("time", "low", "high", source=self._band, fill_color=COLOUR, fill_alpha=0.3)
        for end in ("low", "high"):
            self.figure.line("time", end, source=self._band, line_color=COLOUR, line_width=1.5)
        self._curve = Curve(session.track, lambda _: (0, 1), 2)
        self._passage: Passage | None = None
        self.mount(self.figure, flex, phone_height=170)

    @property
    def busy(self) -> bool:
        return self._curve.behind or bool(self._passage and self._passage.busy)

    def plot(self) -> None:
        session, settings = self.session, self.session.settings
        role = "passage" if settings.passage else "main"
        if self.is_new("curve", session.tracks[role], settings.question):
            condition = stop_at(settings.model, settings.question).met if settings.passage else settings.question
            self._curve = Curve(session.tracks[role], lambda snapshot: snapshot.probability(condition), 2)
            self._passage = Passage(session.tracks[role], condition) if settings.passage else None
        curve, shown, reached = self._curve, session.shown(), session.reached(role)
        curve.advance()
        if self.is_due("band", curve, len(curve), reached):
            times, low, high = curve.columns(reached)
            self._band.data = {"time": times, "low": low, "high": high}
            self.set_range(self.figure.y_range, 0, min(ceiling(high.max(initial=0)), 1.02))
        passage, still = self._passage, not session.frame.playing
        if self.is_new("now", curve, shown, still) or (passage and passage.busy):
            now = curve.row(session.shown(role))
            if curve.fault or now is None:
                self.heading.html = heading(str(curve.fault))
                return
            interval = passage.interval(shown.time, refine=still) if passage else now[1:]
            asked = f"{settings.question:.60} {'reached by' if passage else 'at'} t = {clock(shown.time)}"
            title = f"P({asked}) ∈ {interval_text(*interval)}"
            self.heading.html = heading(title, [Key("guaranteed", COLOUR + "80", "area")])
