"""A random parameter as an axis. Its values need not be whole, so each one that occurs gets a row of its own."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

from mpmviz.model import Model
from mpmviz.snapshot import Snapshot


class Levels(NamedTuple):
    values: Mapping[str, tuple[float, ...]]  # in order, for each axis that is a parameter

    def including(self, snapshots: Iterable[Snapshot]) -> Self:
        found = {name: set(known) for name, known in self.values.items()}
        for snapshot in snapshots if found else ():
            for name, known in found.items():
                known.update(np.unique(snapshot.values(name)).tolist())
        return type(self)({name: tuple(sorted(known)) for name, known in found.items()})

    def as_counts(self, snapshot: Snapshot) -> Snapshot:
        """With each such parameter as a species, whose count is its row."""
        if not self.values:
            return snapshot
        rows = [np.searchsorted(known, snapshot.values(name)) for name, known in self.values.items()]
        model = Model(dict.fromkeys([*snapshot.species, *self.values], 0))
        return Snapshot(model, snapshot.time, np.column_stack([snapshot.states, *rows]), snapshot.probabilities)

    def place_of_mean(self, snapshot: Snapshot, name: str) -> float:
        mean, known = snapshot.mean(name), self.values.get(name)
        return float(np.interp(mean, known, range(len(known)))) if known else mean

    def labels(self, name: str) -> list[str]:
        return [f"{value:.6g}" for value in self.values.get(name, ())]
