"""The rates that vary in time, with a cursor at the time shown."""

import numpy as np
from bokeh.models import ColumnDataSource, FixedTicker

from mpmviz.dashboard.charts.chart import TimeChart
from mpmviz.dashboard.readings.varying import POINTS, varying_rates
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.wording import Key, heading
from solver_core import Model

_COLOURS = ("#8a63d2", "#b8860b", "#cc79a7", "#8a8a8a")  # none that an error part has


def has_varying_rates(model: Model, until: float) -> bool:
    return bool(varying_rates(model, np.linspace(0, until, POINTS)))


class RatesChart(TimeChart):
    cursor_follows_run = True
    redraw_seconds = 0.1

    def __init__(self, session: Session) -> None:
        super().__init__(session, name="rates")
        self._shapes = ColumnDataSource({"times": [], "shape": [], "colour": []}, name="rate-shapes")
        self.figure.multi_line("times", "shape", source=self._shapes, line_color="colour", line_width=2)
        self.figure.y_range.update(start=0, end=1.05)
        self.figure.yaxis.ticker = self.figure.ygrid.ticker = FixedTicker(ticks=[0, 0.5, 1])
        self.mount(self.figure, "0.8 1 40px")

    def plot(self) -> None:
        track = self.session.track
        if not self.is_new("shapes", track.model, track.until):
            return
        times = np.linspace(0, track.until, POINTS)
        found = varying_rates(track.model, times)
        colours = _COLOURS[: len(found)]
        self._shapes.data = {"times": [times] * len(found), "shape": [v.shape for v in found], "colour": colours}
        keys = [Key(_names(varying.transitions), colour) for varying, colour in zip(found, colours, strict=True)]
        self.heading.html = heading("Rates over time (peak = 1)", keys)


def _names(transitions: list[str]) -> str:
    return transitions[0][:16] + (f" and {len(transitions) - 1} more" if len(transitions) > 1 else "")
