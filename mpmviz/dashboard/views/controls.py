"""The side bar: the model, its reactions, its numbers and the method."""

from html import escape

from mpmviz import catalogue
from mpmviz.dashboard.elements.boxes import column
from mpmviz.dashboard.elements.form import Field, Form, Option
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.state.settings import RIVAL
from mpmviz.dashboard.tabs import TABS
from mpmviz.dashboard.view import View
from mpmviz.dashboard.views.fields import method_fields, model_fields
from mpmviz.drawing.typeset import reactions_html

_OWN = ""  # the value of the user's own model among the examples


class Controls(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._choice = Form("stack", self._choose, styles={"flex": "none"})
        self._reactions = Text(styles={"flex": "0 1 auto", "overflow-y": "auto", "min-height": "52px"})
        self._numbers = Form("stack", session.edit, styles={"flex": "0 0 auto", "padding": "2px"})
        self._method, self._rival = (
            Form("stack", session.edit, styles={"flex": "none", "padding": "0 2px"}) for _ in range(2)
        )
        self._own = session.settings.source if not session.settings.source.example else None
        self.layout = column(
            self._choice, self._reactions, self._numbers, self._method, self._rival,
            flex="0 0 clamp(244px, 21vw, 310px)", gap="6px", padding="12px 12px 6px", overflow_y="auto",
            background="var(--panel)", border_right="1px solid var(--rule)",
        )  # fmt: skip

    def draw(self) -> None:
        settings, faults = self.session.settings, self.session.faults
        if not self.is_new("settings", settings, dict(faults)):
            return
        source = settings.source
        if self.is_new("source", source):
            self._own = self._own if source.example else source
            options = [Option(name, catalogue.describe(name).title) for name in catalogue.examples()]
            options += [Option(_OWN, self._own.title)] if self._own else []
            self._choice.offer([Field("example", "select", "Model", source.summary, options=options)])
        if self.is_new("model", source, settings.model.tables):
            summary = source.summary and f'<p class="summary">{escape(source.summary)}</p>'
            self._reactions.html = summary + reactions_html(settings.model)
            self._numbers.offer(model_fields(settings))
        comparing = TABS[settings.view].has_rival
        self._method.offer(method_fields(settings.knobs, "Left" if comparing else "Method"))
        self._rival.offer(method_fields(settings.rival, "Right", RIVAL) if comparing else [])
        texts = settings.texts()
        for form in (self._choice, self._numbers, self._method, self._rival):
            form.fill(texts, faults)

    def _choose(self, key: str, name: str) -> None:
        if name == _OWN and self._own:
            self.session.apply(self.session.settings.opening(self._own), key)
        else:
            self.session.edit(key, name)
