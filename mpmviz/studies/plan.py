"""What a study computes: its grid, checked before any work starts, and its columns."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mpmviz.sheets.snapshot_table import Columns
from solver_core import Method, Model, ModelError, as_text, choices_with, method_for, suggestion

MAX_POINTS = 100_000
ID_COLUMN = "study_id"  # in the file only

Point = tuple[Any, ...]  # one value for each axis


class StudyAxis(NamedTuple):
    column: str  # as the user wrote it
    kind: str  # "parameter", "initial" or "setting"
    name: str
    entry: str = ""  # one species in a setting that holds counts, as in "box.P"


@dataclass(frozen=True)
class Plan:
    """All that a worker needs besides the point."""

    model: Model
    method: Method
    times: tuple[float, ...]
    asked: Columns
    totals: Mapping[str, str]
    max_states: int
    max_seconds: float | None
    axes: tuple[StudyAxis, ...] = ()

    @property
    def measured(self) -> list[str]:
        """The columns that a solve fills in."""
        return [*self.asked.names, "steps", "working_states", "failure"]

    @property
    def columns(self) -> list[str]:
        return [*(axis.column for axis in self.axes), *self.measured]

    def at(self, point: Point) -> tuple[Model, Method]:
        """The model and the method of one point."""
        values: dict[str, dict[str, Any]] = {"parameter": {}, "initial": {}, "setting": _settings(self.method)}
        for axis, value in zip(self.axes, point, strict=True):
            held = values[axis.kind]
            held[axis.name] = {**held[axis.name], axis.entry: value} if axis.entry else value
        model = self.model.with_initial(**values["initial"]).with_parameters(**values["parameter"])
        return model, type(self.method)(**values["setting"])


def _settings(method: Method) -> dict[str, Any]:
    return {knob.name: getattr(method, knob.name) for knob in method.knobs}


def shown(point: Point) -> Point:
    """The point as a table holds it: a setting of several counts is text, as in "P=200, M=40"."""
    return tuple(as_text(value) if isinstance(value, Mapping) else value for value in point)


def spread(plan: Plan, vary: Any) -> tuple[Plan, list[Point]]:
    """The plan with the axes of `vary`, and every point of the grid. The last axis changes fastest."""
    if not isinstance(vary, Mapping) or not vary:
        raise ModelError(f"vary is {vary!r:.60}. Give lists of values by name, such as {{'k': [1, 2]}}.", "vary")
    axes = tuple(_axis(plan, str(column)) for column in vary)
    for one, other in itertools.combinations(axes, 2):
        if (one.kind, one.name) == (other.kind, other.name) and len({one.entry, other.entry} - {""}) < 2:
            raise ModelError(f"'{one.column}' and '{other.column}' are the same thing. Vary it once.", one.name)
    values = [_values(plan, axis, given) for axis, given in zip(axes, vary.values(), strict=True)]
    if (size := math.prod(map(len, values))) > MAX_POINTS:
        raise ModelError(f"The grid has {size:,} points. Keep it to {MAX_POINTS:,}.", "vary")
    return dataclasses.replace(plan, axes=axes), list(itertools.product(*values))


def _axis(plan: Plan, column: str) -> StudyAxis:
    model, (owner, _, name) = plan.model, column.rpartition(".")
    settings = [knob.name for knob in plan.method.knobs]
    if name in model.species and any(knob.name == owner and knob.kind == "counts" for knob in plan.method.knobs):
        return StudyAxis(column, "setting", owner, name)
    meanings = [
        StudyAxis(column, kind, name)
        for kind, holder, names in (
            ("parameter", "model", [*model.parameters, *model.tables, *model.rules]),
            ("initial", "model", model.species),
            ("setting", "method", settings),
        )
        if name in names and owner in ("", holder)
    ]
    if not meanings:
        hint = suggestion(name, [*model.parameters, *model.tables, *model.species, *settings])
        if (keys := [c.key for c in choices_with(name) or choices_with(owner)]) and not {name, owner} & {*settings}:
            kind = type(method_for(keys[0], {})).__name__
            hint = f"It belongs to {kind} (method {' or '.join(keys)}): choose that method."
        raise ModelError(f"'{column}' is no parameter, species or setting of this model and method. {hint}", column)
    if len(meanings) > 1:
        raise ModelError(f"The model and the method both have '{name}'. Vary 'model.{name}' or 'method.{name}'.", name)
    if column in (*plan.measured, ID_COLUMN):
        raise ModelError(f"The table has a column '{name}' of its own. Vary 'model.{name}'.", name)
    return meanings[0]


def _values(plan: Plan, axis: StudyAxis, given: Any) -> list[Any]:
    """The distinct values as the model or method holds them, so that 1 and 1.0 are the same point."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    listed = list(itertools.islice(given, MAX_POINTS + 1)) if several and getattr(given, "ndim", True) else [given]
    if not 0 < len(listed) <= MAX_POINTS:
        raise ModelError(f"'{axis.column}' has no values or too many. Give from 1 to {MAX_POINTS:,}.", axis.name)
    alone, held = dataclasses.replace(plan, axes=(axis,)), []
    for value in listed:
        model, method = alone.at((value.item() if isinstance(value, np.generic) else value,))
        holder = {"setting": _settings(method), "initial": model.species, "parameter": model.parameters}[axis.kind]
        held.append(holder[axis.name][axis.entry] if axis.entry else holder[axis.name])
    return list(dict.fromkeys(held))
