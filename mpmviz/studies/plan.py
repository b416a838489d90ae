"""What a study computes: its grid, checked before any work starts, and its columns."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mpmviz.running.frames import summary_columns
from solver_core import Model, ModelError, Uniformization, suggestion

MAX_POINTS = 100_000
ID_COLUMN = "study_id"  # in the file only

Point = tuple[Any, ...]  # one value for each axis


class Axis(NamedTuple):
    column: str  # as the user wrote it
    kind: str  # "parameter", "initial" or "setting"
    name: str


@dataclass(frozen=True)
class Plan:
    """All that a worker needs besides the point."""

    model: Model
    method: Any
    times: tuple[float, ...]
    conditions: tuple[str, ...]
    max_states: int
    max_seconds: float | None
    axes: tuple[Axis, ...] = ()

    @property
    def measured(self) -> list[str]:
        """The columns that a solve fills in."""
        return [*summary_columns(self.model.species, self.conditions), "steps", "working_states", "failure"]

    @property
    def columns(self) -> list[str]:
        return [*(axis.column for axis in self.axes), *self.measured]

    def at(self, point: Point) -> tuple[Model, Any]:
        """The model and the method of one point."""
        values: dict[str, dict[str, Any]] = {"parameter": {}, "initial": {}, "setting": {}}
        for axis, value in zip(self.axes, point, strict=True):
            values[axis.kind][axis.name] = value
        model = self.model.with_parameters(**values["parameter"]).with_initial(**values["initial"])
        return model, dataclasses.replace(self.method, **values["setting"])


def spread(plan: Plan, vary: Any) -> tuple[Plan, list[Point]]:
    """The plan with the axes of `vary`, and every point of the grid. The last axis changes fastest."""
    if not isinstance(vary, Mapping) or not vary:
        raise ModelError(f"vary is {vary!r:.60}. Give lists of values by name, such as {{'k': [1, 2]}}.", "vary")
    axes = tuple(_axis(plan, str(column)) for column in vary)
    for one, other in itertools.combinations(axes, 2):
        if (one.kind, one.name) == (other.kind, other.name):
            raise ModelError(f"'{one.column}' and '{other.column}' are the same thing. Vary it once.", one.name)
    values = [_values(plan, axis, given) for axis, given in zip(axes, vary.values(), strict=True)]
    if (size := math.prod(map(len, values))) > MAX_POINTS:
        raise ModelError(f"The grid has {size:,} points. Keep it to {MAX_POINTS:,}.", "vary")
    return dataclasses.replace(plan, axes=axes), list(itertools.product(*values))


def _axis(plan: Plan, column: str) -> Axis:
    model, (owner, _, name) = plan.model, column.rpartition(".")
    settings = [field.name for field in dataclasses.fields(plan.method)]
    meanings = [
        Axis(column, kind, name)
        for kind, holder, names in (
            ("parameter", "model", [*model.parameters, *model.tables, *model.rules]),
            ("initial", "model", model.species),
            ("setting", "method", settings),
        )
        if name in names and owner in ("", holder)
    ]
    if not meanings:
        hint = suggestion(name, [*model.parameters, *model.tables, *model.species, *settings])
        if name not in settings and name in vars(Uniformization()):
            hint = "It belongs to Uniformization (method a or b): choose that method."
        raise ModelError(f"'{column}' is no parameter, species or setting of this model and method. {hint}", column)
    if len(meanings) > 1:
        raise ModelError(f"The model and the method both have '{name}'. Vary 'model.{name}' or 'method.{name}'.", name)
    if column in (*plan.measured, ID_COLUMN):
        raise ModelError(f"The table has a column '{name}' of its own. Vary 'model.{name}'.", name)
    return meanings[0]


def _values(plan: Plan, axis: Axis, given: Any) -> list[Any]:
    """The distinct values as the model or method holds them, so that 1 and 1.0 are the same point."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes) and getattr(given, "ndim", 1) > 0
    listed = list(itertools.islice(given, MAX_POINTS + 1)) if several else [given]
    if not 0 < len(listed) <= MAX_POINTS:
        raise ModelError(f"'{axis.column}' has no values or too many. Give from 1 to {MAX_POINTS:,}.", axis.name)
    held = []
    for value in listed:
        change = {axis.name: value.item() if isinstance(value, np.generic) else value}
        if axis.kind == "setting":
            held.append(getattr(dataclasses.replace(plan.method, **change), axis.name))
        elif axis.kind == "initial":
            held.append(plan.model.with_initial(**change).species[axis.name])
        else:
            held.append(plan.model.with_parameters(**change).parameters[axis.name])
    return list(dict.fromkeys(held))
