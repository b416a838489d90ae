"""Between the events of a file, which all have triggers, and those of a model, which may have times instead."""

from dataclasses import replace
from itertools import pairwise

from mpmviz.formats.network import Network, TriggeredEvent
from mpmviz.formats.start import Start
from mpmviz.timetable import timetable
from solver_core import TIME, Call, Event, Formula, Model, ModelError, Number, Symbol, call, parse, to_text

TIMED = "timed"  # the mark on a written event that the model held by its times


def model_events(network: Network, start: Start) -> list[Event]:
    """Triggers stay as they are. Only an event that `written_events` marked gets its times back."""
    ranks = [event.priority.value if isinstance(event.priority, Number) else None for event in network.events]
    in_order = None not in ranks and all(a > b for a, b in pairwise(rank or 0 for rank in ranks))
    times = [_marked_times(event, network, start) for event in network.events]
    only_orders_timed_events = in_order and all(times)
    events = []
    for event, timing in zip(network.events, times, strict=True):
        with network.about(event.name):
            for target in event.assignments.keys() & network.rules.keys():
                raise ModelError(f"Event '{event.name}' sets '{target}', which a rule also sets. Keep one of them.")
            name, spell = network.labels.get(event.name, event.name), network.spell
            values = {target: spell(value) for target, value in event.assignments.items()}
            if timing and (event.priority is None or only_orders_timed_events):
                events.append(Event(name, spell(timing[0]), values, *map(spell, timing[1:])))
            else:
                events.append(
                    Event(
                        name,
                        set=values,
                        when=spell(event.trigger),
                        priority=None if event.priority is None else spell(event.priority),
                        at_start=event.fires_at_start,
                        persistent=event.persistent,
                        values_at_trigger=event.reads_at_trigger,
                    )
                )
    return events


def written_events(model: Model) -> list[Event]:
    """Each event with a trigger. Where all are timed, priorities hold other tools to the model's order."""
    is_ranked = len(model.events) > 1 and all(event.when is None for event in model.events)
    written = []
    for position, event in enumerate(model.events):
        if event.when is None:
            trigger = _trigger(*(parse(text) for text in (event.time, event.every) if text is not None))
            rank = str(len(model.events) - position) if is_ranked else None
            options = {"when": to_text(trigger), "priority": rank, "at_start": True, "values_at_trigger": False}
            event = replace(event, time=None, every=None, **options)  # type: ignore[arg-type]
        written.append(event)
    return written


def never_fires(model: Model, event: Event) -> bool:
    """Whether the trigger is a condition on time that is true from the start, and so never turns true."""
    times = None if event.when is None else timetable(model, event)
    return times is not None and times.first is None


def _trigger(first: Formula, period: Formula | None = None) -> Formula:
    """A condition that turns true at `first`, and again after each `period`."""
    started = call("geq", Symbol(TIME), first)
    if period is None:
        return started
    phase = call("rem", call("add", Symbol(TIME), call("neg", first)), period)
    return call("and", started, call("lt", phase, call("div", period, 2)))


def _marked_times(event: TriggeredEvent, network: Network, start: Start) -> tuple[Formula, ...]:
    """The time and any period of a marked event, unless someone has edited it into something else."""
    if event.name not in network.timed or event.reads_at_trigger or not (event.fires_at_start and event.persistent):
        return ()
    match event.trigger:
        case Call("geq", (_, first)):
            times: tuple[Formula, ...] = (first,)
        case Call("and", (Call("geq", (_, first)), Call("lt", (Call("rem", (_, period)), _)))):
            times = (first, period)
        case _:
            return ()
    return times if event.trigger == _trigger(*times) and all(map(start.is_constant, times)) else ()
