"""The table of counts, checked and grouped into samples."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpmviz.fitting import doubts
from mpmviz.fitting.counting import check_observed
from mpmviz.fitting.doubts import Doubt
from mpmviz.sheets.layout import Layout
from mpmviz.sheets.sheet import find_table, numbers_in, position_of
from solver_core import LARGEST_COUNT, Model, ModelError, finite, sum_duplicates

MAX_EXPERIMENTS = 1000


class Sample(NamedTuple):
    """The cells that share an experiment, a time and the counts that they lack."""

    time: float  # as in the table
    model_time: float
    values: np.ndarray  # (n, k): the distinct rows of the k counts that they have
    repeats: np.ndarray  # how many cells have each
    setting: tuple[float, ...] = ()  # a value for each of the conditions. One setting is one experiment
    missing: tuple[str, ...] = ()  # those of the observed that were not counted


class Cells(NamedTuple):
    observed: tuple[str, ...]  # a species, a formula or a draw for each column of counts
    samples: list[Sample]  # in order of setting, then of time
    conditions: tuple[str, ...] = ()  # the parameters and species that columns set
    is_path: bool = False  # each experiment is one population, and each sample is one row
    is_weighted: bool = False
    doubts: tuple[Doubt, ...] = ()

    @property
    def total(self) -> int:
        return sum(int(sample.repeats.sum()) for sample in self.samples)

    @property
    def description(self) -> str:
        """As in "600 cells under 3 conditions"."""
        number, gaps = len(self.experiments()), sum(int(s.repeats.sum()) for s in self.samples if s.missing)
        if self.is_path:
            whole = f"{self.total:,} rows of " + (f"{number} populations" if number > 1 else "one population")
        else:
            whole = f"{self.total:,} cells" + (f" under {number} conditions" if number > 1 else "")
        return whole + (f" ({gaps:,} with a count missing)" if gaps else "")

    def experiments(self) -> list[list[Sample]]:
        return [list(group) for _, group in itertools.groupby(self.samples, lambda sample: sample.setting)]

    def counted(self, sample: Sample) -> list[str]:
        """What the columns of `sample.values` count."""
        return [name for name in self.observed if name not in sample.missing]


class Reading(NamedTuple):
    """What the columns and rows of a table stand for. The fields are arguments of `fit`."""

    observed: Any = None
    time_column: str = "time"
    conditions: Any = ()
    weights: str | None = None
    path: bool | None = None
    lead_in: float = 0


def pairs_of(given: Any, argument: str) -> dict[str, str]:
    """Columns by name, from such a mapping or from names that are columns too."""
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    pairs = list(listed.items()) if isinstance(listed, Mapping) else [(name, name) for name in listed]
    if not all(isinstance(part, str) for pair in pairs for part in pair):
        raise ModelError(f"{argument} is {given!r:.60}. Give columns by name, as in {{'X': 'spots'}}.", argument)
    return dict(pairs)


def read_cells(model: Model, source: Any, reading: Reading) -> Cells:
    reading = _checked(model, reading)
    conditions: dict[str, str] = reading.conditions
    others = [reading.time_column, *conditions.values(), *filter(None, [reading.weights])]
    wanted = [*others, *(reading.observed.values() if reading.observed else model.species)]
    layout = source if isinstance(source, Layout) else find_table(source, wanted)
    observed = reading.observed or _named_after_species(model, layout, others)
    used = _positions(layout, [*others, *observed.values()])
    layout, found = doubts.without_totals(layout)
    table = numbers_in(layout, [*others, *observed.values()], with_gaps=list(observed.values()))
    _check_values(
        table, reading, list(observed.values()), [c for name, c in conditions.items() if name in model.species]
    )
    samples = _samples(table, reading, observed)
    cells = Cells(tuple(observed), samples, tuple(conditions), bool(reading.path), reading.weights is not None)
    unused = {at: name for at, name in layout.names.items() if at not in used}
    found += doubts.ignored_parameters(model, layout, unused, conditions)
    if reading.weights is None and not reading.path:
        found += doubts.histogram(unused, layout.numeric, [(s.values, s.repeats) for s in samples])
    if reading.path is None:
        found += doubts.one_population([[(s.time, s.repeats.sum()) for s in group] for group in cells.experiments()])
    return cells._replace(doubts=tuple(found))


def _checked(model: Model, reading: Reading) -> Reading:
    if (lead_in := finite(reading.lead_in, "lead_in", "lead_in")) < 0:
        raise ModelError(f"lead_in is {lead_in:g}, but it cannot be negative. Give 0 or more.", "lead_in")
    observed = None if reading.observed is None else pairs_of(reading.observed, "observed")
    if observed == {}:
        raise ModelError("observed is empty. Give columns by species, as in {'X': 'spots'}.", "observed")
    for formula in observed or ():
        check_observed(model, formula)
    conditions = pairs_of(() if reading.conditions is None else reading.conditions, "conditions")
    model.with_parameters(**{name: model.parameters.get(name, 1) for name in conditions if name not in model.species})
    if not isinstance(reading.weights, str | None):
        raise ModelError(f"weights is {reading.weights!r:.60}. Give the name of a column.", "weights")
    if not isinstance(reading.path, bool | None):
        raise ModelError(f"path is {reading.path!r:.60}. Give True if the rows follow one population.", "path")
    if reading.path and reading.weights is not None:
        raise ModelError("A path is one population, so its rows have no weights. Leave out one of the two.", "weights")
    return reading._replace(observed=observed, conditions=conditions, lead_in=lead_in)


def _named_after_species(model: Model, layout: Layout, others: list[str]) -> dict[str, str]:
    taken = _positions(layout, others)
    names = {name.casefold() for at, name in layout.names.items() if at not in taken}
    if observed := {name: name for name in model.species if name.casefold() in names}:
        return observed
    raise ModelError(
        f"No column is named after a species ({', '.join(model.species):.200}). Pair species and columns with "
        "observed={SPECIES: COLUMN}, or --observe on the command line.",
        "observed",
    )


def _positions(layout: Layout, columns: list[str]) -> list[int]:
    """The first of `columns` is the time."""
    try:
        positions = [position_of(layout, columns[0])]
    except ModelError as error:
        raise ModelError(f"{error} Name the column of times with time_column.", "time_column") from None
    for column in columns[1:]:
        # Letter case is forgiven, so the species P and p can both find the column P.
        if (position := position_of(layout, column)) in positions:
            raise ModelError(f"The column '{column}' would be used twice. Give each quantity its own.", "observed")
        positions.append(position)
    return positions


def _check_values(table: pd.DataFrame, reading: Reading, counts: list[str], initial_counts: list[str]) -> None:
    for column in [*counts, *initial_counts, *filter(None, [reading.weights])]:
        values = table[column].dropna()
        if values.empty:
            raise ModelError(f"The column '{column}' has no counts at all. Fill it in, or leave it out.", "cells")
        for row, value in values[(values < 0) | (values > LARGEST_COUNT) | (values != values.round())].items():
            what = "number of cells" if column == reading.weights else "count"
            raise ModelError(
                f"Row {row} of column '{column}' holds {value:g}, which is no {what}. Give a whole number, 0 or more.",
                "cells",
            )
    times = table[reading.time_column]
    if times.min() + reading.lead_in < 0:
        raise ModelError(
            f"Row {times.idxmin()} is at time {times.min():g}, before the model starts. "
            f"Give a lead_in of {-times.min():g} or more.",
            "lead_in",
        )


def _samples(table: pd.DataFrame, reading: Reading, observed: Mapping[str, str]) -> list[Sample]:
    keys = table[[*reading.conditions.values(), reading.time_column]].to_numpy()
    counts = table[list(observed.values())].to_numpy()
    weights = np.ones(len(table)) if reading.weights is None else table[reading.weights].to_numpy()
    gaps = np.isnan(counts)
    tells = np.flatnonzero((weights > 0) & ~gaps.all(axis=1))
    if not tells.size:
        raise ModelError(f"The column '{reading.weights}' gives no cell to any row that has a count.", "weights")
    if (number := len(np.unique(keys[tells, :-1], axis=0))) > MAX_EXPERIMENTS:
        raise ModelError(
            f"The conditions take {number:,} different values, and each needs a solve of its own. Round them to at "
            f"most {MAX_EXPERIMENTS:,}.",
            "conditions",
        )
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row in tells.tolist():
        groups.setdefault((*keys[row].tolist(), () if reading.path else tuple(gaps[row])), []).append(row)
    samples = []
    for (*setting, time, _), rows in sorted(groups.items()):
        if reading.path and len(rows) > 1:
            raise ModelError(
                f"Rows {table.index[rows[0]]} and {table.index[rows[1]]} are both at time {time:g}, but a path is one "
                "population. Keep one row for each time, or tell the populations apart with conditions.",
                "path",
            )
        values, repeats = sum_duplicates(counts[rows][:, ~gaps[rows[0]]], weights[rows])
        missing = tuple(itertools.compress(observed, gaps[rows[0]]))
        samples.append(Sample(time, time + reading.lead_in, values, repeats.astype(np.int64), tuple(setting), missing))
    return samples
