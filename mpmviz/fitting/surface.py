"""The likelihood as a function of the logarithms of the free parameters, with its derivatives."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from mpmviz.fitting.likelihood import Likelihood
from mpmviz.fitting.solving import Solver, Unsolved
from solver_core import Model, ModelError, finite

Bounds = Mapping[str, tuple[float, float]]


class Surface:
    """`tolerance` is the solver's, and may be lowered between searches. `best` is the highest point seen under it."""

    def __init__(self, solver: Solver, model: Model, free: Bounds, tolerance: float) -> None:
        self.solver, self.free, self.tolerance, self._model = solver, free, tolerance, model
        self._bounds = np.array(list(free.values())).reshape(-1, 2).T
        self.low, self.high = np.log(self._bounds)
        self.repeats = np.concatenate([sample.repeats for sample in solver.cells.samples])
        given = np.array([model.parameters[name] for name in free])
        inside = (self._bounds[0] <= given) & (given <= self._bounds[1])
        self.best = np.where(inside, np.log(np.where(inside, given, 1)), (self.low + self.high) / 2)
        self.best_objective = -math.inf
        self.at_best: Likelihood | None = None  # once it is solved
        self.is_strict = False  # see `Likelihood.smoothed_terms`
        self._is_rough = False
        self._kept: dict[bytes, Likelihood | Unsolved] = {}

    def restart(self, tolerance: float, point: np.ndarray, is_rough: bool = False) -> None:
        """While the surface `is_rough`, each settled law is estimated from the one at the best point."""
        self.tolerance, self.best, self.best_objective, self._kept = tolerance, point, -math.inf, {}
        self.at_best, self._is_rough = None, is_rough

    def forget(self) -> None:
        """Free the memory of the solves."""
        self._kept = {}

    def through(self, point: np.ndarray, held: str | None = None) -> "Surface":
        """Another search, which starts at `point` and leaves the parameter `held` at its value there."""
        free = {name: bounds for name, bounds in self.free.items() if name != held}
        other = Surface(self.solver, self.model(point), free, self.tolerance)
        other.is_strict = self.is_strict
        return other

    def parameters(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self.free, np.clip(np.exp(point), *self._bounds).tolist(), strict=True))

    def model(self, point: np.ndarray) -> Model:
        return self._model.with_parameters(**self.parameters(point))

    def at(self, point: np.ndarray) -> Likelihood:
        [found] = self._solved([point])
        if not isinstance(found, Likelihood):
            raise found
        return found

    def terms(self, likelihood: Likelihood) -> np.ndarray:
        return likelihood.smoothed_terms(self.is_strict)

    def objective(self, point: np.ndarray) -> float:
        """The smoothed log-likelihood, which the search maximises."""
        likelihood = self.at(point)
        objective = float(self.repeats @ self.terms(likelihood))
        if objective > self.best_objective:
            self.best, self.best_objective, self.at_best = point.copy(), objective, likelihood
        return objective

    def slopes(self, point: np.ndarray, of: Callable[[Likelihood], np.ndarray], forward: bool = False) -> np.ndarray:
        """The derivatives of a vector by central differences, or `forward` ones, with a column for each parameter."""
        columns = [(of(after) - of(before)) / width for before, after, width in self._neighbours(point, forward)]
        return np.array(columns).reshape(len(point), len(of(self.at(point)))).T

    def _neighbours(self, point: np.ndarray, forward: bool) -> Iterator[tuple[Likelihood, Likelihood, float]]:
        # The solver's output is smooth only to within its tolerance τ. A step h errs by τ/h + h², least near ∛τ.
        shifts = np.cbrt(self.tolerance) * np.eye(len(point))
        downs, ups = (list(np.clip(point + sign * shifts, self.low, self.high)) for sign in (-1, 1))
        self._solved(ups if forward else downs + ups)  # in one batch, which workers can share
        for axis, (down, up) in enumerate(zip(downs, ups, strict=True)):
            after = up if self._solves(up) else point
            before = point if (forward and after[axis] > point[axis]) or not self._solves(down) else down
            if not before[axis] < after[axis]:
                before, after = down, up  # one of which raises the reason
            yield self.at(before), self.at(after), after[axis] - before[axis]

    def _solves(self, point: np.ndarray) -> bool:
        return isinstance(self._solved([point])[0], Likelihood)

    def _solved(self, points: Sequence[np.ndarray]) -> list[Likelihood | Unsolved]:
        wanted, models = {point.tobytes(): point for point in points}, {}
        for key, point in wanted.items():
            try:
                if key in self._kept:
                    self._kept[key] = self._kept.pop(key)  # now the newest
                else:
                    models[key] = self.model(point)
            except ModelError as error:
                self._kept[key] = error
        if models:
            near = self.at_best if self._is_rough else None
            found = self.solver.likelihoods(list(models.values()), self.tolerance, near)
            self._kept |= zip(models, found, strict=True)
        for key in list(self._kept)[: -4 * len(self.free) - 5]:  # room for two points with their neighbours
            del self._kept[key]
        return [self._kept[point.tobytes()] for point in points]


def checked_free(model: Model, free: Bounds) -> Bounds:
    if not isinstance(free, Mapping):
        raise ModelError(f"free is {free!r:.60}. Give bounds by name, such as {{'k': (0.01, 10)}}.", "free")
    return {name: _checked_bounds(model, name, bounds) for name, bounds in free.items()}


def _checked_bounds(model: Model, name: str, bounds: tuple[float, float]) -> tuple[float, float]:
    if name in model.species:
        raise ModelError(
            f"'{name}' is a species, and initial counts cannot be fitted. Fit at each plausible count and compare the "
            "log-likelihoods.",
            name,
        )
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
