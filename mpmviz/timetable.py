"""The times at which an event's condition turns true, where it has one of the usual forms.

This only describes an event, as its `time` and `every`, and is worked out again after each edit. The solver goes by
the condition itself.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from solver_core import TIME, Call, Event, Formula, Model, Number, Symbol, call, evaluate, parse, substitute, to_text

_MIRRORED = {"lt": "gt", "leq": "geq", "gt": "lt", "geq": "leq", "eq": "eq"}
_NEGATED = {"lt": "geq", "leq": "gt", "gt": "leq", "geq": "lt", "neq": "eq"}
_ZERO = Number(0.0)


class EventTimes(NamedTuple):
    first: str | None  # None if the event never fires
    every: str | None = None
    idle_counter: str | None = None  # a parameter that the event moves on only to time itself


class Timing(NamedTuple):
    first: Formula
    every: Formula | None = None
    holds_at_first: bool = True  # false for `time > first`, which turns true only just afterwards


def described(model: Model, event: Event) -> Event:
    """The event, showing its timetable if it has one with the model's present values."""
    if event.when is None:
        return event
    times = timetable(model, event)
    return event.implying(times.first, times.every) if times else event.implying(None)


def timetable(model: Model, event: Event) -> EventTimes | None:
    def value(formula: Formula) -> float:
        resolved = model.resolve(to_text(formula), {})
        return float(evaluate(resolved, model.parameters)) if resolved.names <= constants else math.nan

    constants = model.parameters.keys() - model.changing
    trigger = _with_changing_rules_written_out(model, parse(str(event.when)))
    if TIME not in trigger.names or (timing := timing_of(trigger, value)) is None:
        return None
    first, idle_counter = value(timing.first), None
    if period := _counter_step(model, event, timing):
        counter = to_text(timing.first)
        first, timing = model.parameters[counter], timing._replace(every=period)
        if counter in names_in(model, but=(event, counter)):
            start = dict(getattr(model, "initial_formulas", ())).get(counter, counter)
            timing = timing._replace(first=frozen_at_start(model, start))
        else:
            idle_counter = counter
    if not math.isfinite(first) or (timing.every is not None and not value(timing.every) > 0):
        return None
    every = None if timing.every is None else to_text(timing.every)
    if first > 0 or (first == 0 and (event.at_start or not timing.holds_at_first)):
        return EventTimes(to_text(timing.first), every, idle_counter)
    # The condition is true from the start, so it has not turned true.
    if not event.at_start and (timing.every is None or period):
        return EventTimes(None)
    if first == 0 and timing.every is not None:
        return EventTimes(every if timing.first == _ZERO else to_text(call("add", timing.first, timing.every)), every)
    return None


def frozen_at_start(model: Model, text: str) -> Formula:
    """The formula's value at time 0, still in terms of the parameters that never change."""
    values = {TIME: 0.0, **model.species, **model.parameters}
    formula = _with_changing_rules_written_out(model, parse(text))
    fixed = substitute(formula, {name: Number(float(values[name])) for name in formula.names & model.changing})
    if fixed.names.isdisjoint([*model.parameters, *model.rules]) or not fixed.names.isdisjoint(model.tables):
        return Number(float(evaluate(model.resolve(text), values)))
    return fixed


def names_in(model: Model, but: tuple[Event, str] | None = None) -> set[str]:
    """The names that the model's formulas read, apart from one event's condition and its value for one name."""
    texts = [
        *model.rules.values(),
        *(text for t in model.transitions for text in (t.rate, t.guard, *t.change.values())),
    ]
    for event in model.events:
        is_spared = but is not None and event.name == but[0].name
        texts += [text for target, text in event.set.items() if not (but and is_spared and target == but[1])]
        texts += [] if is_spared else [event.priority, *([event.when] if event.when else [event.time, event.every])]
    return {name for text in texts if isinstance(text, str) for name in parse(text).names}


def _with_changing_rules_written_out(model: Model, formula: Formula) -> Formula:
    def changes(rule: str) -> bool:
        return not model.resolve(rule, {}, may_draw=True).names.isdisjoint(model.changing)

    while rules := {name: parse(model.rules[name]) for name in formula.names & model.rules.keys() if changes(name)}:
        formula = substitute(formula, rules)
    return formula


def _counter_step(model: Model, event: Event, timing: Timing) -> Formula | None:
    """P, in the idiom `at time >= next: next = next + P`."""
    match timing:
        case Timing(Symbol(counter), None) if counter in event.set and counter in model.parameters:
            step = parse(event.set[counter])
        case _:
            return None
    is_plain = isinstance(trigger := _normal(parse(str(event.when))), Call) and trigger.function != "and"
    if not is_plain or any(counter in other.set for other in model.events if other.name != event.name):
        return None
    match step:
        case Call("add", (Symbol(name), period)) if name in (counter, TIME):
            return period
        case Call("add", (period, Symbol(name))) if name in (counter, TIME):
            return period
    return None


def timing_of(trigger: Formula, value: Callable[[Formula], float]) -> Timing | None:
    """When `trigger` turns true, or None if it has none of the known forms. `value` evaluates a constant."""
    match _normal(trigger):
        case Call("geq" | "gt" | "eq" as relation, (Symbol("time"), first)):
            return Timing(first, None, relation != "gt")
        case Call("geq" | "gt" | "eq" as relation, (Call("rem", (Symbol("time"), period)), phase)):
            if (0 < value(phase) < value(period)) or (value(phase) == 0 and relation != "geq"):
                return Timing(phase, period, relation != "gt")
        case Call("lt" | "leq", (Call("rem", (Symbol("time"), period)), width)) if 0 < value(width) < value(period):
            return Timing(_ZERO, period)
        case Call("and", (one, other)):
            return _window(_normal(one), _normal(other), value) or _window(_normal(other), _normal(one), value)
    return None


def _window(start: Formula, rest: Formula, value: Callable[[Formula], float]) -> Timing | None:
    """`time >= first`, together with an end or with a condition that repeats from `first` on."""
    match start:
        case Call("geq" | "gt" as relation, (Symbol("time"), first)):
            pass
        case _:
            return None
    match rest:
        case Call("lt" | "leq", (Symbol("time"), end)) if value(first) < value(end):
            return Timing(first, None, relation == "geq")
        case Call("lt" | "leq", (Call("rem", (clock, period)), width)) if 0 < value(width) < value(period):
            from_first = clock == call("add", Symbol(TIME), call("neg", first))
            in_step = first in (period, _ZERO) or (not first.names | period.names and value(first) % value(period) == 0)
            if from_first or (clock == Symbol(TIME) and in_step):
                return Timing(first, period, relation == "geq")
        case Call("eq", (Call("rem", (Symbol("time"), period)), Number(0.0))) if first == _ZERO and relation == "gt":
            return Timing(period, period)
    return None


def _normal(condition: Formula) -> Formula:
    """A comparison with the time alone on its left, as far as sums and negation hide that."""
    match condition:
        case Call("not", (Call(relation, sides),)) if relation in _NEGATED:
            return _normal(Call(_NEGATED[relation], sides))
        case Call(relation, (left, right)) if relation in _MIRRORED and TIME in right.names - left.names:
            return _normal(call(_MIRRORED[relation], right, left))
        case Call(relation, (Call("add", (Symbol("time"), Call("neg", (start,)))), right)) if relation in _MIRRORED:
            return call(relation, Symbol(TIME), start if right == _ZERO else call("add", start, right))
    return condition
