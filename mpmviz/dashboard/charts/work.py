"""What the run costs: the states kept, and the length of a step."""

import numpy as np
from bokeh.models import ColumnDataSource, LinearAxis, Range1d

from mpmviz.dashboard.charts.chart import POINTS, TimeChart, ceiling, style_axis
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.wording import Key, heading
from mpmviz.drawing.palette import MARGINAL


class WorkChart(TimeChart):
    redraw_seconds = 0.7

    def __init__(self, session: Session) -> None:
        super().__init__(session, name="work", min_border_right=36)
        self._sizes = ColumnDataSource({"time": [], "states": []}, name="states-kept")
        self._lengths = ColumnDataSource({"time": [], "length": []}, name="step-lengths")
        self._length_range = Range1d(start=0, end=1)
        self.figure.extra_y_ranges = {"length": self._length_range}
        axis = LinearAxis(y_range_name="length")
        axis.ticker.desired_num_ticks = 3
        style_axis(axis)
        self.figure.add_layout(axis, "right")
        self.figure.varea("time", 0, "states", source=self._sizes, fill_color=MARGINAL, fill_alpha=0.55)
        line = self.figure.line("time", "length", source=self._lengths, y_range_name="length", line_width=1.5)
        self.inked.append(line.glyph)
        keys = [Key("states kept", MARGINAL, "area"), Key("step length (right)", "var(--ink)")]
        self.heading.html = heading("Work", keys)
        self.mount(self.figure, "1 1 40px")

    def plot(self) -> None:
        track, reached = self.session.track, self.session.reached()
        if self.is_due("work", track, reached):
            sizes = [size for size in track.replay.sizes if size[0] <= reached]
            times, states = np.array(sizes, dtype=float).reshape(-1, 2).T.copy()
            rows = track.history.rows(POINTS, reached)
            if reached >= track.until and len(rows.time) > 3:
                rows.length[-1] = np.nan  # the end time cut it short
            self._sizes.data = {"time": times, "states": states}
            self._lengths.data = {"time": rows.time, "length": rows.length}
            self.set_range(self.figure.y_range, 0, ceiling(states.max(initial=5)))
            self.set_range(self._length_range, 0, ceiling(1.05 * np.nanmax(rows.length, initial=0)))
