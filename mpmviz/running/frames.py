"""Snapshots as rows of a table."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from solver_core import Model, Result, Snapshot

ERROR_PARTS = ("total", "bounding", "poisson", "dropped")


def checked_conditions(model: Model, conditions: Any) -> tuple[str, ...]:
    """One condition or several, checked before any solve, each on one line and without repeats."""
    listed = list(conditions) if isinstance(conditions, Iterable) and not isinstance(conditions, str) else [conditions]
    for condition in listed:
        Snapshot(model, 0, np.empty((0, len(model.species))), []).probability(condition)
    return tuple(dict.fromkeys(" ".join(condition.split()) for condition in listed))


def summary_columns(species: Iterable[str], conditions: Sequence[str] = ()) -> list[str]:
    """The names of `summary`'s values. Prefixes keep any species' name from colliding with another column."""
    moments = [f"{moment}_{name}" for name in species for moment in ("mean", "sd")]
    intervals = [f"{end}[{condition}]" for condition in conditions for end in ("low", "high")]
    return ["time", *moments, *intervals, *(f"error_{part}" for part in ERROR_PARTS), "states"]


def summary(snapshot: Snapshot, species: Iterable[str], conditions: Sequence[str] = ()) -> list[float]:
    """The time, each species' mean and deviation, each condition's interval, the error by part, and the size."""
    moments = [value for name in species for value in (snapshot.mean(name), math.sqrt(snapshot.variance(name)))]
    intervals = [float(end) for condition in conditions for end in snapshot.probability(condition)]
    errors = [float(getattr(snapshot.error, part)) for part in ERROR_PARTS]
    return [float(snapshot.time), *moments, *intervals, *errors, len(snapshot.probabilities)]


def result_frame(result: Result, conditions: Sequence[str] = ()) -> pd.DataFrame:
    species = result.model.species
    rows = [summary(snapshot, species, conditions) for snapshot in result]
    return pd.DataFrame(rows, columns=summary_columns(species, conditions))
