"""What each setting costs, and what it buys."""

from html import escape

from mpmviz.dashboard.charts.tradeoff import TradeOffChart
from mpmviz.dashboard.elements.boxes import column
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.live.tradeoff import GRID, TradeOff
from mpmviz.dashboard.readings.paper import paper_errors
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import View
from mpmviz.dashboard.wording import duration

_WORTH_A_FIGURE = 3.0  # seconds


class TradeOffView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._chart, self._text = TradeOffChart(session), Text(styles={"flex": "none", "min-height": "2.8em"})
        self.parts = [self._chart]
        self.layout = column(self._chart.layout, self._text, gap="6px")
        self._left = 0

    @property
    def busy(self) -> bool:
        return bool(self._left)

    def draw(self) -> None:
        session, settings = self.session, self.session.settings
        if self.is_new("run", settings.model, settings.until):
            session.tradeoff = TradeOff.of(settings.model, settings.until)
        if session.awaits_guess or session.tradeoff is None:
            self._left, self._chart.points, words = 0, (), "The points arrive once you have made your prediction."
        else:
            session.tradeoff.look()
            self._left, self._chart.points = session.tradeoff.left, session.tradeoff.points
            words = self._words(session.tradeoff)
        super().draw()
        self._text.html = f'<p class="quiet">{escape(words)}</p>'

    def _words(self, tradeoff: TradeOff) -> str:
        words = [
            "Each point is one whole run. Lower is more accurate, and further left is cheaper. Click one to run it."
        ]
        if self._left:
            words.append(f"Solving point {len(GRID) - self._left + 1} of {len(GRID)}.")
            if (seconds := tradeoff.seconds_left or 0) > _WORTH_A_FIGURE:
                words.append(f"It needs {duration(seconds)} more, and an earlier end time is quicker.")
        if tradeoff.faults:
            words.append(f"{len(tradeoff.faults)} settings gave no point. {tradeoff.first_fault}")
        if paper_errors(tradeoff.model, tradeoff.until):
            words.append("Each cross is tied to our point with its settings, or waits at the right edge.")
        return " ".join(words)
