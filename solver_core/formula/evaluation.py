"""The value of a formula, for numbers or whole arrays of states."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver_core.formula.draws import draws_in
from solver_core.formula.functions import FUNCTIONS
from solver_core.formula.table import Table
from solver_core.formula.tree import TIME, Call, Computed, Formula, Lookup, Number, Symbol


def evaluate(formula: Formula, values: Mapping[str, Any]) -> np.ndarray:
    """The formula's value as floats: NaN where it is undefined, and 1 or 0 for a condition."""
    with np.errstate(all="ignore"):
        return np.asarray(_value(formula, values), dtype=float)


def fold(formula: Formula) -> Formula:
    """The formula with every part that names nothing replaced by its value."""
    if not isinstance(formula, Call):
        return formula
    if not formula.names and not draws_in(formula):
        return Number(float(evaluate(formula, {})))
    return Call(formula.function, tuple(map(fold, formula.arguments)))


def _value(formula: Formula, values: Mapping[str, Any]) -> Any:
    if isinstance(formula, Number):
        return formula.value
    if isinstance(formula, Computed):
        return np.asarray(formula.function(values), dtype=float)
    if isinstance(formula, Symbol):
        return np.asarray(values[formula.name], dtype=float)
    if isinstance(formula, Lookup):
        return _look_up(formula.table, np.asarray(values[TIME], dtype=float))
    return FUNCTIONS[formula.function].apply(*[_value(argument, values) for argument in formula.arguments])


def _look_up(table: Table, time: np.ndarray) -> np.ndarray:
    starts, values, slopes = map(np.array, table.segments())
    if table.period is not None:
        time = starts[0] + np.mod(time - starts[0], table.period)
    row = np.maximum(np.searchsorted(starts, time, side="right") - 1, 0)
    return values[row] + slopes[row] * (time - starts[row])
