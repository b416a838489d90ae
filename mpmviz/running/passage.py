"""First passage: the probability of having met a condition by each time.

The model is changed so that a path stops for good where it first meets the condition. Having met it by time t is then
an ordinary event at time t, and the solver's error bound applies unchanged.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

import solver_core as core
from mpmviz.running.solving import output_times, steps
from mpmviz.snapshot import Snapshot
from solver_core import TIME, Event, Model, ModelError, Transition, draw_arguments, parse, to_text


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
    a state that an event leads to. With `start`, the watch begins at its time. `limits` are `max_states`,
    `max_seconds` and `threads`, as in `solve`.

    The condition may use species, parameters (also those that events set) and rules, but not `time` or a table.
    """
    listed = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    wanted = output_times(listed)
    _, low, high = np.array(list(passage_bounds(model, condition, wanted, method, start=start, **limits))).T
    # The true curve never falls, so a lower bound holds for all later times and an upper bound for all earlier ones.
    low, high = np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
    order = np.searchsorted(wanted, np.array(listed, dtype=float))
    return low[order], np.maximum(low, high)[order]


def passage_bounds(
    model: Model, condition: str, times: Iterable[float], method: Any = None, *, start: Any = None, **limits: Any
) -> Iterator[tuple[float, float, float]]:
    """Yield (time, low, high) as each of `times` is reached, for callers that draw the curves or may stop early."""
    wanted = output_times(times)
    stopped = stop_at(model, condition)
    if start is not None:
        steps(model, wanted[-1], method, times=wanted, start=start)  # words any mistake in the user's own species
        start = _carry_over(start, model, stopped.model)
    asked = set(wanted)
    for snapshot in steps(stopped.model, wanted[-1], method, times=wanted, start=start, **limits):
        if snapshot.time in asked:
            yield snapshot.time, *snapshot.probability(stopped.met)


def stop_at(model: Model, condition: str) -> Stopped:
    """The model in which no transition and no event moves a path that has met `condition`."""
    if not isinstance(model, Model):
        raise ModelError(f"The model is {model!r:.60}. Give a Model, such as mv.example('gene_expression').", "model")
    Snapshot(model, 0, np.empty((0, len(model.species))), []).probability(condition)  # refuses what is no condition
    used = _names_behind(model, condition)
    for name in sorted(used & {TIME, *model.tables}):
        raise ModelError(
            f"The condition '{condition:.200}' depends on '{name}', so it can start and cease to hold while the counts "
            "stand still. Compare the counts with constants, or with a parameter that timed events set.",
            name,
        )
    met, species, marks = f"({condition})", dict(model.species), {}
    if any(name in used and name in model.parameters for event in model.events for name in event.set):
        # An event may move the threshold away from a stopped path, so each event first marks the paths that met it.
        mark = "met"
        while any(mark in names for names in (model.species, model.parameters, model.rules, model.tables)):
            mark += "_"
        met = f"({mark} == 1 || {met})"
        species[mark], marks = 0, {mark: f"piecewise(1, {met}, 0)"}
    transitions = [
        Transition(t.name, t.change, t.rate, f"!{met}" if t.guard is None else f"!{met} && ({t.guard})")
        for t in model.transitions
    ]
    events = [Event(e.name, e.time, {**_sparing(model, e, met), **marks}, e.every) for e in model.events]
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
    """The event's assignments, leaving the counts alone where `met` holds."""
    assignments = dict(event.set)
    for name in assignments.keys() & model.species.keys():
        if draw := draw_arguments(parse(assignments[name])):
            size, share = map(to_text, draw)
            assignments[name] = f"binomial(piecewise({name}, {met}, {size}), piecewise(1, {met}, {share}))"
        else:
            assignments[name] = f"piecewise({name}, {met}, {assignments[name]})"
    return assignments


def _carry_over(start: Any, model: Model, stopped: Model) -> Any:
    """The starting distribution in the stopped model's species: no path is marked yet."""
    marks = len(stopped.species) - len(model.species)
    if isinstance(start, core.Snapshot):
        states = start.states[:, [start.species.index(name) for name in model.species]]
        states = np.pad(states, ((0, 0), (0, marks)))
        return Snapshot(stopped, start.time, states, start.probabilities, start.error, None, start.is_lower_bound)
    if marks and isinstance(start, Mapping):
        return {(*np.atleast_1d(state).tolist(), 0): probability for state, probability in start.items()}
    return start
