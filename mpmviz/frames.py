"""Snapshots as rows of a table."""

import math
from collections.abc import Iterable

import pandas as pd

from mpmviz.result import Result
from solver_core.snapshot import Snapshot

ERROR_PARTS = ("total", "bounding", "poisson", "dropped")


def summary_columns(species: Iterable[str]) -> list[str]:
    """The keys of `summary`. Prefixes keep any species' name from colliding with another column."""
    moments = [f"{moment}_{name}" for name in species for moment in ("mean", "sd")]
    return ["time", *moments, *(f"error_{part}" for part in ERROR_PARTS), "states"]


def summary(snapshot: Snapshot) -> dict[str, float]:
    """The time, each species' mean and standard deviation, the error by part, and the number of kept states."""
    moments = [v for name in snapshot.species for v in (snapshot.mean(name), math.sqrt(snapshot.variance(name)))]
    errors = [float(getattr(snapshot.error, part)) for part in ERROR_PARTS]
    values = [snapshot.time, *moments, *errors, len(snapshot.probabilities)]
    return dict(zip(summary_columns(snapshot.species), values, strict=True))


def result_frame(result: Result) -> pd.DataFrame:
    return pd.DataFrame(map(summary, result), columns=summary_columns(result.model.species))
