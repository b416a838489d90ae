"""The main screen: the cloud, the question box, the error and the work."""

from mpmviz.dashboard.charts.answer import AnswerChart, remark
from mpmviz.dashboard.charts.errors import ErrorChart
from mpmviz.dashboard.charts.heatmap import Heatmaps
from mpmviz.dashboard.charts.rates import RatesChart
from mpmviz.dashboard.charts.work import WorkChart
from mpmviz.dashboard.elements.boxes import column, row
from mpmviz.dashboard.elements.form import Field, Form, Option
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.state import long_run
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.state.settings import Settings
from mpmviz.dashboard.view import View
from mpmviz.dashboard.views.look import look_fields
from mpmviz.dashboard.views.readout import Readout, Shares
from mpmviz.dashboard.views.welcome import Welcome
from solver_core import TIME


def axis_fields(settings: Settings) -> list[Field]:
    species = [Option(name, name) for name in settings.model.variables]
    return [
        Field("x", "select", "x", "Across: a species, or time", options=[*species, Option(TIME, TIME)]),
        Field("y", "select", "y", "Upward. Species on neither axis are summed out.", options=species),
    ]


class CloudView(View):
    """The heatmap with its axes and the question box."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        (self._heatmap,) = Heatmaps(session).charts
        self._answer: AnswerChart | None = None
        self._form = Form("row", self._edit, styles={"flex": "none"})
        self._look = Form("row", session.edit, styles={"flex": "none"})
        self._settled = Text(styles={"flex": "none"})
        self.layout = self._box = column(self._heatmap.layout, self._look, self._form, self._settled, gap="4px")

    def draw(self) -> None:
        settings = self.session.settings
        is_settling, settled = long_run.KEY in self.session.requests, self.session.settled
        if self.is_new("settings", settings, dict(self.session.faults), is_settling, settled):
            self._form.offer(self._fields(settings))
            self._look.offer(look_fields(settings))
            self._look.fill(settings.texts(), self.session.faults)
            label = "Settling…" if is_settling else "Long run"
            self._form.fill(settings.texts() | {long_run.KEY: label}, self.session.faults)
            self._settled.html = remark(settled[1]) if settled and settled[0] == settings.model else ""
            self._settled.visible = bool(self._settled.html)
        if settings.question:
            self._answer = self._answer or AnswerChart(self.session, "1 1 20px")
        answers = [self._answer] if self._answer and settings.question and not settings.sampled else []
        self.parts = [self._heatmap, *answers]
        super().draw()
        if self.is_new("answers", answers):
            self._box.objects = [
                self._heatmap.layout,
                self._look,
                self._form,
                self._settled,
                *(a.layout for a in answers),
            ]

    def _edit(self, key: str, text: str) -> None:
        if key != long_run.KEY:
            self.session.faults.pop(long_run.KEY, None)
            self.session.edit(key, text)
        elif key not in self.session.requests:
            long_run.go_to_long_run(self.session)

    def _fields(self, settings: Settings) -> list[Field]:
        species = settings.y if settings.x == TIME else settings.x
        return [
            *axis_fields(settings),
            Field("follow", "check", "follow the cloud", "Off: the axes start at zero and only grow."),
            Field(
                "question", "text", "Ask", "You get an interval for a condition's probability or a formula's mean.",
                f"{species} >= 40, or a formula for its mean",
            ),
            Field("passage", "check", "ever", "First passage: has the condition held at any moment up to this time?"),
            Field(long_run.KEY, "button", "Long run", "Find when the distribution has settled, and go there"),
        ]  # fmt: skip


class ErrorView(View):
    """The error chart with the numbers above it and the shares below."""

    def __init__(self, session: Session, flex: str = "1 1 0") -> None:
        super().__init__(session)
        self.parts = [Readout(session), ErrorChart(session), Shares(session)]
        self.layout = column(*(part.layout for part in self.parts), flex=flex, gap="6px")


class Watch(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        cloud = CloudView(session)
        self._work, self._rates = WorkChart(session, "2.5 1 30px"), RatesChart(session, "2 1 60px")
        beside = [ErrorView(session, "5 1 150px"), self._work, self._rates]
        welcome = Welcome(session)
        self.parts = [cloud, welcome, *beside]
        self._details = column(self._work.layout, self._rates.layout, flex="4.5 1 90px", gap="4px")
        side = column(beside[0].layout, self._details, flex="0 0 max(36%, 270px)", gap="4px")
        self.layout = row(
            column(cloud.layout, welcome.layout, position="relative"), side, gap="clamp(12px, 1.6vw, 24px)"
        )

    def draw(self) -> None:
        super().draw()
        settings = self.session.settings
        self._details.visible = not (settings.lecture or settings.lesson)
        if self.is_new("lowest chart", self._rates.layout.visible):
            self._work.figure.xaxis.axis_label = "" if self._rates.layout.visible else "time"
