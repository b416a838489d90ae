"""What a user has said about a table of counts, as text by key, and the problem that this makes with a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from mpmviz.formats import read_model
from mpmviz.model import Model
from solver_core import ModelError, as_text, read_number

# The prefixes of keys. A column's name follows the first two, and a parameter's the others.
ROLE, FORMULA, FREE, LOW, HIGH = "fit.role.", "fit.formula.", "fit.free.", "fit.low.", "fit.high."
ROWS, START, LEAD_IN = "fit.rows", "fit.start", "fit.lead_in"
COUNTS, SETS = "counts ", "sets "  # the prefixes of roles
_RANGE = 100  # a free parameter's bounds are at first this factor to either side


@dataclass(frozen=True, eq=False)
class CountsFile:
    name: str
    content: bytes
    layout: Any  # its header and rows
    columns: tuple[str, ...]

    @classmethod
    def read(cls, name: str, content: bytes, species: list[str]) -> "CountsFile":
        from mpmviz.sheets.sheet import find_table

        layout = find_table(content, ["time", *species])
        if not any(column.casefold() == "time" for column in layout.names.values()) and _is_model(content):
            raise ModelError(f"{name} is a model. Open it under Model, and then its counts here.")
        return cls(name, content, layout, tuple(dict.fromkeys(filter(None, layout.names.values()))))


def _is_model(content: bytes) -> bool:
    try:
        read_model(content)
    except ModelError:
        return False
    return True


class Problem(NamedTuple):
    """All that the likelihood depends on. The fields after `file` are arguments of `fit`."""

    model: Model
    file: CountsFile
    observed: Mapping[str, str]
    time_column: str
    conditions: Mapping[str, str]
    weights: str | None
    path: bool | None
    lead_in: float
    settled: bool


def roles_for(model: Model) -> dict[str, str]:
    """What a column can stand for, with the words for it."""
    return {
        "": "ignored",
        "time": "the time",
        **{COUNTS + name: f"count of {name}" for name in model.species},
        "formula": "count of a formula…",
        "weights": "number of cells",
        **{SETS + name: f"sets {name}" for name in (*model.parameters, *model.tables)},
        **{SETS + name: f"sets the initial {name}" for name in model.species},
    }


def filled(texts: Mapping[str, str], model: Model, file: CountsFile) -> dict[str, str]:
    """The text of every control. What the user said waits unused while the model or table has no place for it."""
    known, shown = roles_for(model), {ROWS: "", START: "initial", LEAD_IN: "0"}
    chosen = {column: role for column in file.columns if (role := texts.get(ROLE + column)) in known}
    usual = {"time": "time"} | {name: COUNTS + name for name in model.species}
    usual = {name.casefold(): role for name, role in usual.items()} | usual
    for column in file.columns:
        guess = usual.get(column) or usual.get(column.casefold(), "")
        shown[ROLE + column] = chosen.setdefault(column, "" if guess in chosen.values() else guess)
        shown[FORMULA + column] = f"binomial({next(reversed(list(model.species)))}, 0.5)"
    for name, value in model.parameters.items():
        low, high = (as_text(float(f"{(abs(value) or 1) * factor:.1g}")) for factor in (1 / _RANGE, _RANGE))
        shown |= {FREE + name: "off", LOW + name: low, HIGH + name: high}
    return shown | {key: text for key, text in texts.items() if key in shown and not key.startswith(ROLE)}


def problem_of(shown: Mapping[str, str], model: Model, file: CountsFile) -> Problem:
    columns: dict[str, str] = {}  # by role
    for column in file.columns:
        role = shown[ROLE + column]
        role = COUNTS + shown[FORMULA + column] if role == "formula" else role
        if role and columns.setdefault(role, column) != column:
            raise ModelError(f"'{columns[role]}' and '{column}' stand for the same thing. Change one of them.")
    observed, conditions = (
        {role.removeprefix(kind): column for role, column in columns.items() if role.startswith(kind)}
        for kind in (COUNTS, SETS)
    )
    if "time" not in columns or not observed:
        raise ModelError(f"Under Columns, say which one holds {'a count' if 'time' in columns else 'the time'}.")
    path = {"cells": False, "path": True}.get(shown[ROWS])
    start = read_number(shown[LEAD_IN], "The lead-in"), shown[START] == "settled"
    return Problem(model, file, observed, columns["time"], conditions, columns.get("weights"), path, *start)


def fittable(shown: Mapping[str, str], model: Model) -> list[str]:
    """The parameters that no column sets."""
    roles = {text for key, text in shown.items() if key.startswith(ROLE)}
    return [name for name in model.parameters if SETS + name not in roles]


def free_of(shown: Mapping[str, str], model: Model) -> dict[str, tuple[float, float]]:
    return {
        name: (read_number(shown[LOW + name], "A bound"), read_number(shown[HIGH + name], "A bound"))
        for name in fittable(shown, model)
        if shown[FREE + name] == "on"
    }
