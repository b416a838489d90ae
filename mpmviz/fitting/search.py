"""Maximising the likelihood with SciPy's SLSQP, in rounds.

Rate constants are strongly correlated, and an optimiser spends most of its solves learning that. The outer product
of the cells' scores (Berndt, Hall, Hall and Hausman) gives the correlations from one gradient, so each round works in
coordinates where that matrix is the identity. The bounds are linear constraints there.
"""

import contextlib

import numpy as np
from scipy import linalg, optimize

from mpmviz.fitting.surface import Surface
from solver_core import SMALLEST_TOLERANCE, ModelError, SolverError

CONVERGED = 0.01  # the search has converged if a Newton step would gain less log-likelihood than this
_NARROW = 0.02  # the widest bounds on the log-likelihood that need no tighter solve
TIGHTER = 100  # the tolerance is cut by this factor at a time
_ROUNDS = 40
_ITERATIONS = 12  # in one round
_TRUST_RADIUS = 1.5  # how far one round may move, in log units. Extreme trial values make slow solves
_RIDGE = 0.1  # keeps steps finite along directions that the cells say nothing about
_NEGLIGIBLE = 1e-3  # a gain in log-likelihood
_PENALTY = 1e6  # how much worse than the round's start a point counts when it cannot be solved


def maximise(surface: Surface) -> float:
    """Move `surface.best` to a local maximum. Returns the predicted gain of a Newton step from there."""
    if surface.solver.settled is not None and surface.free:
        # The stationary start costs most. Get close with estimates of it, then finish with its bounded computation.
        surface.restart(surface.tolerance, surface.best, is_rough=True)
        _maximise(surface)
        surface.restart(surface.tolerance, surface.best)
    return _maximise(surface)


def _maximise(surface: Surface) -> float:
    surface.objective(surface.best)
    for _ in range(_ROUNDS):
        before = surface.best_objective
        predicted_gain, information = _newton_gain(surface, surface.best)
        if predicted_gain < _NEGLIGIBLE:
            return predicted_gain
        _round(surface, information)
        if surface.best_objective < before + _NEGLIGIBLE / 10:
            break
    return _newton_gain(surface, surface.best)[0]


def refine(surface: Surface, predicted_gain: float) -> tuple[float, str]:
    """Lower the tolerance and search again, until the log-likelihood's bounds are narrow and the search converges.

    Returns what `maximise` does, and a note if a tighter solve failed.
    """
    note = ""
    while surface.tolerance > SMALLEST_TOLERANCE and not note:
        _, low, high = surface.at(surface.best).exact()
        if high - low <= _NARROW and predicted_gain < CONVERGED:
            break
        tolerance, point = surface.tolerance, surface.best
        surface.restart(max(float(f"{tolerance / TIGHTER:.3g}"), SMALLEST_TOLERANCE), point)
        try:
            predicted_gain = _maximise(surface)
        except SolverError as error:  # a tighter solve reaches more states: keep what the looser one found
            note = f"The solve could not be tightened past {tolerance:g}. {error}"
            surface.restart(tolerance, point)
            surface.objective(point)
    if surface.free and surface.best_objective - surface.at(surface.best).exact().value > _NEGLIGIBLE:
        predicted_gain = _maximise_strictly(surface, predicted_gain)
    return predicted_gain, note


def _maximise_strictly(surface: Surface, predicted_gain: float) -> float:
    """For a maximum that rests on the tail of `smoothed_terms`: move to where all cells are explained, or stay."""
    point, was_strict = surface.best, surface.is_strict
    surface.is_strict, surface.best_objective = True, -np.inf
    with contextlib.suppress(ModelError, SolverError):
        further = _maximise(surface)
        if not any(rows.any() for rows in surface.at(surface.best).unexplained()):
            return further
    surface.is_strict, surface.best_objective = was_strict, -np.inf
    return max(predicted_gain, surface.objective(point) - surface.at(point).exact().value)


def on_bound(surface: Surface, point: np.ndarray) -> np.ndarray:
    """−1 for each parameter at its lower bound, 1 at its upper bound, and 0 between them."""
    margin = np.minimum(1e-4, (surface.high - surface.low) / 100)
    return (point > surface.high - margin).astype(int) - (point < surface.low + margin)


def _newton_gain(surface: Surface, point: np.ndarray) -> tuple[float, np.ndarray]:
    scores = surface.slopes(point, surface.terms)
    gradient = surface.repeats @ scores
    information = (scores.T * surface.repeats) @ scores + _RIDGE * np.eye(len(point))
    movable = on_bound(surface, point) * gradient <= 0
    step = np.linalg.solve(information[np.ix_(movable, movable)], gradient[movable])
    return float(gradient[movable] @ step) / 2, information


def _gradient(surface: Surface, point: np.ndarray, forward: bool = False) -> np.ndarray:
    return surface.repeats @ surface.slopes(point, surface.terms, forward)


def _round(surface: Surface, information: np.ndarray) -> None:
    centre, base = surface.best, surface.best_objective
    axes = linalg.inv(linalg.cholesky(information))
    low, high = np.maximum(surface.low, centre - _TRUST_RADIUS), np.minimum(surface.high, centre + _TRUST_RADIUS)

    # Forward differences take half the solves. Their bias changes slowly, and is measured at the round's start.
    bias = _gradient(surface, centre, forward=True) - _gradient(surface, centre)

    def place(position: np.ndarray) -> np.ndarray:
        return np.clip(centre + axes @ position, low, high)

    def loss(position: np.ndarray) -> float:
        try:
            return base - surface.objective(place(position))
        except (ModelError, SolverError):
            return _PENALTY

    def gradient(position: np.ndarray) -> np.ndarray:
        try:
            return (bias - _gradient(surface, place(position), forward=True)) @ axes
        except (ModelError, SolverError):
            return np.zeros(len(position))  # ends the round; `surface.best` is a point that could be solved

    optimize.minimize(
        loss,
        np.zeros(len(centre)),
        jac=gradient,
        method="SLSQP",
        constraints=optimize.LinearConstraint(axes, low - centre, high - centre),
        options={"maxiter": _ITERATIONS, "ftol": _NEGLIGIBLE / 10},
    )
