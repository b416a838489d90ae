"""From SBML's events, which have triggers, to the model's events, which have times."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from mpmviz.formats.network import Network, TriggeredEvent
from mpmviz.formats.start import Start
from mpmviz.formats.triggers import Timing, timing_of
from solver_core import TIME, Call, Formula, Model, ModelError, Number, Symbol, call, firings, parse, to_text

_FIRINGS_CHECKED = 20_000


class TimedEvent(NamedTuple):
    event: TriggeredEvent
    timing: Timing


def timed_events(network: Network, start: Start) -> list[TimedEvent]:
    """The events that ever fire, each with its times, in the order in which they act at one moment."""
    timed = []
    for event in network.events:
        with network.about(event.name):
            for target in event.assignments.keys() & network.rules.keys():
                raise ModelError(f"Event '{event.name}' sets '{target}', which a rule also sets. Keep one of them.")
            found = _repeating_by_counter(event, network, start) or TimedEvent(event, _timing(event, network, start))
            if (timing := _from_time_zero(found, network, start)) is not None:
                timed.append((_priority(event, start), TimedEvent(found.event, timing)))
    return [event for _, event in sorted(timed, key=lambda pair: -pair[0])]


def check_simultaneous(model: Model, read_at_trigger: set[str], expand: Callable[[Formula], Formula]) -> None:
    """Our events act one after another. Refuse those that SBML would have read an older value instead."""
    if len(model.events) < 2:
        return
    reads = {e.name: _names(expand(parse(text)) for text in e.set.values()) for e in model.events}
    upcoming = itertools.islice(firings(model), _FIRINGS_CHECKED)
    for time, group in itertools.groupby(upcoming, key=lambda firing: firing.time):
        changed: set[str] = set()
        for _, event in group:
            for name in sorted(changed & reads[event.name]) if event.name in read_at_trigger else ():
                raise ModelError(
                    f"Event '{event.name}' reads '{name}', which another event sets at the same time {time:g}. "
                    "Join them into one event, or let it read the new value with fromTrigger=false "
                    "(in SBML, useValuesFromTriggerTime).",
                    event.name,
                )
            changed.update(event.set)


def _names(formulas: Iterable[Formula]) -> set[str]:
    return {name for formula in formulas for name in formula.names}


def _timing(event: TriggeredEvent, network: Network, start: Start) -> Timing:
    trigger = start.expand_changing(event.trigger)
    for name in sorted(trigger.names & (start.changing - {TIME})):
        kind = "the state" if name in network.species else "another event"
        raise ModelError(
            f"Event '{event.name}' is triggered by {kind} ({to_text(event.trigger):.200}), and only events at known "
            f"times can be solved. Trigger it by time, or put the condition on '{name}' into rates with piecewise."
        )
    start.check_defined(trigger, f"Event '{event.name}'")
    timing = timing_of(trigger, lambda formula: start.value(formula) if TIME not in formula.names else float("nan"))
    if timing is None or TIME in _names(filter(None, (timing.first, timing.every))):
        raise ModelError(
            f"Cannot tell when event '{event.name}' fires from {to_text(event.trigger):.200}. "
            "Write 'time >= T' for one firing, or 'time >= T && rem(time - T, P) < P/2' to repeat it every P."
        )
    return timing


def _repeating_by_counter(event: TriggeredEvent, network: Network, start: Start) -> TimedEvent | None:
    """The idiom `at time >= next: next = next + period`."""
    match timing := timing_of(event.trigger, lambda _: float("nan")):
        case Timing(Symbol(counter), None) if counter in event.assignments and counter not in network.species:
            step = event.assignments[counter]
        case _:
            return None
    if not isinstance(step, Call) or step.function != "add" or len(step.arguments) != 2:
        return None
    others = [term for term in step.arguments if term not in (Symbol(counter), Symbol(TIME))]
    rivals = [other for other in network.events if other is not event and counter in other.assignments]
    if len(others) != 1 or rivals or start.expand(others[0]).names & start.changing:
        return None
    kept = {target: value for target, value in event.assignments.items() if target != counter}
    formulas = [*kept.values(), *network.rules.values(), *(reaction.law for reaction in network.reactions)]
    formulas += [f for e in network.events if e is not event for f in (e.trigger, *e.assignments.values())]
    first: Formula = Symbol(counter)
    if counter in _names(formulas):
        first = start.constant(network.initial.get(counter, first))
    else:
        event = replace(event, assignments=kept)
    if timing.holds_at_first and start.value(first) <= 0 and not event.fires_at_start:
        return TimedEvent(event, Timing(first))  # it never fires, so the counter never moves on
    return TimedEvent(event, Timing(first, others[0], timing.holds_at_first))


def _from_time_zero(timed: TimedEvent, network: Network, start: Start) -> Timing | None:
    """SBML fires an event when its trigger turns true, so one that is true from the start may not fire then."""
    event, timing = timed
    first = start.value(timing.first)
    if first > 0 or (first == 0 and (event.fires_at_start or not timing.holds_at_first)):
        return timing
    if first == 0 and timing.every is not None:
        return timing._replace(
            first=timing.every if timing.first == Number(0.0) else call("add", timing.first, timing.every)
        )
    if timing.every is not None or event.fires_at_start or math.isnan(first):
        raise ModelError(f"Event '{event.name}' is at time {first:g}. Give a time of 0 or more.")
    network.warnings.append(
        f"Event '{event.name}' never fires, because its trigger is already true at the start. "
        "To fire it at time 0, add t0=false (in SBML, initialValue)."
    )
    return None


def _priority(event: TriggeredEvent, start: Start) -> float:
    if event.priority is None:
        return 0.0
    if start.expand(event.priority).names & start.changing:
        raise ModelError(f"The priority of event '{event.name}' changes in a run. Give it a number.")
    return start.value(event.priority)
