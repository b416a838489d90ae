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

_MOST_REACTIONS_SHOWN = 6  # more are folded, so that the numbers and the method stay in sight
_SAMPLED = Field("sampled", "check", "sample paths instead", "For a model too large to solve. It gives an estimate.")


class Controls(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._choice = Form("stack", session.edit, styles={"flex": "none"})
        self._reactions = Text(styles={"flex": "none"})
        self._numbers = Form("stack", session.edit, styles={"flex": "0 0 auto", "padding": "2px"})
        self._method, self._rival = (
            Form("stack", session.edit, styles={"flex": "none", "padding": "0 2px"}) for _ in range(2)
        )
        self.layout = column(
            self._choice, self._reactions, self._numbers, self._method, self._rival,
            flex="0 0 clamp(244px, 21vw, 310px)", gap="4px", padding="10px 12px 2px", overflow_y="auto",
            background="var(--panel)", border_right="1px solid var(--rule)",
            narrow="order: 1; flex: none; width: 100%; height: auto; padding: 16px max(16px, 50% - 240px); border: 0",
        )  # fmt: skip

    def draw(self) -> None:
        settings, faults = self.session.settings, self.session.faults
        own = self.session.models.own_titles(settings)
        if not self.is_new("settings", settings, dict(faults), own):
            return
        source = settings.source
        if self.is_new("source", source, own):
            options = [Option(name, catalogue.describe(name).title) for name in catalogue.examples()]
            options += [Option(key, title) for key, title in own.items()]
            self._choice.offer([Field("example", "select", "Model", source.summary, options=options)])
        if self.is_new("model", source, settings.model.tables):
            summary = source.summary and f'<p class="summary">{escape(source.summary)}</p>'
            reactions, count = reactions_html(settings.model), len(settings.model.transitions)
            if count > _MOST_REACTIONS_SHOWN:
                reactions = f"<details><summary>the {count:,} reactions</summary>{reactions}</details>"
            self._reactions.html = summary + reactions
            self._numbers.offer(model_fields(settings))
        comparing = TABS[settings.view].has_rival and not settings.sampled
        solving = [] if settings.sampled else method_fields(settings.knobs, "Left" if comparing else "Method")
        self._method.offer([*solving, *([] if comparing else [_SAMPLED])])
        self._rival.offer(method_fields(settings.rival, "Right", RIVAL) if comparing else [])
        texts = settings.texts() | {"example": source.key}
        for form in (self._choice, self._numbers, self._method, self._rival):
            form.fill(texts, faults)
