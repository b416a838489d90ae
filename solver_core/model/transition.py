"""The two ways in which a state changes: at random (`Transition`), and at a time or on a condition (`Event`)."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from solver_core.checks import finite, whole
from solver_core.errors import ModelError
from solver_core.formula import Number, fold, parse, to_text
from solver_core.frozen import FrozenMapping, Value, set_fields


def formula_text(value: str | float, what: str, subject: str) -> str:
    """A formula or a number as text that is known to parse."""
    text = value if isinstance(value, str) else to_text(Number(finite(value, what, subject)))
    try:
        parse(text)
    except ModelError as error:
        raise ModelError(f"{what}: {error}", subject) from None
    return text


def as_mapping(value: Mapping[str, Value] | None, what: str, subject: str) -> Mapping[str, Value]:
    if not isinstance(value, Mapping):
        raise ModelError(f"{what} is {value!r:.60}. Give a dictionary by name, such as {{'X': 1}}.", subject)
    return value


def _check_label(name: object, kind: str) -> None:
    if not isinstance(name, str) or not name.strip():
        raise ModelError(f"The name of {kind} is {name!r:.60}. Give it a name as text.")


def _size(value: str | float, what: str, subject: str) -> int | str:
    """A whole number, even if it was typed as text, or a formula."""
    if isinstance(value, str):
        formula = fold(parse(formula_text(value, what, subject)))
        if not isinstance(formula, Number):
            return value
        value = formula.value
    return whole(value, what, subject, least=None)


@dataclass(frozen=True, init=False)
class Transition:
    """The paper's transition class (G, w, α).

    `change` is w by species, and `rate` is the propensity α exactly as written. The transition is off where
    `guard` is false or where it would make a count negative.

    A change is a whole number, or a formula such as "-min(W, 3)" that reads the state before the jump. It may draw
    from `geometric(mean)`, `poisson(mean)` and `binomial(n, q)`. Each draw that is written is independent, and a
    rule that draws has one value in each firing.
    """

    name: str
    change: Mapping[str, int | str]
    rate: str
    guard: str | None

    def __init__(self, name: str, change: Mapping[str, int | str], rate: str | float, guard: str | None = None) -> None:
        _check_label(name, "a transition")
        steps = {
            species: _size(step, f"The change of '{species}' in '{name}'", name)
            for species, step in as_mapping(change, f"The change of '{name}'", name).items()
        }
        set_fields(
            self,
            name=name,
            change=FrozenMapping({species: step for species, step in steps.items() if step}),
            rate=formula_text(rate, f"Rate of '{name}'", name),
            guard=None if guard is None else formula_text(guard, f"Guard of '{name}'", name),
        )


class _Implied(str):
    """A time or a period that only describes an event's condition."""


@dataclass(frozen=True, init=False, eq=False)
class Event:
    """Give counts and parameters new values: at `time` and again after each `every`, or `when` a condition turns true.

    All formulas of one event read the same state, and may draw as a transition's do. `binomial(n, q)` keeps each of n
    individuals with probability q. A snapshot at the time of an event shows the state after it.

    `time` and `every` are numbers or formulas of parameters. Such events act in the model's order, and each reads what
    the one before it left.

    `when` is any condition on time, parameters and counts. The other arguments go with it, and are those of SBML:

    - `priority`: of the events that wait at one moment, the highest acts first, and equal ones in random order.
      Events without one rank just below 0, in the model's order.
    - `at_start`: fire at time 0 if the condition already holds.
    - `persistent`: act even if an event that went first has made the condition false again.
    - `values_at_trigger`: read the state in which the condition turned true, not the one that earlier events left.

    Where a model's condition amounts to a timetable, `time` and `every` show it. They are then only a description:
    `when is None` is what tells a timed event.
    """

    name: str
    time: str | None
    set: Mapping[str, str]
    every: str | None
    # Pickles of release 1671895 lack these fields, and find the defaults on the class.
    when: str | None = None
    priority: str | None = None
    at_start: bool = False
    persistent: bool = True
    values_at_trigger: bool = True

    def __init__(
        self,
        name: str,
        time: str | float | None = None,
        set: Mapping[str, str | float] | None = None,
        every: str | float | None = None,
        *,
        when: str | None = None,
        priority: str | float | None = None,
        at_start: bool = False,
        persistent: bool = True,
        values_at_trigger: bool = True,
    ) -> None:
        _check_label(name, "an event")
        if when is not None:  # as `dataclasses.replace` passes them back
            time, every = (None if isinstance(value, _Implied) else value for value in (time, every))

        def text(value: str | float | None, part: str) -> str | None:
            return None if value is None else str(formula_text(value, f"The {part} of event '{name}'", name))

        assignments = {
            target: formula_text(value, f"The value of '{target}' in event '{name}'", name)
            for target, value in as_mapping(set, f"What event '{name}' sets", name).items()
        }
        if not isinstance(when, str | None):
            raise ModelError(f"Event '{name}' has when={when!r:.60}. Give a condition as text, or use time=.", name)
        set_fields(
            self,
            name=name,
            time=text(time, "time"),
            set=FrozenMapping(assignments),
            every=text(every, "period"),
            when=text(when, "condition"),
            priority=text(priority, "priority"),
            at_start=at_start,
            persistent=persistent,
            values_at_trigger=values_at_trigger,
        )
        self._check_options()

    def implying(self, time: str | None, every: str | None = None) -> Self:
        """A copy that describes its condition by these times, or by none."""
        described = copy.copy(self)
        set_fields(described, time=time and _Implied(time), every=every and _Implied(every))
        return described

    def arguments(self) -> dict[str, Any]:
        """What makes this event again."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: None if isinstance(value, _Implied) else value for name, value in values.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Event) and self.arguments() == other.arguments()

    def __hash__(self) -> int:
        return hash(tuple(self.arguments().values()))

    def _check_options(self) -> None:
        name = self.name
        if (self.time is None) == (self.when is None):
            raise ModelError(f"Event '{name}' needs either a time or a condition. Give one of time= and when=.", name)
        if self.when is not None and self.every is not None:
            raise ModelError(f"Event '{name}' fires each time that its condition turns true. Remove every=.", name)
        for switch in ("at_start", "persistent", "values_at_trigger"):
            if not isinstance(value := getattr(self, switch), bool):
                raise ModelError(f"Event '{name}' has {switch}={value!r:.60}. Give True or False.", name)
        for option in ("priority", "at_start", "persistent", "values_at_trigger"):
            if self.when is None and getattr(self, option) != getattr(Event, option):
                raise ModelError(
                    f"Event '{name}' has {option}=, which goes with a condition. Write when='time >= ...' for time=.",
                    name,
                )
