"""Two settings side by side, on one colour scale, each at its own step nearest to the clock."""

import functools
from html import escape

from mpmviz.dashboard.charts.errors import ErrorChart
from mpmviz.dashboard.charts.heatmap import Heatmaps
from mpmviz.dashboard.elements.boxes import column, row, strip
from mpmviz.dashboard.elements.form import Field
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import MakeView, View
from mpmviz.dashboard.views.optional_charts import OptionalCharts, Toggles
from mpmviz.dashboard.views.readout import Parts, Readout
from mpmviz.dashboard.wording import clock, method_words
from solver_core import Method, as_text, choice_of

_ROLES = ("main", "rival")
_ERRORS = Field("errors", "toggle", "Error over time", "A chart of the three parts under each side")


def _difference(method: Method, other: Method) -> str:
    """What sets a method apart from the other. A lesson names nothing else, as it may not have explained that yet."""
    if choice_of(method) != choice_of(other):
        return f"Method {choice_of(method).title}"
    differing = [knob for knob in method.knobs if getattr(method, knob.name) != getattr(other, knob.name)]
    return ", ".join(f"{knob.symbol} = {as_text(getattr(method, knob.name))}" for knob in differing)


class _Title(View):
    def __init__(self, session: Session, role: str) -> None:
        super().__init__(session)
        self._role = role
        self.layout = self._text = Text(styles={"flex": "none"})

    def draw(self) -> None:
        method, other = (self.session.tracks[role].method for role in sorted(_ROLES, key=self._role.__ne__))
        words = (self.session.settings.lesson and _difference(method, other)) or method_words(method)
        time = f"t = {clock(self.session.shown(self._role).time)}"  # the sides end their steps at different times
        self._text.html = f'<h2 class="side"><small>{time}</small>{escape(words)}</h2>'


class _Side(OptionalCharts):
    def __init__(self, session: Session, role: str, heatmap: View, toggles: Toggles) -> None:
        super().__init__(session, [_Title(session, role), Readout(session, role), heatmap, Parts(session, role)])
        (other,) = set(_ROLES) - {role}
        self._errors = functools.partial(ErrorChart, role=role, against=other, flex="1.7 1 0")
        self._toggles = toggles

    def wanted(self) -> list[MakeView]:
        return [self._errors] if self._toggles.open else []


class Compare(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._heatmaps, toggles = Heatmaps(session, _ROLES), Toggles(session, [_ERRORS])
        sides = [_Side(session, *each, toggles) for each in zip(_ROLES, self._heatmaps.charts, strict=True)]
        self.parts = [toggles, *sides]
        self._legend = Text(styles={"flex": "1 1 260px"})
        toggles.layout.styles = {"flex": "0 0 calc(130px * var(--zoom))"}
        self.layout = column(
            row(*(side.layout for side in sides), gap="clamp(20px, 3vw, 44px)"),
            strip(toggles.layout, self._legend, flex_wrap="wrap"),
            gap="4px",
        )

    def draw(self) -> None:
        super().draw()
        self._legend.html = self._heatmaps.legend()
