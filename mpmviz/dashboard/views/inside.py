"""One step from the inside. The solver does that step again on request, so a run records nothing for it."""

import functools
from html import escape

import numpy as np

from mpmviz.dashboard.charts.inside import REACHED, Fringe, RateChart, SupportChart, WeightsChart
from mpmviz.dashboard.elements.boxes import column, row
from mpmviz.dashboard.elements.form import Field, Form, Option
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.live.job import Job, message
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import View
from mpmviz.dashboard.views.watch import axis_fields
from mpmviz.dashboard.wording import number
from mpmviz.drawing.palette import ERROR_COLOURS
from solver_core import ModelError, RateInside, Snapshot, StepInside

_NEXT = Field("next", "button", "Next step", "Walk on from here one solver step at a time, without moving the run")


def _look_inside(track: Track, start: Snapshot) -> StepInside:
    from solver_core import inside_step  # loads the kernels, which the page does not need to open

    if start.time >= track.until:
        raise ModelError("The run ends here, so no step follows. Drag the replay slider back, or raise the end time.")
    if not len(start.probabilities):
        raise ModelError("No state is kept any more, so there is no step to show. Lower δ.")
    return inside_step(track.model, start, next((t for t in track.times if t > start.time), track.until), track.method)


def _interest(rate: RateInside) -> float:
    """The gap under the rate, plus how much it changes."""
    return float(np.mean(rate.rate - rate.lower) + np.ptp(rate.rate))


class Inside(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._job = Job()
        self._inside: StepInside | None = None
        self._transition: str | None = None  # None picks the most telling
        self._title = Text(styles={"flex": "none", "min-height": "24px"})
        self._form = Form("row", self._edit, styles={"flex": "none"})
        self._supports = [
            SupportChart(session, name, colour)
            for name, colour in (("before", REACHED), ("reached", REACHED), ("after", ERROR_COLOURS["dropped"]))
        ]
        self._weights, self._rate = WeightsChart(session), RateChart(session)
        self.parts = [*self._supports, self._weights, self._rate]
        self.layout = column(
            self._title,
            self._form,
            row(*(chart.layout for chart in self._supports), flex="3 1 0", gap="8px"),
            row(self._weights.layout, self._rate.layout, flex="2 1 0", gap="24px"),
            gap="8px",
        )

    @property
    def busy(self) -> bool:
        return self._job.pending or self._job.outcome is not None

    def draw(self) -> None:
        super().draw()
        track, shown = self.session.track, self.session.shown()
        if self.is_new("track", track):
            self._job.cancel()
        if outcome := self._job.take():
            self._inside = outcome.value or self._inside
            if outcome.fault:
                self._title.html = f'<p role="alert">{escape(message(outcome.fault))}</p>'
        start = shown
        if shown.time >= track.until:  # no step follows, and the last one was cut short by the end time
            start = next((frame for frame in reversed(track.frames) if frame.time < shown.time), shown)
        if not self.busy and self.is_new("start", start):
            self._job.start(functools.partial(_look_inside, track, start))
        inside, settings = self._inside, self.session.settings
        fits = inside is not None and inside.before.species == tuple(settings.model.species)
        if inside and fits and self.is_new("inside", inside.after, settings.x, settings.y, self._transition):
            self._show(inside)

    def _show(self, inside: StepInside) -> None:
        before, after, step = inside.before, inside.after, inside.after.step
        assert step is not None
        self._title.html = (
            f"<h2>The step from t = {before.time:,.6g}: Δ = {number(step.length)}, "
            f"Λ = {number(step.uniformization_rate)}, R = {step.jumps}</h2>"
        )
        reached = Fringe(inside.reached, f"{len(inside.reached):,} in all")
        middle = "2. Reached within R jumps" if step.max_state else "2. The working set"
        self._supports[0].show("1. Kept at t", inside, before, None)
        self._supports[1].show(middle, inside, before, reached)
        self._supports[2].show(
            "3. Kept at t + Δ", inside, after, Fringe(inside.dropped, f"{len(inside.dropped):,} dropped")
        )
        self._weights.show(inside.poisson_weights, step.jumps, step.jump_mean)
        rates = inside.rates
        name = (
            self._transition if self._transition in rates else max(rates, key=lambda n: _interest(rates[n]), default="")
        )
        self._rate.show(rates.get(name or ""), before.species)
        choice = Field("rate", "select", "rate of", "The transition drawn below", options=[Option(n, n) for n in rates])
        axes = axis_fields(self.session.settings) if len(before.species) > 1 else []
        self._form.offer([_NEXT, *axes, choice])
        self._form.fill(self.session.settings.texts() | {"rate": name or ""})

    def _edit(self, key: str, text: str) -> None:
        if key == "rate":
            self._transition = text
            self.session.announce()
        elif key == "next" and self._inside:
            self._job.start(functools.partial(_look_inside, self.session.track, self._inside.after))
            self.session.pause()
        elif key != "next":
            self.session.edit(key, text)
