"""The table of methods. A new method is one package here and one entry in METHODS."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from solver_core.errors import ModelError
from solver_core.methods.fixed_box.settings import FixedBox
from solver_core.methods.series.settings import Series
from solver_core.methods.uniformization.settings import Uniformization
from solver_core.stepping.knobs import Choice
from solver_core.stepping.method import Method

METHODS: Mapping[str, Any] = {kind.name: kind for kind in (Uniformization, Series, FixedBox)}
CHOICES: Mapping[str, Choice] = {choice.key: choice for kind in METHODS.values() for choice in kind.choices}
KNOBS = {knob.name: knob for kind in METHODS.values() for knob in kind.knobs}  # methods may share one


def checked_method(method: Method | None) -> Method:
    """`method`, or the default one for None."""
    if method is None:
        return Series()
    if not any(isinstance(method, kind) for kind in METHODS.values()):
        names = " or ".join(f"{kind.__name__}(...)" for kind in METHODS.values())
        raise ModelError(f"method is {method!r:.60}. Give {names}.", "method")
    return method


def choice_of(method: Method) -> Choice:
    return next(c for c in method.choices if all(getattr(method, name) == v for name, v in c.settings.items()))


def choices_with(knob: str) -> list[Choice]:
    """The choices that have a knob of this name."""
    return [choice for kind in METHODS.values() for choice in kind.choices if KNOBS.get(knob) in kind.knobs]


def method_for(key: str, settings: Mapping[str, Any]) -> Method:
    """The method of a choice, with those of `settings` that it has a knob for."""
    kind = next(kind for kind in METHODS.values() if CHOICES[key] in kind.choices)
    own = {knob.name: settings[knob.name] for knob in kind.knobs if knob.name in settings}
    return kind(**own | dict(CHOICES[key].settings))


def settings_of(method: Method) -> dict[str, Any]:
    """The method's settings as plain data, which `METHODS[method.name](**settings)` takes back."""
    defaults = {field.name: field.default for field in dataclasses.fields(METHODS[method.name])}
    values = {knob: getattr(method, knob.name) for knob in method.knobs}
    return {
        knob.name: dict(value) if isinstance(value, Mapping) else value
        for knob, value in values.items()
        if not (knob.added_later and value == defaults[knob.name])
    }
