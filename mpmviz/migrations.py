"""Reading what older releases stored. `solver_core.migrations` does the same for the core's pickles.

The id in a study file is a digest of the model. Release 1671895 loaded the same text as another model: it replaced
triggers by times, and initial formulas and stoichiometries by numbers. Its rows are kept for the points at which that
made no difference, and the other points are solved again.
"""

import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from mpmviz.timetable import frozen_at_start, names_in, timetable
from solver_core import Event, Model, ModelError, Number, Transition, evaluate, parse, to_text

_MOST_FIRINGS = 100_000  # that are checked in one point
_SAME_TIME = 1e-13  # relative


class Doubt(NamedTuple):
    """The fits that release 72fa3e8 pickled refer to this. Their `warnings` hold the same findings as text."""

    finding: str
    argument: str
    column: str = ""
    parameter: str = ""


def alias_moved_modules() -> None:
    sys.modules["mpmviz.fitting.doubts"] = sys.modules[__name__]


def as_released(model: Model) -> Model:
    """The model that the release made of the same file. One that it refused is returned as it is."""
    try:
        return _with_fixed_sizes(_with_times(model))
    except ModelError:
        return model


def was_solved_rightly(meant: Model, solved: Model, times: tuple[float, ...]) -> bool:
    """Whether the release's results for `solved`, at these output times, also hold for `meant`."""
    return as_released(meant) == solved and _fires_plainly(solved, times)


def _with_times(model: Model) -> Model:
    ranked = []
    for event in model.events:
        if event.when is None:
            ranked.append((0.0, event))
            continue
        times, rank = timetable(model, event), model.resolve(event.priority or "0")
        if times is None or not isinstance(rank, Number):
            raise ModelError(f"Event '{event.name}' has no timetable.")
        if times.first is not None:
            values = {target: text for target, text in event.set.items() if target != times.idle_counter}
            ranked.append((rank.value, Event(event.name, times.first, values, times.every)))
    events = [event for _, event in sorted(ranked, key=lambda pair: -pair[0])]
    set_by_events = {target for event in events for target in event.set}
    parameters, rules = dict(model.parameters), dict(model.rules)
    for name, text in getattr(model, "initial_formulas", ()):
        is_boundary_species = name not in model.changing and model.resolve(text, {}).names.isdisjoint(model.changing)
        formula = frozen_at_start(model, text)
        if name in parameters and name not in set_by_events and not is_boundary_species and formula.names:
            rules[name] = to_text(formula)
            del parameters[name]
    return type(model)(model.species, parameters, model.transitions, rules=rules, events=events, tables=model.tables)


def _with_fixed_sizes(model: Model) -> Model:
    """What a stoichiometry read became a rule, so that it could not be changed. Its own name was dropped."""
    sizes = [size for transition in model.transitions for size in transition.change.values() if isinstance(size, str)]
    if any(not model.resolve(size, {}).names.isdisjoint(model.changing) for size in sizes):
        raise ModelError("A stoichiometry changes in a run.")
    transitions = [
        Transition(
            t.name, {name: to_text(model.resolve(str(size))) for name, size in t.change.items()}, t.rate, t.guard
        )
        for t in model.transitions
    ]
    read = {name for size in sizes for name in model.resolve(size, {}).names}
    parameters = {name: value for name, value in model.parameters.items() if name not in read}
    rules = {**model.rules, **{name: to_text(Number(model.parameters[name])) for name in read}}
    dropped = {name for size in sizes for name in parse(size).names} - names_in(replace(model, transitions=transitions))
    rules = {name: text for name, text in rules.items() if name not in dropped}
    return replace(model, parameters=parameters, transitions=transitions, rules=rules)


def _fires_plainly(model: Model, outputs: tuple[float, ...]) -> bool:
    """The release had an order of its own for events at one time, and rounded some firings to just after an output."""
    firings = sorted(itertools.islice(_firings(model, outputs[-1] * (1 + _SAME_TIME)), _MOST_FIRINGS))
    coincide = any(math.isclose(a, b, rel_tol=_SAME_TIME) for a, b in itertools.pairwise(firings))
    late = any(output < time <= output * (1 + _SAME_TIME) for output in outputs for time in firings)
    return len(firings) < _MOST_FIRINGS and not coincide and not late


def _firings(model: Model, until: float) -> Iterator[float]:
    for event in model.events:
        first, period = (float(evaluate(model.resolve(text or "1/0"), {})) for text in (event.time, event.every))
        repeats = (float(f"{first + count * period:.15g}") for count in itertools.count(1))
        yield from itertools.takewhile(lambda time: time <= until, itertools.chain([first], repeats))
