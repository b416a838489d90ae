"""Arrays with one row for each state."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def sum_duplicates(rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order, each with the sum of its weights."""
    distinct, labels = distinct_rows(rows)
    return distinct, np.bincount(labels, weights, len(distinct)).astype(float)


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order, and each row's place among them. Many times faster than `np.unique(axis=0)`."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    first = np.ones(len(rows), dtype=bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    labels = np.empty(len(rows), dtype=np.int64)
    labels[order] = np.cumsum(first) - 1
    return ordered[first], labels


def describe_state(names: Sequence[str], state: Any) -> str:
    """A long state is given by the species that are present."""
    shown = [(name, value) for name, value in zip(names, state, strict=True) if value or len(names) <= 12]
    counts = [f"{name}={int(value)}" if value == int(value) else f"{name}={value:g}" for name, value in shown]
    return ", ".join(counts + ["all others 0" if counts else "all counts 0"] * (len(counts) < len(names)))
