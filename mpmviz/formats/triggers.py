"""From an event's trigger to the times at which it turns true, and back."""

from collections.abc import Callable
from typing import NamedTuple

from solver_core import TIME, Call, Event, Formula, Number, Symbol, call, parse

_MIRRORED = {"lt": "gt", "leq": "geq", "gt": "lt", "geq": "leq", "eq": "eq"}
_NEGATED = {"lt": "geq", "leq": "gt", "gt": "leq", "geq": "lt", "neq": "eq"}
_ZERO = Number(0.0)


class Timing(NamedTuple):
    first: Formula
    every: Formula | None = None
    holds_at_first: bool = True  # false for `time > first`, which turns true only just afterwards


def trigger_of(event: Event) -> Formula:
    """A condition that turns true at each of the event's times."""
    time, first = Symbol(TIME), parse(event.time)
    started = call("geq", time, first)
    if event.every is None:
        return started
    period = parse(event.every)
    phase = call("rem", call("add", time, call("neg", first)), period)
    return call("and", started, call("lt", phase, call("div", period, 2)))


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
