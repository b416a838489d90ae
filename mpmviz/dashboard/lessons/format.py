"""A lesson's file, read into records. Every mistake names its key."""

import dataclasses
import re
import tomllib
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

from mpmviz.dashboard.source import Source
from mpmviz.drawing.palette import ERROR_LABELS
from mpmviz.formats.files import decode, read_bytes
from mpmviz.loading import read_model
from solver_core import ModelError, as_text, read_choice, suggestion

_MOST_BYTES, _MOST_MODEL_BYTES = 2**18, 2**24
_MOST_OPTIONS = 6
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    list: 'a list in brackets, as in ["one", "another"]',
    dict: "a table",
}
HIDEABLE = ("error", *ERROR_LABELS, "step_box")  # what a lesson may not have explained yet
_CARRIED_ON = ("controls", "hide")  # from a step to the next, unless that gives its own
_SET_ELSEWHERE = ("lesson", "example", "model")


@dataclass(frozen=True)
class LessonStep:
    watch: str
    predict: str = ""  # a question, asked before the run
    options: list[str] = field(default_factory=list)
    answer: int = 0  # the right option, from 1
    settings: dict[str, str] = field(default_factory=dict)  # keys and texts as in a link, on top of earlier steps'
    finding: str = ""  # with {names} of measures, filled in from the finished run
    claims: list[str] = field(default_factory=list)  # conditions on measures. The finding is shown only if all hold
    controls: list[str] | None = None  # the keys of the settings in sight. None is all
    hide: list[str] = field(default_factory=list)  # of `HIDEABLE`


@dataclass(frozen=True)
class Lesson:
    title: str
    question: str
    steps: list[LessonStep]
    key: str = ""  # in links. By default the file's name
    example: str = ""
    model: str = ""  # a file, from the lesson's folder
    readings: dict[str, dict[str, str]] = field(default_factory=dict)  # further measures
    own_source: Source | None = field(default=None, kw_only=True, compare=False)

    @property
    def source(self) -> Source:
        return dataclasses.replace(self.own_source) if self.own_source else Source.of_example(self.example)


@contextmanager
def at_key(key: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{key}: {error}") from None


def read_lesson(path: Path, reserved: Container[str] = ()) -> Lesson:
    """A key that is made from the file's name gets a prefix where it would be one of `reserved`."""
    try:
        data = tomllib.loads(decode(read_bytes(path, _MOST_BYTES), "Save it as UTF-8."))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ModelError(f"It is not valid TOML: {error}.") from None
    if isinstance(data.get("steps"), dict):
        raise ModelError("steps: [steps] needs two brackets on each side. Start every step with [[steps]].")
    _check_keys(data, Lesson)
    if not data["steps"]:
        raise ModelError("steps: There is none. Add one under [[steps]].")
    steps: list[LessonStep] = []
    for number, step in enumerate(data["steps"], 1):
        with at_key(f"step {number}"):
            steps.append(_step(step, steps[-1] if steps else LessonStep("")))
    stem = re.sub(r"[^\w-]", "-", path.stem)
    key = data.get("key") or (f"own-{stem}" if stem in reserved else stem)
    if not re.fullmatch(r"[\w-]{1,60}", key):
        raise ModelError(f"key: It is '{key:.60}'. Use up to 60 letters, digits, - and _.")
    if bool(data.get("example")) == bool(data.get("model")):
        raise ModelError("example: Give either example, the name of a bundled model, or model, a file.")
    with at_key("model"):
        source = _source(path.parent / data["model"]) if data.get("model") else None
    data.update(steps=steps, key=key, own_source=source)
    return Lesson(**data)


def _source(path: Path) -> Source:
    text = decode(read_bytes(path, _MOST_MODEL_BYTES), "Give an Antimony or SBML file.")
    return Source.of_model(read_model(text).model, text, path.name)


def _step(data: Any, before: LessonStep) -> LessonStep:
    _check_keys(data, LessonStep)
    for key in ("options", "claims", *_CARRIED_ON):
        if not all(isinstance(each, str) for each in data.get(key, ())):
            raise ModelError(f"{key}: Each entry must be text in quotes.")
    carried = {key: getattr(before, key) for key in _CARRIED_ON}
    step = LessonStep(**carried | data | {"settings": dict(_texts(data.get("settings", {})))})
    with at_key("hide"):
        for name in step.hide:
            read_choice(name, "An entry", HIDEABLE)
    if step.predict or step.options or step.answer:
        if not step.predict:
            raise ModelError("predict: It is missing. Give the question that the options answer.")
        if not 2 <= len(step.options) <= _MOST_OPTIONS:
            raise ModelError(f"options: There are {len(step.options)}. Give from 2 to {_MOST_OPTIONS}.")
        if not 1 <= step.answer <= len(step.options):
            raise ModelError(f"answer: Give the number of the right option, from 1 to {len(step.options)}.")
    for key in step.settings.keys() & _SET_ELSEWHERE:
        raise ModelError(f"settings.{key}: A step cannot change that. Remove it.")
    return step


def _texts(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """TOML reads the key vs.delta as a table within a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _texts(value, f"{prefix}{key}.")
        elif isinstance(value, str | int | float):
            yield prefix + key, as_text(value)
        else:
            raise ModelError(f"settings.{prefix}{key:.40}: Give text, a number, true or false.")


def _check_keys(data: Any, record: type) -> None:
    if not isinstance(data, dict):
        raise ModelError("It must be a table of keys. Start it with [[steps]].")
    fields = {each.name: each for each in dataclasses.fields(record) if not each.kw_only}
    for key, value in data.items():
        if key not in fields:
            raise ModelError(f"{key:.40}: There is no such key. {suggestion(key, fields)}")
        declared = fields[key].type
        if isinstance(declared, UnionType):  # with None, which TOML cannot write
            declared = get_args(declared)[0]
        kind: Any = get_origin(declared) or declared
        if type(value) is not kind:
            raise ModelError(f"{key}: It is {value!r:.40}. Give {_KINDS[kind]}.")
    for key, each in fields.items():
        if key not in data and each.default is each.default_factory:
            raise ModelError(f"{key}: It is missing.")
