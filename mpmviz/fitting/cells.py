"""The table of cells, checked and grouped by time."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpmviz.formats.files import read_bytes
from mpmviz.formats.limits import MAX_SHEET_BYTES
from mpmviz.sheets.sheet import read_sheet
from solver_core import LARGEST_COUNT, TIME, Model, ModelError, finite, sum_duplicates


class Sample(NamedTuple):
    """The cells of one time."""

    time: float  # as in the table
    model_time: float
    values: np.ndarray  # (n, k): the distinct rows of counts
    repeats: np.ndarray  # how many cells have each


class Cells(NamedTuple):
    observed: tuple[str, ...]  # a species or a formula for each of the k counts
    samples: list[Sample]


def read_cells(model: Model, source: Any, observed: Any, time_column: str, lead_in: float) -> Cells:
    if (lead_in := finite(lead_in, "lead_in", "lead_in")) < 0:
        raise ModelError(f"lead_in is {lead_in:g}, but it cannot be negative. Give 0 or more.", "lead_in")
    if not isinstance(source, pd.DataFrame):
        source = read_bytes(source, MAX_SHEET_BYTES)  # it may be looked at several times
    columns = {name: name for name in model.species} if observed is None else _checked_pairs(model, observed)
    table, columns = _read_columns(source, time_column, columns, are_optional=observed is None)
    times, counts = table.to_numpy()[:, 0], table.to_numpy()[:, 1:]
    for row, column in np.argwhere((counts < 0) | (counts > LARGEST_COUNT) | (counts != np.round(counts)))[:1]:
        raise ModelError(
            f"Row {table.index[row]} of column '{table.columns[column + 1]}' holds {counts[row, column]:g}, which is "
            "no count. Give a whole number of 0 or more.",
            "cells",
        )
    if times.min() + lead_in < 0:
        raise ModelError(
            f"Row {table.index[times.argmin()]} is at time {times.min():g}, before the model starts. "
            f"Give a lead_in of {-times.min():g} or more.",
            "lead_in",
        )
    samples = []
    for time in np.unique(times).tolist():
        rows = counts[times == time]
        values, repeats = sum_duplicates(rows, np.ones(len(rows)))
        samples.append(Sample(time, time + lead_in, values, repeats.astype(int)))
    return Cells(tuple(columns), samples)


def _read_columns(
    source: Any, time_column: str, columns: dict[str, str], are_optional: bool
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The times and counts, and which of `columns` they are. Other columns may hold anything."""
    present = dict(columns)
    while present:
        wanted = [time_column, *present.values()]
        try:
            table = read_sheet(source, wanted)
        except ModelError as error:
            is_absent = str(error).startswith("The table has no column")
            if is_absent and error.subject == time_column:
                raise ModelError(f"{error} Name the column of times with time_column.", "time_column") from None
            if not (is_absent and are_optional):
                raise
            del present[str(error.subject)]
            continue
        # The reader forgives letter case, so species P and p can both find the column P.
        for one, other in itertools.combinations(range(len(wanted)), 2):
            alike = str(wanted[one]).casefold() == str(wanted[other]).casefold()
            if alike and np.array_equal(table.iloc[:, one], table.iloc[:, other]):
                raise ModelError(
                    f"The column '{wanted[one]}' would be used twice. Give each species its own, with observed.",
                    "observed",
                )
        return table, present
    raise ModelError(
        f"No column is named after a species ({', '.join(columns):.200}). Pair species and columns with "
        "observed={SPECIES: COLUMN}, or --observe on the command line.",
        "observed",
    )


def _checked_pairs(model: Model, observed: Any) -> dict[str, str]:
    listed = observed if isinstance(observed, Iterable) and not isinstance(observed, str) else [observed]
    pairs = list(listed.items()) if isinstance(listed, Mapping) else [(name, name) for name in listed]
    if not pairs or not all(isinstance(part, str) for pair in pairs for part in pair):
        raise ModelError(f"observed is {observed!r:.60}. Give columns by species, as in {{'X': 'spots'}}.", "observed")
    other = {name: value + 1 for name, value in model.parameters.items()}
    for formula, _ in pairs:
        resolved = model.resolve(formula)
        if not resolved.names or TIME in resolved.names or resolved != model.resolve(formula, other):
            raise ModelError(f"'{formula:.200}' cannot be observed. Give a formula of the counts alone.", "observed")
    return dict(pairs)
