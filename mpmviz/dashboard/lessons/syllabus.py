"""Adding a teacher's own lessons, each checked as far as it can be without a run."""

import os
from pathlib import Path

from mpmviz.dashboard.lessons import lessons
from mpmviz.dashboard.lessons.finding import check_measure, check_reading, quoted
from mpmviz.dashboard.lessons.format import Lesson, at_key, read_lesson
from mpmviz.dashboard.state.settings import Settings
from solver_core import ModelError, parse


def add_lessons(folder: str | os.PathLike[str]) -> list[str]:
    """Put the folder's sound lessons ahead of the others, and return a message for each faulty one."""
    files = sorted(file for file in Path(folder).expanduser().glob("[!.]*") if file.suffix.lower() == ".toml")
    if not files:
        raise ModelError(
            f"'{folder}' is no folder with .toml files. Give the folder that holds the lessons.", "lessons"
        )
    known, added, faults = lessons(), {}, []
    for file in files:
        try:
            lesson = read_lesson(file)
            if lesson.key in known or lesson.key in added:
                raise ModelError(f"key: Another lesson has the key '{lesson.key}'. Give this one its own.")
            check(lesson)
            added[lesson.key] = lesson
        except ModelError as error:
            faults.append(f"{file.name} is left out. {error}")
    every = added | known
    known.clear()
    known.update(every)
    return faults


def check(lesson: Lesson) -> None:
    with at_key("example"):
        settings = Settings.of(lesson.source)
    for name, reading in lesson.readings.items():
        with at_key(f"readings.{name:.40}"):
            check_reading(reading, settings)
    for number, step in enumerate(lesson.steps, 1):
        for key, text in step.settings.items():
            with at_key(f"step {number}: settings.{key:.40}"):
                settings = settings.edited(key, text)
        with at_key(f"step {number}: finding"):
            for name in quoted(step):
                check_measure(name, lesson, settings)
        with at_key(f"step {number}: claims"):
            for name in (name for claim in step.claims for name in parse(claim).names):
                check_measure(name, lesson, settings)
