"""When a model's events fire, and the parameter values that they leave."""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from solver_core.errors import SolverError
from solver_core.model.formula import TIME, evaluate
from solver_core.model.model import Model
from solver_core.model.transition import Event


class Firing(NamedTuple):
    time: float
    event: Event


def firings(model: Model) -> Iterator[Firing]:
    """Every firing in order of time, and at equal times in the model's order. Endless if an event repeats."""
    return heapq.merge(*(_firings_of(model, event) for event in model.events), key=lambda firing: firing.time)


def parameters_after(model: Model, firing: Firing, before: Mapping[str, float]) -> dict[str, float]:
    after = dict(before)
    for name, text in firing.event.set.items():
        if name in before:
            after[name] = float(evaluate(model.resolve(text, before), {TIME: firing.time}))
            if not math.isfinite(after[name]):
                raise SolverError(
                    f"Event '{firing.event.name}' sets '{name}' to {after[name]} at time={firing.time:g}. "
                    f"A parameter must be finite: check {text}.",
                    firing.event.name,
                )
    return after


def parameters_at(model: Model, time: float) -> dict[str, float]:
    """The parameter values once all events up to and including `time` have fired."""
    parameters = dict(model.parameters)
    for firing in itertools.takewhile(lambda firing: firing.time <= time, firings(model)):
        parameters = parameters_after(model, firing, parameters)
    return parameters


def _firings_of(model: Model, event: Event) -> Iterator[Firing]:
    first = float(evaluate(model.resolve(event.time), {}))
    yield Firing(first, event)
    if event.every is not None:
        period = float(evaluate(model.resolve(event.every), {}))
        for count in itertools.count(1):
            # 15 digits, so that the third firing of "every 0.1" is at the 0.3 that a user asks for.
            yield Firing(float(f"{first + count * period:.15g}"), event)
