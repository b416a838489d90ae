"""The tables that parameters follow: each with its columns, its plot and its controls, and the way to add one."""

from html import escape

import numpy as np

from mpmviz.dashboard.elements.boxes import column
from mpmviz.dashboard.elements.form import Field, Form, Option
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.state.loading import OPEN_TABLE, use_table
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.state.settings import TABLE
from mpmviz.dashboard.state.tables import Sheet
from mpmviz.dashboard.view import View
from mpmviz.dashboard.wording import number
from solver_core import TIME, Lookup, as_text, evaluate

_MOST_ROWS_TO_EDIT = 2000
_POINTS = 600
_FILES = "CSV, TSV or xlsx, with time and value in the first two columns"
_BETWEEN = (Option("step", "step", "Each value holds until the next row"), Option("linear", "linear", "Straight lines"))
_INTRODUCTION = '<h3>Tables</h3><p class="quiet">A parameter can follow the rows of a spreadsheet.</p>'


class Tables(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._introduction = Text(_INTRODUCTION, styles={"flex": "none"})
        self._cards: dict[str, _Card] = {}
        self._target = ""
        self._adding = Form("stack", self._choose, on_file=self._add, styles={"flex": "none"})
        self.layout = self._box = column(flex="none", gap="8px", height="auto")

    def draw(self) -> None:
        model = self.session.settings.model
        self._cards = {name: self._cards.get(name) or _Card(self.session, name) for name in model.tables}
        self.parts = list(self._cards.values())
        super().draw()
        if self.is_new("parameters", list(model.parameters), list(model.tables)):
            # With a table in use, a second one goes only where the user has said.
            free = [*([""] if model.tables else []), *model.parameters]
            self._target = self._target if self._target in free else next(iter(free), "")
            options = [Option(name, name or "choose a parameter") for name in free]
            choice = Field("parameter", "select", "A new table for" if model.tables else "A table for", options=options)
            self._adding.offer([choice, Field("table", "file", OPEN_TABLE, _FILES)] if model.parameters else [])
            self._box.objects = [self._introduction, *(card.layout for card in self.parts), self._adding]
        self._adding.fill({"parameter": self._target}, self.session.faults)

    def _choose(self, _: str, name: str) -> None:
        self._target = name
        self.session.faults.pop("table", None)
        self.session.announce()

    def _add(self, key: str, name: str, content: bytes) -> None:
        use_table(self.session, key, name, content, self._target)


class _Card(View):
    def __init__(self, session: Session, parameter: str) -> None:
        super().__init__(session)
        self._parameter = parameter
        self._text = Text(styles={"flex": "none"})
        self._form = Form("card", session.edit, on_file=self._replace, styles={"flex": "none"})
        self.layout = column(
            self._text, self._form, flex="none", height="auto", gap="6px", padding="8px", border_radius="5px",
            border="1px solid var(--rule)",
        )  # fmt: skip

    def draw(self) -> None:
        settings, name = self.session.settings, self._parameter
        if not self.is_new("settings", settings, dict(self.session.faults)):
            return
        sheet, key = settings.sheets[name], f"{TABLE}{name}."
        is_short = len(sheet.table.times) <= _MOST_ROWS_TO_EDIT
        self._text.html = _described(name, sheet, settings.until)
        rows = Field(key + "rows", "area", "Rows", "An edit counts once you leave the box", fold="edit the rows")
        names = [Option(other, other) for other in (name, *settings.model.parameters)]
        self._form.offer([
            Field(key + "parameter", "select", "For", "The parameter that follows it", options=names),
            Field(key + "between", "choice", "Rows", options=_BETWEEN),
            Field(key + "period", "text", "Period", "The table repeats after this time", "none"),
            Field(key + "file", "file", "Replace…", _FILES),
            Field(key + "remove", "button", "Remove", "The parameter is a constant again"),
            *([rows] if is_short else []),
        ])  # fmt: skip
        texts = {"parameter": name, "between": sheet.table.between, "period": as_text(sheet.table.period)}
        texts["rows"] = sheet.rows() if is_short else ""
        self._form.fill({key + part: text for part, text in texts.items()}, self.session.faults)

    def _replace(self, key: str, name: str, content: bytes) -> None:
        use_table(self.session, key, name, content, self._parameter)


def _described(name: str, sheet: Sheet, until: float) -> str:
    """A sentence, and the values over the run as a small picture."""
    table, (time, value) = sheet.table, (escape(heading[:40]) for heading in sheet.columns)
    start = max(table.span[0], 0)
    times = np.linspace(start, max(until, start), _POINTS, endpoint=False)
    values = np.broadcast_to(evaluate(Lookup(table), {TIME: times}), times.shape)
    low, high = min(0, *table.values), max(table.values)
    points = " ".join(f"{at},{100 - 100 * (v - low) / (high - low or 1):.1f}" for at, v in enumerate(values))
    return (
        f"<p><b>{escape(name)}</b> follows the column <b>{value}</b> against <b>{time}</b>, "
        f"in {len(table.times):,} rows."
        f'</p><div class="spark"><span>{number(high)}<br>{number(low)}</span>'
        f'<svg role="img" aria-label="The values over the run" viewBox="0 -4 {_POINTS} 108" preserveAspectRatio="none">'
        f'<polyline points="{points}"/></svg><small>{number(start)}</small><small>{number(until)}</small></div>'
    )
