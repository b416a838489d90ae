"""First passage: the probability of having met a condition by each time, and the mean time that it takes.

The model is changed so that a path stops for good where it first meets the condition. Having met it by time t is then
an ordinary event at time t, and the solver's error bound applies unchanged.
"""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

import solver_core as core
from mpmviz.names import unused_name
from mpmviz.running.solving import output_times, steps
from mpmviz.snapshot import Snapshot
from solver_core import (
    LEAST_OPEN_TOLERANCE,
    OPEN_ENDED_SECONDS,
    Event,
    Interval,
    Model,
    ModelError,
    Transition,
    checked_method,
    draw_arguments,
    parse,
    settings_of,
    to_text,
)

_TOLERANCE = 1e-8
_JUST_AFTER = 1e-12  # as a share of the time: where `time > T` has come to hold


class Stopped(NamedTuple):
    """A model that stands still once a condition is met, and the condition that says so in each of its states."""

    model: Model
    met: str


def first_passage(
    model: Model,
    condition: str,
    times: Iterable[float] | float,
    method: Any = None,
    *,
    start: Any = None,
    **limits: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper bounds on the probability that `condition` has held at some moment up to each of `times`.

    The arrays follow the order of `times`, and neither falls as time goes on. The starting state counts, and so does
    a state that an event leads to, or that a jump lands in before it triggers one. With `start`, the watch begins at
    its time. `limits` are `max_states`, `max_seconds` and `threads`, as in `solve`.

    The condition may use species, parameters (also those that events set), rules, tables and `time`. A time may be
    `math.inf`, for the chance that it ever holds. Of `method`, only the tolerance counts there.
    """
    listed = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    finite_times = [time for time in listed if not (isinstance(time, numbers.Real) and time == math.inf)]
    rows: list[tuple[float, ...]] = []
    if finite_times or not listed:
        rows += passage_bounds(model, condition, finite_times, method, start=start, **limits)
    if len(finite_times) < len(listed):
        tolerance = max(settings_of(checked_method(method)).get("tolerance", _TOLERANCE), LEAST_OPEN_TOLERANCE)
        rows.append((math.inf, *passage_ever(model, condition, tolerance, start=start, **limits).chance))
    reached, low, high = np.array(rows).T
    # The true curve never falls, so a lower bound holds for all later times and an upper bound for all earlier ones.
    low, high = np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
    order = np.searchsorted(reached, np.array(listed, dtype=float))
    return low[order], np.maximum(low, high)[order]


def passage_time(
    model: Model, condition: str, tolerance: float = _TOLERANCE, *, start: Any = None, **limits: Any
) -> Interval:
    """An interval that holds the mean time from the start until `condition` first holds. See `first_passage`.

    The upper end is finite only if the rates are constant and the states before the condition are finitely many.
    Both ends are infinite if a path may never meet it. `tolerance` is the probability that may go unfollowed.
    """
    return passage_ever(model, condition, tolerance, start=start, **limits).time


def passage_ever(
    model: Model,
    condition: str,
    tolerance: float,
    *,
    start: Any = None,
    max_seconds: float | None = OPEN_ENDED_SECONDS,
    **limits: Any,
) -> "core.Passage":
    """The chance of ever meeting the condition and the mean time until then, which one computation gives."""
    stopped = stop_at(model, condition)
    if start is not None:
        first = next(steps(model, getattr(start, "time", 0), start=start))
        start = _carry_over(start, first, stopped.model, condition)
    return core.passage(core.Follower(stopped.model, tolerance, start, max_seconds, **limits), stopped.met)


def passage_bounds(
    model: Model, condition: str, times: Iterable[float], method: Any = None, *, start: Any = None, **limits: Any
) -> Iterator[tuple[float, float, float]]:
    """Yield (time, low, high) as each of `times` is reached, for callers that draw the curves or may stop early."""
    wanted = output_times(times)
    stopped = stop_at(model, condition)
    if start is not None:
        first = next(steps(model, wanted[-1], method, times=wanted, start=start))  # words a mistake in the user's terms
        start = _carry_over(start, first, stopped.model, condition)
    asked = set(wanted)
    for snapshot in steps(stopped.model, wanted[-1], method, times=wanted, start=start, **limits):
        if snapshot.time in asked:
            yield snapshot.time, *snapshot.probability(stopped.met)


def stop_at(model: Model, condition: str) -> Stopped:
    """The model in which no transition and no event moves a path that has met `condition`."""
    if not isinstance(model, Model):
        raise ModelError(f"The model is {model!r:.60}. Give a Model, such as mv.example('gene_expression').", "model")
    Snapshot(model, 0, np.empty((0, len(model.species))), []).probability(condition)  # refuses what is no condition
    met = holds = f"({condition})"
    species, marking = dict(model.species), []
    moves = not _names_behind(model, condition).isdisjoint({*model.tables, *model.changing} - model.species.keys())
    if moves or any(event.when is not None for event in model.events):
        # The condition may cease to hold while a path stands still, so an event marks the paths that have met it.
        names = {*model.species, *model.parameters, *model.rules, *model.tables, *(e.name for e in model.events)}
        mark = unused_name("met", names)
        species[mark], met, holds = 0, f"({mark} == 1)", f"({mark} == 1 || {holds})"
        marking = [Event(mark, set={mark: 1}, when=holds, at_start=True)]
    transitions = [
        Transition(t.name, t.change, t.rate, f"!{met}" if t.guard is None else f"!{met} && ({t.guard})")
        for t in model.transitions
    ]
    events = [*marking, *(dataclasses.replace(event, set=_sparing(model, event, holds)) for event in model.events)]
    return Stopped(dataclasses.replace(model, species=species, transitions=transitions, events=events), met)


def _names_behind(model: Model, text: str) -> set[str]:
    """The names that a formula uses, directly or through rules."""
    found: set[str] = set()
    waiting = [text]
    while waiting:
        new = parse(waiting.pop()).names - found
        found |= new
        waiting += [model.rules[name] for name in new if name in model.rules]
    return found


def _sparing(model: Model, event: Event, met: str) -> dict[str, str]:
    """The event's assignments, leaving the state alone where `met` holds."""
    assignments = dict(event.set)
    for name in assignments.keys() & model.variables:
        if name in model.species and (draw := draw_arguments(parse(assignments[name]))):  # thins in one pass
            size, share = map(to_text, draw)
            assignments[name] = f"binomial(piecewise({name}, {met}, {size}), piecewise(1, {met}, {share}))"
        else:
            assignments[name] = f"piecewise({name}, {met}, {assignments[name]})"
    return assignments


def _carry_over(start: Any, first: Snapshot, stopped: Model, condition: str) -> Any:
    """The start in the stopped model's terms. `first` is the user's model at that time, after its events."""
    count, marks = len(first.species), list(stopped.species)[len(first.species) :]
    if isinstance(start, Mapping):
        states = (np.atleast_1d(state).tolist() for state in start)
        return dict(zip(((*s[:count], *[0] * len(marks), *s[count:]) for s in states), start.values(), strict=True))
    if start.awaits_events and start.time == 0:  # a fresh start, at which the marking event fires too
        source, model = (
            start,
            dataclasses.replace(start.model, species={**start.model.species, **dict.fromkeys(marks, 0)}),
        )
        is_met = np.zeros(len(start.probabilities))
    else:
        source, model, just_after = first, stopped, first.with_time(max(first.time * (1 + _JUST_AFTER), _JUST_AFTER**8))
        is_met = (first.values(condition) == 1) | (just_after.values(condition) == 1)
    states = np.insert(source.full_states, count, is_met, axis=1) if marks else source.full_states
    carried = Snapshot(model, source.time, states, source.probabilities, source.error, None, source.is_lower_bound)
    return carried.annotated(awaits_events=source is start)
