"""The top line: the views, the lessons and the settings of the page."""

from dataclasses import replace

from mpmviz.dashboard.elements.form import Field, Form, Option
from mpmviz.dashboard.lessons import lessons
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.tabs import TABS
from mpmviz.dashboard.view import View
from mpmviz.dashboard.views.pace import PACE
from solver_core import as_text

_MENU = "Settings"
_PAGE_SETTINGS = (
    replace(PACE, menu=_MENU),
    Field("lecture", "check", "lecture mode", "Larger type and fewer controls, for a projector", menu=_MENU),
    Field("dark", "check", "dark theme", menu=_MENU),
    Field("keys", "output", "Keys", menu=_MENU),
)
_KEYS = f"Space runs and pauses, S takes a step, R resets, and 1 to {len(TABS)} open the views."


class Header(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        views = [
            Option(key, tab.title, words=tab.tip, menu=tab.menu) if tab.menu else Option(key, tab.title, tab.tip)
            for key, tab in TABS.items()
        ]
        titles = [Option(key, each.title, words=each.question, menu="Lessons") for key, each in lessons().items()]
        fields = [
            Field("title", "title", "mpmviz"),
            Field("view", "choice", "View", options=views),
            Field("lesson", "choice", "Lesson", options=titles),
            *_PAGE_SETTINGS,
        ]
        styles = {"flex": "none", "--zoom": "1", "padding": "0 16px", "border-bottom": "1px solid var(--rule)"}
        self.layout = self._form = Form("header", self._edit, fields, styles=styles)

    def draw(self) -> None:
        settings = self.session.settings
        dark = "on" if settings.theme == "dark" else "off"
        lesson, lecture = settings.lesson.partition(".")[0], as_text(settings.lecture)
        page = {"pace": settings.pace, "lecture": lecture, "dark": dark, "keys": _KEYS}
        self._form.fill({"view": settings.view, "lesson": lesson, **page})

    def _edit(self, key: str, text: str) -> None:
        if key == "dark":
            key, text = "theme", "dark" if text == "on" else "light"
        self.session.edit(key, text)
