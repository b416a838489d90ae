"""Everything that a user can set, as one immutable record."""

import dataclasses
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from mpmviz.dashboard.lessons import lessons
from mpmviz.dashboard.state import knobs
from mpmviz.dashboard.state.knobs import Knobs
from mpmviz.dashboard.state.source import Source
from mpmviz.dashboard.tabs import TABS
from mpmviz.model import Model
from mpmviz.running.passage import stop_at
from mpmviz.snapshot import Snapshot
from solver_core import TIME, ModelError, as_text, checked_time, read_choice, read_number, read_switch

PARAMETER, COUNT, RIVAL = "p.", "n.", "vs."  # the prefixes of keys
PACES = {"120": 120.0, "60": 60.0, "30": 30.0, "15": 15.0, "8": 8.0, "4": 4.0, "max": 0.0}  # seconds for a whole run
_CHOICES = {"view": TABS, "pace": PACES, "theme": ("light", "dark")}
_PLAIN = ("until", "x", "y", "follow", "question", "passage", *_CHOICES)


@dataclass(frozen=True)
class Settings:
    source: Source
    model: Model  # the source's, with the user's parameters, counts and tables
    until: float
    x: str
    y: str
    knobs: Knobs = field(default_factory=Knobs)
    rival: Knobs = field(default_factory=lambda: Knobs("b"))  # the right-hand side of Compare
    follow: bool = True
    question: str = ""
    passage: bool = False  # ask whether the question has ever held, not whether it holds now
    view: str = "watch"
    pace: str = "15"
    theme: str = "light"
    lesson: str = ""

    @classmethod
    def of(cls, source: Source) -> Self:
        return cls(source, source.model, source.until, source.x, source.y)

    def texts(self) -> dict[str, str]:
        return {
            "example": self.source.example,
            "lesson": self.lesson,
            **self.knobs.texts(),
            **{RIVAL + key: text for key, text in self.rival.texts().items()},
            **{PARAMETER + name: as_text(value) for name, value in self.model.parameters.items()},
            **{COUNT + name: as_text(count) for name, count in self.model.species.items()},
            **{key: as_text(getattr(self, key)) for key in _PLAIN},
        }

    def edited(self, key: str, text: str) -> Self:
        """A copy with one setting changed, or a `ModelError` that says what is wrong with `text`."""
        name = key.partition(".")[2]
        if key.startswith(PARAMETER):
            return self.replace(model=self.model.with_parameters(**{name: read_number(text, name)}))
        if key.startswith(COUNT):
            count: Any = read_number(text, f"The initial count of {name}")
            return self.replace(model=self.model.with_initial(**{name: count}))
        if key.startswith(RIVAL):
            return self.replace(rival=self.rival.edited(name, text))
        if key in knobs.KEYS:
            return self.replace(knobs=self.knobs.edited(key, text))
        if key in _CHOICES:
            return self.replace(**{key: read_choice(text, key, _CHOICES[key])})
        match key:
            case "example":
                return self.opening(Source.of_example(text))
            case "lesson":
                return self._teaching(text)
            case "until":
                return self.replace(until=checked_time(read_number(text, "The end time"), "until"))
            case "x" | "y":
                return self._showing(key, text)
            case "follow":
                return self.replace(follow=read_switch(text, key))
            case "passage":
                return self.replace(passage=read_switch(text, key))._checked_question()
            case "question":
                return self.replace(question=text.strip())._checked_question()
        raise ModelError(f"There is no setting '{key:.40}'.")

    def with_all(self, texts: Mapping[str, str]) -> Self:
        settings = self
        for key, text in texts.items():
            settings = settings.edited(key, text)
        return settings

    def opening(self, source: Source) -> Self:
        """Another model, with its own end time and axes. The method and the look of the page stay."""
        fresh = {"until": source.until, "x": source.x, "y": source.y, "question": "", "lesson": ""}
        return self.replace(source=source, model=source.model, **fresh)

    def revising(self, source: Source) -> Self:
        """An edit of this model: the end time stays, and so do the axes and the question where they still fit."""
        revised = self.opening(source)
        if not source.model.species.keys().isdisjoint(self.model.species):
            revised = revised.replace(until=self.until)
        if source.model.species.keys() == self.model.species.keys():
            revised = revised.replace(x=self.x, y=self.y)
        with suppress(ModelError):
            return revised.edited("question", self.question)
        return revised

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def _teaching(self, number: str) -> Self:
        if not number:
            return self.replace(lesson="")
        lesson = lessons()[read_choice(number, "lesson", lessons())]
        start = self.of(Source.of_example(lesson.example))
        return start.with_all(lesson.settings).replace(lesson=number, theme=self.theme)

    def _showing(self, axis: str, name: str) -> Self:
        read_choice(name, axis, [*([TIME] if axis == "x" else []), *self.model.species])
        x, y = (name, self.y) if axis == "x" else (self.x, name)
        if x == y:  # the other axis takes the species that this one gave up
            spare = next((other for other in (self.x, self.y, *self.model.species) if other not in (name, TIME)), None)
            x, y = (TIME, name) if spare is None else (name, spare) if axis == "x" else (spare, name)
        return self.replace(x=x, y=y)

    def _checked_question(self) -> Self:
        if self.question:
            Snapshot(self.model, 0, np.empty((0, len(self.model.species))), []).probability(self.question)
            if self.passage:
                stop_at(self.model, self.question)
        return self
