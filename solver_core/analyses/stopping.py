"""The model in which a path stands still once it has met a condition, and a start in that model's terms."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from solver_core.checks import whole
from solver_core.distribution.record import Distribution
from solver_core.errors import ModelError
from solver_core.events.agenda import Agenda
from solver_core.events.clock import Clock, Instant, JustAfter, as_condition
from solver_core.events.schedule import parameters_at, parameters_before
from solver_core.formula import Call, Formula, Symbol, call, parse, to_text
from solver_core.formula.ranges import Range
from solver_core.limits import OUTCOMES_PER_STATE, checked_seconds
from solver_core.model.model import Model
from solver_core.model.transition import Event, Transition
from solver_core.stepping.start import Start, origin_of, starting_distribution
from solver_core.time_limit import Stopwatch


class StoppedModel(NamedTuple):
    """A model that stands still once a condition is met, and the condition that says so in each of its states."""

    model: Model
    met: str


def stop_at(model: Model, condition: str) -> StoppedModel:
    """The model in which no transition and no event moves a path that has met `condition`.

    If the condition may cease to hold while a path stands still, a further species marks the paths that have met it.
    The first event then sets that mark.
    """
    if not isinstance(model, Model):
        raise ModelError(f"The model is {model!r:.60}. Give a Model, such as mv.example('gene_expression').", "model")
    Distribution.of(model, 0, np.empty((0, len(model.species))), []).probability(
        condition
    )  # refuses what is no condition
    met = holds = parse(condition)
    species, events = dict(model.species), []
    reads_only_counts = model.resolve(condition, model.constants).names <= model.species.keys()
    if not reads_only_counts or any(event.when is not None for event in model.events):
        mark = "met"
        while mark in {*model.species, *model.parameters, *model.rules, *model.tables, *(e.name for e in model.events)}:
            mark += "_"
        species[mark], met = 0, call("eq", Symbol(mark), 1)
        holds = call("or", met, holds)
        events.append(Event(mark, set={mark: 1}, when=to_text(holds), at_start=True))
    events += [dataclasses.replace(event, set=_unless(holds, model, event)) for event in model.events]
    transitions = [_until(met, transition) for transition in model.transitions]
    stopped = dataclasses.replace(model, species=species, transitions=transitions, events=events)
    return StoppedModel(stopped, f"({to_text(met)})")


def stopped_start(
    model: Model, condition: str, stopped: Model, start: Start, max_states: int, max_seconds: float | None
) -> Distribution:
    """The start, with the paths marked that meet the condition there.

    Events at its time fire in the stopped model, so that the states between them count too.
    """
    first = starting_distribution(model, start)
    time = first.time
    origin = start.as_origin(time) if isinstance(start, Distribution) else origin_of(first, start)
    earlier = start if isinstance(start, Distribution) and not start.awaits_events else None
    has_fired = earlier is not None and earlier.model == model
    marks = list(stopped.species)[len(model.species) :]
    with Stopwatch(checked_seconds(max_seconds)).running():
        states = first.full_states
        if marks:
            states = np.insert(states, len(model.species), _is_met(first, condition, has_fired), axis=1)
        marked = Distribution.of(stopped, time, states, first.probabilities, first.error, None, first.is_lower_bound)
        origin = origin and origin._replace(box=origin.box | dict.fromkeys(marks, Range(0.0, 1.0)))
        marked = dataclasses.replace(marked, origin=origin, awaits_events=earlier is None)
        if earlier is None or has_fired or not stopped.events:
            return marked
        return _after_events(marked, first, earlier, whole(max_states, "max_states", "max_states", least=1))


def _after_events(marked: Distribution, first: Distribution, earlier: Distribution, max_states: int) -> Distribution:
    """After the events at the start's time, except those that the run of another model has just fired."""
    from solver_core.stepping.events import after_events, occupied_states, shown_firings  # these load numba

    added = len(marked.model.events) - len(first.model.events)
    shown = {at + added: rows for at, rows in shown_firings(first, occupied_states(first)[0], earlier).items()}
    agenda = Agenda(marked.model, marked.time, OUTCOMES_PER_STATE * max_states)
    return after_events(marked, agenda.begin(marked.time, *occupied_states(marked), shown))


def _is_met(first: Distribution, condition: str, has_fired: bool) -> np.ndarray:
    """By state. Once the events have fired, what holds just after their time counts too, as `time > T` does."""
    model, time = first.model, first.time
    formula = as_condition(model.resolve(condition, model.constants))
    columns: dict[str, Any] = (parameters_at if has_fired else parameters_before)(model, time)
    columns |= zip(model.variables, first.full_states.T.astype(float), strict=True)
    clocks: list[Clock] = [Instant(time), *[JustAfter(time, {}, time)] * has_fired]
    return np.any([np.broadcast_to(clock.value(formula, columns) == 1, len(first.states)) for clock in clocks], axis=0)


def _until(met: Formula, transition: Transition) -> Transition:
    guard = call("not", met) if transition.guard is None else call("and", call("not", met), parse(transition.guard))
    return Transition(transition.name, transition.change, transition.rate, to_text(guard))


def _unless(holds: Formula, model: Model, event: Event) -> dict[str, str]:
    """The event's assignments, leaving the state alone where the condition holds."""
    assignments = dict(event.set)
    for name in assignments.keys() & model.variables:
        value = parse(assignments[name])
        if isinstance(value, Call) and value.function == "binomial" and name in model.species:
            size, share = value.arguments  # the draw stays outermost, so that rows merge before it
            value = call("binomial", call("piecewise", Symbol(name), holds, size), call("piecewise", 1, holds, share))
        else:
            value = call("piecewise", Symbol(name), holds, value)
        assignments[name] = to_text(value)
    return assignments
