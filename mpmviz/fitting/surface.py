"""The likelihood as a function of the logarithms of the free parameters, with its derivatives."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from mpmviz.fitting.cells import Cells
from mpmviz.fitting.likelihood import Likelihood, likelihood
from solver_core import Model, ModelError, SolverError, finite


class Surface:
    """`tolerance` is the solver's, and may be lowered between searches. `best` is the highest point seen under it."""

    def __init__(self, model: Model, cells: Cells, free: Any, tolerance: float, limits: Mapping[str, Any]) -> None:
        if not isinstance(free, Mapping):
            raise ModelError(f"free is {free!r:.60}. Give bounds by name, such as {{'k': (0.01, 10)}}.", "free")
        self.names, self.cells, self.tolerance = list(free), cells, tolerance
        self._model, self._limits = model, limits
        self._bounds = np.array([_checked_bounds(model, name, free[name]) for name in free]).reshape(-1, 2).T
        self.low, self.high = np.log(self._bounds)
        self.repeats = np.concatenate([sample.repeats for sample in cells.samples])
        self.solves = 0
        self.on_solve: Callable[[], Any] = lambda: None
        given = np.array([model.parameters[name] for name in free])
        inside = (self._bounds[0] <= given) & (given <= self._bounds[1])
        self.best = np.where(inside, np.log(np.where(inside, given, 1)), (self.low + self.high) / 2)
        self.best_height = -math.inf
        self._kept: dict[bytes, Likelihood] = {}

    def restart(self, tolerance: float, point: np.ndarray) -> None:
        self.tolerance, self.best, self.best_height, self._kept = tolerance, point, -math.inf, {}

    def parameters(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, np.clip(np.exp(point), *self._bounds).tolist(), strict=True))

    def model(self, point: np.ndarray) -> Model:
        return self._model.with_parameters(**self.parameters(point))

    def at(self, point: np.ndarray) -> Likelihood:
        key = point.tobytes()
        if key not in self._kept:
            if len(self._kept) > 4 * len(point) + 4:  # room for two points with their neighbours
                del self._kept[next(iter(self._kept))]
            self._kept[key] = likelihood(self.model(point), self.cells, self.tolerance, **self._limits)
            self.solves += 1
            self.on_solve()
        return self._kept[key]

    def height(self, point: np.ndarray) -> float:
        """What the search climbs."""
        height = float(self.repeats @ self.at(point).guiding_terms())
        if height > self.best_height:
            self.best, self.best_height = point.copy(), height
        return height

    def slopes(self, point: np.ndarray, of: Callable[[Likelihood], np.ndarray]) -> np.ndarray:
        """The derivatives of a vector by central differences, one column for each parameter."""
        columns = [(of(after) - of(before)) / width for before, after, width in self._neighbours(point)]
        return np.array(columns).reshape(len(point), len(of(self.at(point)))).T

    def _neighbours(self, point: np.ndarray) -> Iterator[tuple[Likelihood, Likelihood, float]]:
        # The solver's output is smooth only to within its tolerance τ. A step h errs by τ/h + h², least near ∛τ.
        for axis, shift in enumerate(np.cbrt(self.tolerance) * np.eye(len(point))):
            ends = [np.clip(point + sign * shift, self.low, self.high) for sign in (-1, 1)]
            usable = [end if self._solves(end) else point for end in ends]
            before, after = usable if usable[0][axis] < usable[1][axis] else ends  # the latter raises the reason
            yield self.at(before), self.at(after), after[axis] - before[axis]

    def _solves(self, point: np.ndarray) -> bool:
        try:
            self.at(point)
        except (ModelError, SolverError):
            return False
        return True


def _checked_bounds(model: Model, name: str, bounds: Any) -> tuple[float, float]:
    if name in model.tables:
        raise ModelError(f"'{name}' follows a table. Multiply it by a new parameter, and fit that.", name)
    model.with_parameters(**{str(name): model.parameters.get(name, 1)})  # refuses what is no parameter
    try:
        first, second = bounds
    except (TypeError, ValueError):
        raise ModelError(f"The bounds of '{name}' are {bounds!r:.60}. Give (low, high).", name) from None
    low, high = (finite(end, f"A bound of '{name}'", name) for end in (first, second))
    if not (0 < low < high and math.log(low) < math.log(high)):
        raise ModelError(
            f"The bounds of '{name}' are {low:g} and {high:g}. Its logarithm is fitted, so give 0 < low < high.", name
        )
    return low, high
