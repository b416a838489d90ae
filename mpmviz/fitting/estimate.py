"""A fit from its arguments to its report."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from tqdm.auto import tqdm

import solver_core as core
from mpmviz.fitting.cells import Reading, pairs_of, read_cells
from mpmviz.fitting.outcome import Fit
from mpmviz.fitting.report import report
from mpmviz.fitting.search import sharpen
from mpmviz.fitting.settling import checked_settled
from mpmviz.fitting.solving import Solver, WorkerLost, place_to_solve
from mpmviz.fitting.starts import maxima_from
from mpmviz.fitting.surface import Surface, checked_free
from solver_core import MAX_STATES, Model, ModelError, Series, SolverError, parse, suggestion, whole

MAX_STARTS = 1000


def fit(
    model: Model,
    cells: Any,
    free: Mapping[str, tuple[float, float]],
    *,
    observed: Mapping[str, str] | Sequence[str] | None = None,
    time_column: str = "time",
    conditions: Mapping[str, str] | Sequence[str] = (),
    weights: str | None = None,
    path: bool | None = None,
    lead_in: float = 0,
    settled: bool | Mapping[str, float] = False,
    starts: int = 1,
    profile: bool | Sequence[str] = False,
    tolerance: float = 1e-8,
    scheme: str = "auto",
    executor: Executor | None = None,
    workers: int | None = None,
    max_states: int = MAX_STATES,
    max_seconds: float | None = 60,
    progress: bool = False,
) -> Fit:
    """The values of the `free` parameters that make the table likeliest, searched from the model's own values.

    cells        a CSV, TSV or xlsx file or a pandas frame, with one row for each cell: its time and some counts
    free         (low, high) by parameter, both positive. A value outside them starts at their geometric mean
    observed     column by species or formula, which may be "binomial(M, q)" or "poisson(I)" for an imperfect count.
                 By default, the columns that are named after species
    time_column  the column of times
    conditions   the columns that set a parameter or an initial count: their names, or column by name
    weights      the column that says how many cells a row stands for
    path         True if the rows are one population followed through time, and False if they are surely not
    lead_in      how long the model runs before the table's time 0, so that model time = table time + lead_in
    settled      start from the law to which the model settles with its rates of time 0. A mapping gives the
                 parameters that have other values while it settles, as in {"dose": 0}
    starts       how many searches to make. All but the first start at points spread over the bounds
    profile      True, or some names, for 95% intervals by profile likelihood
    tolerance    the solver's to begin with. It is tightened while it leaves the log-likelihood uncertain
    scheme       that of `Series`
    executor, workers  where the conditions are solved side by side, as in `study`

    The limits apply to each solve. After Ctrl-C, the exception's `.partial` is the best model so far.
    """
    limits: dict[str, Any] = {"max_states": max_states, "max_seconds": max_seconds}
    method = Series(tolerance, scheme)
    core.steps(model, 0, method, **limits)  # refuses bad arguments before the table is read
    model = with_counting_parameters(
        model, observed, [*(free if isinstance(free, Mapping) else ()), *pairs_of(conditions or (), "conditions")]
    )
    free, starts = checked_free(model, free), whole(starts, "starts", "starts", least=1)
    if starts > MAX_STARTS:
        raise ModelError(f"starts is {starts:,}, and each is a whole search. Give at most {MAX_STARTS:,}.", "starts")
    profiled, before = _profiled(profile, list(free)), checked_settled(model, settled)
    table = read_cells(model, cells, Reading(observed, time_column, conditions, weights, path, lead_in))
    for name in free.keys() & table.conditions:
        raise ModelError(f"'{name}' is both free and set by a column. Make it one of the two.", name)
    for doubt in table.doubts:
        warnings.warn(str(doubt), stacklevel=2)
    with (
        place_to_solve(executor, workers, len(table.experiments())) as place,
        tqdm(bar_format="{n} solves [{elapsed}{postfix}]", disable=not progress) as bar,
    ):
        solver = Solver(table, method, before, limits, place)

        def show(highest: Surface) -> None:
            if solver.solves > bar.n:
                bar.set_postfix_str(f"search at {highest.best_height:.2f}", refresh=False)
                bar.update(solver.solves - bar.n)

        outcome = estimate(Surface(solver, model, free, method.tolerance), show, starts, profiled)
    if not outcome.converged:
        notes = outcome.warnings[len(table.doubts) :]
        warnings.warn(" ".join(["The fit did not converge.", *notes]), RuntimeWarning, stacklevel=2)
    return outcome


def estimate(first: Surface, watch: Callable[[Surface], Any], starts: int = 1, profiled: Sequence[str] = ()) -> Fit:
    """`watch` is shown the highest search now and then. What it raises ends the fit, as Ctrl-C does."""
    searches = [first]

    def highest() -> Surface:
        return max(searches, key=lambda surface: surface.best_height)

    first.solver.watch = lambda: watch(highest())
    try:
        maxima = maxima_from(first, starts, searches.append)
        searches = [maxima[0].surface]
        maxima[0].promised = sharpen(maxima[0].surface, maxima[0].promised)
        return report(maxima, starts, profiled)
    except WorkerLost as error:
        stop = SolverError(f"A worker failed ({error}). Fit again, with fewer workers if memory ran out.", "workers")
        stop.partial = highest().model(highest().best)
        raise stop from error
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["partial"] = highest().model(highest().best)
        raise


def with_counting_parameters(model: Model, observed: Any, valued: Sequence[str]) -> Model:
    """The model with the parameters that only the counting uses, such as q in binomial(M, q).

    Only those among `valued` are added, since something must give them a value. Their 0 lies outside all bounds.
    """
    used = {name for text in pairs_of(observed or (), "observed") for name in parse(text).names}
    known = {*model.species, *model.parameters, *model.rules, *model.tables}
    new = [name for name in valued if name in used - known]
    return dataclasses.replace(model, parameters={**model.parameters, **dict.fromkeys(new, 0.0)}) if new else model


def _profiled(profile: Any, free: list[str]) -> list[str]:
    names = free * profile if isinstance(profile, bool) else list(pairs_of(profile, "profile"))
    for name in names:
        if name not in free:
            raise ModelError(f"'{name}' is not free, so it has no profile. {suggestion(name, free)}", "profile")
    return names
