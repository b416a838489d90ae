"""Where a run starts: the model's initial counts, an earlier snapshot, or any finite distribution."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from solver_core.checks import finite, whole
from solver_core.errors import ModelError
from solver_core.model.formula import draws_in
from solver_core.model.model import Model, draw_arguments
from solver_core.snapshot import ErrorBound, Snapshot, sum_duplicates

MOST_MISSING = 1e-6  # of a given distribution; it counts as dropped


def starting_snapshot(model: Model, start: Any, kind: type[Snapshot]) -> Snapshot:
    for event in model.events:
        for text in event.set.values():
            value = model.resolve(text, may_draw=True)
            if model.random_parameters or any(map(draws_in, draw_arguments(value) or [value])):
                raise ModelError(f"Event '{event.name}' sets a random value, which cannot be solved yet.", event.name)
        if event.when is not None:
            raise ModelError(f"Event '{event.name}' has a condition, which cannot be solved yet.", event.name)
    for transition in model.transitions:
        if any(isinstance(size, str) for size in transition.change.values()):
            raise ModelError(f"'{transition.name}' jumps by a formula, which cannot be solved yet.", transition.name)
    if start is None:
        return kind(model, 0.0, [list(model.species.values())], [1.0], is_lower_bound=True)
    if isinstance(start, Snapshot):
        return _from_snapshot(model, start, kind)
    if isinstance(start, Mapping):
        return _from_distribution(model, start, kind)
    raise ModelError(
        f"start is {start!r:.60}. Give a snapshot such as result[-1], or a distribution such as {{(0, 3): 1.0}}.",
        "start",
    )


def _from_snapshot(model: Model, start: Snapshot, kind: type[Snapshot]) -> Snapshot:
    if set(start.species) != set(model.species):
        raise ModelError(
            f"start has the species {', '.join(start.species)}, but the model has {', '.join(model.species)}. "
            "Start from a snapshot with the same species.",
            "start",
        )
    states = start.states[:, [start.species.index(name) for name in model.species]]
    probabilities = start.probabilities
    if (states < 0).any() or not (probabilities >= 0).all() or not 0 <= start.time < math.inf:
        raise ModelError("start has a negative or undefined count, probability or time. Correct it.", "start")
    mass = float(probabilities.sum())
    if not abs(1 - mass) <= start.error.total + 1e-9:
        raise ModelError(
            f"The probabilities of start sum to {mass:.12g}, which its error bound of {start.error.total:.3g} does not "
            "cover. Make them sum to 1.",
            "start",
        )
    return kind(model, start.time, *sum_duplicates(states, probabilities), start.error, None, start.is_lower_bound)


def _from_distribution(model: Model, start: Mapping[Any, Any], kind: type[Snapshot]) -> Snapshot:
    states, probabilities = [], []
    for key, value in start.items():
        counts = key if isinstance(key, tuple) else (key,)
        if len(counts) != len(model.species):
            raise ModelError(
                f"start has the state {key!r:.60}. Give one count for each of {', '.join(model.species)}.", "start"
            )
        states.append(
            [whole(n, f"The count of '{s}' in start", "start") for s, n in zip(model.species, counts, strict=True)]
        )
        probabilities.append(finite(value, f"The probability of {key} in start", "start"))
        if probabilities[-1] < 0:
            raise ModelError(f"The probability of {key} in start is {value}. It cannot be negative.", "start")
    missing = 1 - math.fsum(probabilities)
    if not -1e-12 <= missing <= MOST_MISSING:
        raise ModelError(f"The probabilities of start sum to {1 - missing:.15g}. Make them sum to 1.", "start")
    arrays = sum_duplicates(np.array(states), np.array(probabilities))
    return kind(model, 0.0, *arrays, ErrorBound(dropped=max(missing, 0.0)), is_lower_bound=True)
