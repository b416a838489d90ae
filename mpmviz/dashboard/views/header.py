"""The top line: the views, the lessons and the theme."""

from mpmviz.dashboard.elements.form import Field, Form, Option
from mpmviz.dashboard.lessons import lessons
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.tabs import TABS
from mpmviz.dashboard.view import View


class Header(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        numbers = [Option(number, number, f"Lesson {number}: {lesson.title}") for number, lesson in lessons().items()]
        fields = [
            Field("title", "title", "mpmviz"),
            Field("view", "choice", "View", options=[Option(key, tab.title, tab.tip) for key, tab in TABS.items()]),
            Field("lesson", "choice", "Lessons", options=numbers),
            Field("dark", "check", "dark", "The dark theme"),
        ]
        styles = {"flex": "none", "padding": "0 16px", "border-bottom": "1px solid var(--rule)"}
        self.layout = self._form = Form("header", self._edit, fields, styles=styles)

    def draw(self) -> None:
        settings = self.session.settings
        dark = "on" if settings.theme == "dark" else "off"
        self._form.fill({"view": settings.view, "lesson": settings.lesson, "dark": dark})

    def _edit(self, key: str, text: str) -> None:
        if key == "dark":
            key, text = "theme", "dark" if text == "on" else "light"
        self.session.edit(key, text)
