"""Two settings side by side, on one colour scale, each at its own step nearest to the clock."""

from html import escape

from mpmviz.dashboard.charts.errors import ErrorChart
from mpmviz.dashboard.charts.heatmap import Heatmaps
from mpmviz.dashboard.elements.boxes import column, row
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import View
from mpmviz.dashboard.views.readout import Readout
from mpmviz.dashboard.wording import clock, method_words
from solver_core import Method, as_text, choice_of

_ROLES = ("main", "rival")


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


class Compare(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        heatmaps = Heatmaps(session, _ROLES).charts
        sides = [
            [_Title(session, role), Readout(session, role), heatmap, ErrorChart(session, role, other, "1.7 1 0")]
            for role, other, heatmap in zip(_ROLES, reversed(_ROLES), heatmaps, strict=True)
        ]
        self.parts = [part for side in sides for part in side]
        self.layout = row(
            *(column(*(part.layout for part in side), gap="6px") for side in sides), gap="clamp(20px, 3vw, 44px)"
        )
