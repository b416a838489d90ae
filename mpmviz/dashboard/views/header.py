"""The top line: the views, the lessons and the theme."""

from mpmviz.dashboard.elements.form import Field, Form, Option
from mpmviz.dashboard.lessons import lessons
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.tabs import TABS
from mpmviz.dashboard.view import View
from solver_core import as_text


class Header(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        titles = [Option("", "Lessons"), *(Option(key, lesson.title) for key, lesson in lessons().items())]
        fields = [
            Field("title", "title", "mpmviz"),
            Field("view", "choice", "View", options=[Option(key, tab.title, tab.tip) for key, tab in TABS.items()]),
            Field("lesson", "select", "Lesson", "Open a lesson", options=titles),
            Field("lecture", "check", "lecture", "Larger type and no side bar, for a projector"),
            Field("dark", "check", "dark", "The dark theme"),
        ]
        styles = {"flex": "none", "--zoom": "1", "padding": "0 16px", "border-bottom": "1px solid var(--rule)"}
        self.layout = self._form = Form("header", self._edit, fields, styles=styles)

    def draw(self) -> None:
        settings = self.session.settings
        dark = "on" if settings.theme == "dark" else "off"
        lesson, lecture = settings.lesson.partition(".")[0], as_text(settings.lecture)
        self._form.fill({"view": settings.view, "lesson": lesson, "lecture": lecture, "dark": dark})

    def _edit(self, key: str, text: str) -> None:
        if key == "dark":
            key, text = "theme", "dark" if text == "on" else "light"
        self.session.edit(key, text)
