"""A fit from its arguments to its report."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from mpmviz.fitting.cells import read_cells
from mpmviz.fitting.likelihood import Likelihood
from mpmviz.fitting.outcome import Fit
from mpmviz.fitting.search import climb, on_bound
from mpmviz.fitting.surface import Surface
from mpmviz.fitting.uncertainty import log_standard_errors
from mpmviz.running.solving import steps
from solver_core import MAX_STATES, SMALLEST_TOLERANCE, Model, Series, SolverError

_SHARP = 0.02  # the widest bounds on the log-likelihood that need no tighter solve
_CONVERGED = 0.01  # the most that a further step may promise


def fit(
    model: Model,
    cells: Any,
    free: Mapping[str, tuple[float, float]],
    *,
    observed: Mapping[str, str] | Sequence[str] | None = None,
    time_column: str = "time",
    lead_in: float = 0,
    tolerance: float = 1e-8,
    max_states: int = MAX_STATES,
    max_seconds: float | None = 60,
    progress: bool = False,
) -> Fit:
    """The values of the `free` parameters that make the cells likeliest, searched from the model's own values.

    cells        a CSV, TSV or xlsx file or a pandas frame, with one row for each cell: its time and some counts
    free         (low, high) by parameter, both positive. A value outside them starts at their geometric mean
    observed     column by species, rule or formula; by default the columns that are named after species
    time_column  the column of times
    lead_in      how long the model runs before the table's time 0, so that model time = table time + lead_in
    tolerance    the solver's to begin with. It is tightened while it leaves the log-likelihood uncertain

    The limits apply to each solve. After Ctrl-C, the exception's `.partial` is the best model so far.
    """
    limits: dict[str, Any] = {"max_states": max_states, "max_seconds": max_seconds}
    method = Series(tolerance)
    steps(model, 0, method, **limits)  # refuses bad arguments before the table is read
    surface = Surface(model, read_cells(model, cells, observed, time_column, lead_in), free, method.tolerance, limits)
    try:
        with tqdm(bar_format="{n} solves [{elapsed}{postfix}]", disable=not progress) as bar:

            def show() -> None:
                bar.set_postfix_str(f"search at {surface.best_height:.2f}", refresh=False)
                bar.update()

            surface.on_solve = show
            outcome = _report(surface, _maximise(surface))
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["partial"] = surface.model(surface.best)
        raise
    if not outcome.converged:
        warnings.warn(" ".join(["The fit did not converge.", *outcome.warnings]), RuntimeWarning, stacklevel=2)
    return outcome


def _maximise(surface: Surface) -> float:
    promised = climb(surface)
    while True:
        _, low, high = surface.at(surface.best).exact()
        if (high - low <= _SHARP and promised < _CONVERGED) or surface.tolerance <= SMALLEST_TOLERANCE:
            return promised
        tolerance, point = surface.tolerance, surface.best
        surface.restart(max(float(f"{tolerance / 100:.3g}"), SMALLEST_TOLERANCE), point)
        try:
            promised = climb(surface)
        except SolverError as error:  # a tighter solve reaches more states: keep what the looser one found
            warnings.warn(f"The solve could not be tightened past {tolerance:g}. {error}", RuntimeWarning, stacklevel=3)
            surface.restart(tolerance, point)
            return promised


def _report(surface: Surface, promised: float) -> Fit:
    point = surface.best
    likelihood, parameters, sides = surface.at(point), surface.parameters(point), on_bound(surface, point)
    value, low, high = likelihood.exact()
    spread = log_standard_errors(surface, point, sides != 0)
    unexplained = _unexplained(likelihood)
    notes = [*_doubts(promised, high - low, unexplained, surface.tolerance)]
    for name, side, error in zip(parameters, sides, spread, strict=True):
        if side:
            end = "lower" if side < 0 else "upper"
            notes.append(f"'{name}' is at its {end} bound, {parameters[name]:.4g}, so it has no standard error.")
        elif np.isinf(error):
            notes.append(f"The cells do not determine '{name}' by itself. Fix it, or observe more.")
    return Fit(
        model=surface.model(point),
        parameters=parameters,
        standard_errors={name: parameters[name] * float(error) for name, error in zip(parameters, spread, strict=True)},
        log_likelihood=value,
        log_likelihood_bounds=(low, high),
        converged=promised < _CONVERGED and unexplained.empty,
        warnings=tuple(notes),
        unexplained=unexplained,
        tolerance=surface.tolerance,
        solves=surface.solves,
        _likelihood=likelihood,
    )


def _doubts(promised: float, width: float, unexplained: pd.DataFrame, tolerance: float) -> Iterator[str]:
    if not unexplained.empty:
        first = ", ".join(f"{name}={value:g}" for name, value in unexplained.iloc[0].items())
        yield (
            f"{len(unexplained):,} of the cells cannot be told from impossible at tolerance {tolerance:g}, the first "
            f"at {first}. The values fit only the others. Check those cells, the bounds and the model."
        )
    elif width > _SHARP:
        yield f"Some cells are so unlikely that the solver's error leaves the log-likelihood uncertain by {width:.2g}."
    if promised >= _CONVERGED:
        yield f"The search stopped where a step still promises a gain of {promised:.2g}. Start from other values."


def _unexplained(likelihood: Likelihood) -> pd.DataFrame:
    rows = [
        [sample.time, *values]
        for sample, lost in zip(likelihood.cells.samples, likelihood.unexplained(), strict=True)
        for values in np.repeat(sample.values[lost], sample.repeats[lost], axis=0).tolist()
    ]
    return pd.DataFrame(rows, columns=["time", *likelihood.cells.observed])
