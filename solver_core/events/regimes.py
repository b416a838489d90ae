"""Random parameters as one more whole number in the state, so that working sets need know nothing of them."""

import threading
from functools import partial

import numpy as np

from solver_core.formula.tree import Computed
from solver_core.model.model import Model
from solver_core.rows import distinct_rows

REGIME = "#regime"


class Regimes:
    """A *regime* is one set of values of the random parameters. They are numbered as a run meets them.

    A *coded* state lists `columns`: the counts, and the regime if the model has random parameters.
    """

    def __init__(self, model: Model) -> None:
        self._species, self._names = len(model.species), model.random_parameters
        self.columns = (*model.species, REGIME) if self._names else tuple(model.species)
        self._numbers: dict[bytes, int] = {}
        self._lock = threading.Lock()  # a view may look inside a step while the run goes on
        self._values = np.empty((0, len(self._names)))
        self.formulas = {
            name: Computed(name, frozenset([REGIME]), partial(self._parameter, column))
            for column, name in enumerate(self._names)
        }

    def coded(self, states: np.ndarray) -> np.ndarray:
        counts = states[:, : self._species].astype(np.int64, copy=False)
        if not self._names:
            return counts
        distinct, places = distinct_rows(states[:, self._species :] + 0.0)
        with self._lock:
            known = self._numbers
            numbers = np.array([known.setdefault(row.tobytes(), len(known)) for row in distinct], np.int64)
            self._values = np.concatenate([self._values, distinct[numbers >= len(self._values)]])
        return np.column_stack([counts, numbers[places]])

    def whole(self, coded: np.ndarray) -> np.ndarray:
        return np.column_stack([coded[:, :-1], self._values[coded[:, -1]]]) if self._names else coded

    def _parameter(self, column: int, values: dict[str, np.ndarray]) -> np.ndarray:
        return self._values[np.asarray(values[REGIME], dtype=np.int64), column]
