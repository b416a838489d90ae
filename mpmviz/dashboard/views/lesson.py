"""The card of the open lesson: its question, what to watch, and what the run found."""

from html import escape
from typing import Any

from mpmviz.dashboard.elements.boxes import strip
from mpmviz.dashboard.elements.form import Field, Form
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.lessons import Lesson, lessons
from mpmviz.dashboard.lessons.finding import finding
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.state.settings import Settings
from mpmviz.dashboard.tabs import TABS
from mpmviz.dashboard.view import View


def _run_of(settings: Settings, taught: Settings) -> tuple[Any, ...]:
    """All that a finding depends on."""
    return settings.model, settings.until, settings.knobs.method, TABS[taught.view].has_rival and settings.rival.method


class LessonCard(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._text = Text()
        close = Form(
            "row", session.edit, [Field("lesson", "button", "Close", "Close the lesson and keep its settings")]
        )
        close.styles = {"flex": "0 0 62px"}
        self.layout = strip(
            self._text, close, gap="12px", margin="10px 16px 0", padding="8px 12px", background="var(--panel)",
            border_left="3px solid var(--accent)", border_radius="4px",
        )  # fmt: skip

    def draw(self) -> None:
        session, number = self.session, self.session.settings.lesson
        if not self.is_new("lesson", number, session.run, session.run.finished, session.status == "ready"):
            return
        self.layout.visible = bool(number)
        if number:
            lesson = lessons()[number]
            self._text.html = (
                f'<div class="lesson"><div><small>Lesson {number} · {escape(lesson.title)}</small>'
                f"<h2>{escape(lesson.question)}</h2></div>"
                f"<p><small>What to watch</small>{escape(lesson.watch)}</p>"
                f'<p role="status"><small>What this run found</small>{self._found(number, lesson)}</p></div>'
            )

    def _found(self, number: str, lesson: Lesson) -> str:
        settings = self.session.settings
        taught = settings.edited("lesson", number)
        again = (
            f'<span class="quiet">Your settings differ from the lesson. Click {number} above to restore them.</span>'
        )
        if TABS[taught.view].has_rival and settings.view != taught.view:
            return f'<span class="quiet">This lesson is told in {TABS[taught.view].title}.</span>'
        described = (_run_of(taught.with_all(variant), taught) for variant in ({}, *lesson.variants))
        if _run_of(settings, taught) not in described:
            return again
        if self.session.status == "ready":
            return "<b>Press Run to begin.</b>"
        if not self.session.run.finished:
            return '<span class="quiet">This is filled in when the run ends.</span>'
        found = finding(lesson, self.session.tracks)
        return again if found.failed_claims else f'<span class="finding">{escape(found.sentence)}</span>'
