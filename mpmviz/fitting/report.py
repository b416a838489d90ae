"""From the highest point to a `Fit`, with a sentence for each thing that needs attention."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mpmviz.fitting.likelihood import Likelihood
from mpmviz.fitting.outcome import Fit
from mpmviz.fitting.profiles import End, profile_end
from mpmviz.fitting.search import CONVERGED, SHARP, TIGHTER, on_bound
from mpmviz.fitting.starts import Maximum
from mpmviz.fitting.surface import Surface
from mpmviz.fitting.uncertainty import Spread, spread_at
from solver_core import SMALLEST_TOLERANCE, ModelError, SolverError

_RIVAL = 2.0  # another maximum this close in log-likelihood explains the data about as well
_PAIRS_NAMED = 3


def report(maxima: Sequence[Maximum], starts: int, profiled: Sequence[str]) -> Fit:
    surface, promised = maxima[0].surface, maxima[0].promised
    point, names = surface.best, list(surface.free)
    likelihood, parameters, sides = surface.at(point), surface.parameters(point), on_bound(surface, point)
    value, low, high = likelihood.exact()
    spread, unexplained = spread_at(surface, point, sides != 0), _unexplained(likelihood)
    covariance = spread.covariance * np.outer(np.exp(point), np.exp(point))
    ends = {name: [profile_end(surface, spread.covariance, name, side) for side in (-1, 1)] for name in profiled}
    rows = [[*m.surface.parameters(m.surface.best).values(), m.log_likelihood, m.starts] for m in maxima]
    rows[0][-2] = value  # as tightened
    notes = [
        *map(str, likelihood.cells.doubts),
        *_on_the_likelihood(surface, unexplained),
        *_on_the_search(maxima, starts),
        *_on_the_parameters(parameters, sides, spread),
        *_on_the_profiles(ends),
    ]
    return Fit(
        model=surface.model(point),
        parameters=parameters,
        standard_errors=dict(zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        log_likelihood=value,
        log_likelihood_bounds=(low, high),
        converged=promised < CONVERGED and unexplained.empty,
        warnings=tuple(notes),
        unexplained=unexplained,
        tolerance=surface.tolerance,
        solves=surface.solver.solves,
        covariance=pd.DataFrame(covariance, names, names),
        maxima=pd.DataFrame(rows, columns=[*names, "log_likelihood", "starts"]),
        intervals={name: (lower.value, upper.value) for name, (lower, upper) in ends.items()} or None,
        _likelihood=likelihood,
    )


def _unexplained(likelihood: Likelihood) -> pd.DataFrame:
    """One row for each cell or, in a table with weights, for each row of it."""
    cells, rows = likelihood.cells, []
    for sample, lost in zip(cells.samples, likelihood.unexplained(), strict=True):
        for values, repeats in zip(sample.values[lost].tolist(), sample.repeats[lost].tolist(), strict=True):
            counts = dict(zip(cells.counted(sample), values, strict=True))
            row = [*sample.setting, sample.time, *(counts.get(name, math.nan) for name in cells.observed)]
            rows += [[*row, repeats]] if cells.is_weighted else [row] * repeats
    conditions = [f"initial {name}" if name in cells.observed else name for name in cells.conditions]
    return pd.DataFrame(rows, columns=[*conditions, "time", *cells.observed, *["cells"] * cells.is_weighted])


def _on_the_likelihood(surface: Surface, unexplained: pd.DataFrame) -> Iterator[str]:
    likelihood = surface.at(surface.best)
    cells, (value, low, high) = likelihood.cells, likelihood.exact()
    if not unexplained.empty:
        first = ", ".join(f"{name}={value:g}" for name, value in unexplained.iloc[0].dropna().items())
        number = unexplained.iloc[:, -1].sum() if cells.is_weighted else len(unexplained)
        rows = "rows" if cells.is_path else "cells"
        yield (
            f"{number:,} of the {rows} cannot be told from impossible at tolerance {surface.tolerance:g}, the first "
            f"at {first}. The values fit only the others. Check those {rows}, the bounds and the model."
        )
        if hint := likelihood.hint():
            yield hint
    elif high - low > SHARP:
        cause = (
            "The solver's error compounds from row to row, and"
            if cells.is_path
            else "Some cells are so unlikely that the solver's error"
        )
        width = f"uncertain by {high - low:.2g}" if low > -math.inf else "with no lower bound"
        yield f"{cause} leaves the log-likelihood {width}.{_estimated_error(surface, value)}"


def _estimated_error(surface: Surface, value: float) -> str:
    tighter = surface.tolerance / TIGHTER
    other = tighter if tighter >= SMALLEST_TOLERANCE else surface.tolerance * TIGHTER
    again = surface.through(surface.best)
    again.restart(other, surface.best)
    try:
        change = abs(again.at(surface.best).exact().value - value)
    except (ModelError, SolverError):
        return ""
    return (
        f" It changes by {change:.1g} between the tolerances {surface.tolerance:g} and {other:g}, which is an estimate "
        "of its error and no bound."
    )


def _on_the_search(maxima: Sequence[Maximum], starts: int) -> Iterator[str]:
    highest, *others = maxima
    if highest.promised >= CONVERGED:
        yield f"The search stopped where a step still promises a gain of {highest.promised:.2g}. Start elsewhere."
    if others and (gap := highest.log_likelihood - others[0].log_likelihood) < _RIVAL:
        yield f"Another maximum is only {max(gap, 0):.2f} lower. The standard errors do not cover it: see the maxima."
    if (lost := starts - sum(maximum.starts for maximum in maxima)) and highest.surface.free:
        yield f"{lost} of the {starts} starts could not be solved or reached no maximum. Narrower bounds may help."


def _on_the_parameters(parameters: dict[str, float], sides: np.ndarray, spread: Spread) -> Iterator[str]:
    names = list(parameters)
    for name, side, variance in zip(names, sides, np.diag(spread.covariance), strict=True):
        if side:
            end = "lower" if side < 0 else "upper"
            yield f"'{name}' is at its {end} bound, {parameters[name]:.4g}, so it has no standard error."
        elif np.isinf(variance):
            yield f"The cells do not determine '{name}' by itself. Fix it, or observe more."
    for one, other, correlation in spread.alike[:_PAIRS_NAMED]:
        yield (
            f"The data cannot tell '{names[one]}' from '{names[other]}': their correlation is {correlation:.3f}, so a "
            f"rise in one is made up for by a {'rise' if correlation > 0 else 'fall'} in the other. Fix one of them."
        )


def _on_the_profiles(ends: dict[str, list[End]]) -> Iterator[str]:
    for name, pair in ends.items():
        for side, end in zip(("lower", "upper"), pair, strict=True):
            if math.isnan(end.value):
                yield f"The {side} end of the interval of '{name}' was not found: the search failed on the way there."
            elif end.value in (0, math.inf):
                yield f"The interval of '{name}' is open: the data do not rule out its {side} bound."
        if (gain := max(end.gain for end in pair)) > 10 * CONVERGED:
            yield f"The profile of '{name}' rose {gain:.2g} above this maximum. Look further with more starts."
