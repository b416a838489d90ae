"""When a model's events fire, and the parameter values that they leave."""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from solver_core.model.formula import evaluate
from solver_core.model.model import Model
from solver_core.model.transition import Event


class Firing(NamedTuple):
    time: float
    event: Event


def firings(model: Model) -> Iterator[Firing]:
    """Every firing in order of time, and at equal times in the model's order. Endless if an event repeats."""
    return heapq.merge(
        *(_firings_of(model, event) for event in model.events if event.time), key=lambda firing: firing.time
    )


def _firings_of(model: Model, event: Event) -> Iterator[Firing]:
    first = float(evaluate(model.resolve(event.time), {}))
    yield Firing(first, event)
    if event.every is not None:
        period = float(evaluate(model.resolve(event.every), {}))
        for count in itertools.count(1):
            # 15 digits, so that the third firing of "every 0.1" is at the 0.3 that a user asks for.
            yield Firing(float(f"{first + count * period:.15g}"), event)
