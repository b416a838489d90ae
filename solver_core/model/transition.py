"""The two ways in which a state changes: at random (`Transition`) and by the clock (`Event`)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from solver_core.checks import finite, whole
from solver_core.errors import ModelError
from solver_core.frozen import FrozenMapping
from solver_core.model.formula import Number, parse, to_text


def formula_text(value: Any, what: str, subject: str) -> str:
    """A formula or a number as text that is known to parse."""
    text = value if isinstance(value, str) else to_text(Number(finite(value, what, subject)))
    try:
        parse(text)
    except ModelError as error:
        raise ModelError(f"{what}: {error}", subject) from None
    return text


def as_mapping(value: Any, what: str, subject: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ModelError(f"{what} is {value!r:.60}. Give a dictionary by name, such as {{'X': 1}}.", subject)
    return value


def _check_label(name: Any, kind: str) -> None:
    if not isinstance(name, str) or not name.strip():
        raise ModelError(f"The name of {kind} is {name!r:.60}. Give it a name as text.")


@dataclass(frozen=True, init=False)
class Transition:
    """The paper's transition class (G, w, α).

    `change` is w by species, and `rate` is the propensity α exactly as written. The transition is off where
    `guard` is false or where it would make a count negative.
    """

    name: str
    change: Mapping[str, int]
    rate: str
    guard: str | None

    def __init__(self, name: str, change: Mapping[str, int], rate: str | float, guard: str | None = None) -> None:
        _check_label(name, "a transition")
        steps = {
            species: whole(step, f"The change of '{species}' in '{name}'", name, least=None)
            for species, step in as_mapping(change, f"The change of '{name}'", name).items()
        }
        vars(self).update(
            name=name,
            change=FrozenMapping({species: step for species, step in steps.items() if step}),
            rate=formula_text(rate, f"Rate of '{name}'", name),
            guard=None if guard is None else formula_text(guard, f"Guard of '{name}'", name),
        )


@dataclass(frozen=True, init=False)
class Event:
    """At `time`, and again after each `every`, set parameters and counts to new values.

    All formulas of one event read the values from just before it. A count may be set to `binomial(n, q)`, which
    keeps each of n individuals with probability q. `time` and `every` are numbers or formulas of parameters.
    Events at the same time act in the model's order, and a snapshot at that time shows the state after them.
    """

    name: str
    time: str
    set: Mapping[str, str]
    every: str | None

    def __init__(
        self, name: str, time: str | float, set: Mapping[str, str | float], every: str | float | None = None
    ) -> None:
        _check_label(name, "an event")
        assignments = {
            target: formula_text(value, f"The value of '{target}' in event '{name}'", name)
            for target, value in as_mapping(set, f"What event '{name}' sets", name).items()
        }
        vars(self).update(
            name=name,
            time=formula_text(time, f"The time of event '{name}'", name),
            set=FrozenMapping(assignments),
            every=None if every is None else formula_text(every, f"The period of event '{name}'", name),
        )
