"""A Markov population model: checked once, then immutable."""

import dataclasses
import graphlib
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from solver_core.checks import finite, suggestion, whole
from solver_core.errors import ModelError
from solver_core.formula import (
    CONSTANTS,
    DRAWS,
    FUNCTIONS,
    TIME,
    Call,
    Formula,
    Lookup,
    Number,
    Symbol,
    draws_in,
    fold,
    parse,
    substitute,
)
from solver_core.formula.table import Table
from solver_core.frozen import FrozenMapping, set_fields
from solver_core.model.transition import Event, Transition, as_mapping, formula_text

_NAME = re.compile(r"[^\W\d]\w*")
_NOT_OF_TIME = {name for name, function in FUNCTIONS.items() if function.on_taylor_models is None}


@dataclass(frozen=True)
class Model:
    """Species with their initial counts, in the order of the state vector, and what changes them.

    `rules` are named formulas that hold at all times, such as {"V": "1 + time/10"}. `tables` are parameters that
    follow a table. `name` and `notes` are for people, and two models that differ only there are equal.
    """

    species: Mapping[str, int]
    parameters: Mapping[str, float] = field(default_factory=dict)
    transitions: Sequence[Transition] = ()
    rules: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    events: Sequence[Event] = field(default=(), kw_only=True)
    tables: Mapping[str, Table] = field(default_factory=dict, kw_only=True)
    name: str = field(default="", kw_only=True, compare=False)
    notes: str = field(default="", kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        species, parameters, rules, tables = (
            as_mapping(getattr(self, part), part, part).items() for part in ("species", "parameters", "rules", "tables")
        )
        set_fields(
            self,
            species=FrozenMapping({n: whole(v, f"The initial count of '{n}'", n) for n, v in species}),
            parameters=FrozenMapping({n: finite(v, f"Parameter '{n}'", n) for n, v in parameters}),
            rules=FrozenMapping({n: formula_text(v, f"Rule '{n}'", n) for n, v in rules}),
            tables=FrozenMapping(dict(tables)),
            transitions=tuple(self.transitions),
            events=tuple(self.events),
        )
        self._check_names()
        self._check_formulas()

    def with_parameters(self, /, **values: float) -> Self:
        """A copy with other parameter values. A parameter that followed a table becomes a constant again."""
        self._require(values, [*self.parameters, *self.tables], "parameter")
        tables = {name: table for name, table in self.tables.items() if name not in values}
        return dataclasses.replace(self, parameters={**self.parameters, **values}, tables=tables)

    def with_initial(self, /, **counts: int) -> Self:
        """A copy with other initial counts."""
        self._require(counts, self.species, "species")
        return dataclasses.replace(self, species={**self.species, **counts})

    def following(self, name: str, table: Table) -> Self:
        """A copy in which the parameter `name` follows `table`."""
        self._require([name], [*self.parameters, *self.tables], "parameter")
        parameters = {other: value for other, value in self.parameters.items() if other != name}
        return dataclasses.replace(self, parameters=parameters, tables={**self.tables, name: table})

    def resolve(self, text: str, parameters: Mapping[str, float] | None = None, may_draw: bool = False) -> Formula:
        """A formula of species and time alone: rules, tables and parameter values are written out.

        `parameters` replaces the model's own values, as events do during a run. `may_draw` admits draws.
        """
        formula = self._expand(parse(text), f"The formula '{text:.200}'", None, may_draw)
        values = self.parameters if parameters is None else parameters
        return fold(substitute(formula, {name: Number(values[name]) for name in formula.names if name in values}))

    @property
    def changing(self) -> frozenset[str]:
        """The names whose values may change in a run: time, the species, and the parameters that events set."""
        return self._changing

    @property
    def constants(self) -> dict[str, float]:
        """The parameters that no event sets."""
        return {name: value for name, value in self.parameters.items() if name not in self.changing}

    @property
    def random_parameters(self) -> tuple[str, ...]:
        """The parameters whose values may differ from path to path. They are part of the state."""
        return self._random_parameters

    @property
    def variables(self) -> tuple[str, ...]:
        """What a whole state lists: the species, then the random parameters."""
        return (*self.species, *self.random_parameters)

    @cached_property
    def _changing(self) -> frozenset[str]:
        return frozenset([TIME, *self.species, *(target for event in self.events for target in event.set)])

    @cached_property
    def _random_parameters(self) -> tuple[str, ...]:
        constants = self.constants
        setters = [event for event in self.events if not self.parameters.keys().isdisjoint(event.set)]
        ranks = {e.name: self.resolve(e.priority, constants) for e in self.events if e.priority is not None}
        uses = Counter(ranks.values())
        all_known = all(isinstance(rank, Number) for rank in uses)
        may_tie = {name for name, rank in ranks.items() if len(ranks) > 1 and (uses[rank] > 1 or not all_known)}
        random, reads = set(self.species), []
        for event in setters:
            timing = [self.resolve(text, constants) for text in filter(None, (event.when, event.priority))]
            for target in self.parameters.keys() & event.set.keys():
                value = self.resolve(event.set[target], constants, may_draw=True)
                reads.append((target, value.names.union(*(formula.names for formula in timing))))
                if draws_in(value) or event.name in may_tie:
                    random.add(target)
        while found := {target for target, names in reads if target not in random and not random.isdisjoint(names)}:
            random |= found
        return tuple(name for name in self.parameters if name in random)

    def _require(self, names: Iterable[str], known: Iterable[str], kind: str) -> None:
        for name in names:
            if name in self.rules:
                raise ModelError(f"'{name}' is set by the rule {self.rules[name]}. Change what that rule uses.", name)
            if name not in known:
                raise ModelError(f"The model has no {kind} '{name}'. {suggestion(str(name), known)}", name)

    def _check_names(self) -> None:
        if not self.species:
            raise ModelError("The model has no species. Give at least one, with its initial count.", "species")
        for parts, kind in ((self.transitions, Transition), (self.events, Event), (self.tables.values(), Table)):
            for part in parts:
                if not isinstance(part, kind):
                    raise ModelError(f"{part!r:.60} stands where a {kind.__name__} belongs. Use {kind.__name__}(...).")
        symbols = [*self.species, *self.parameters, *self.rules, *self.tables]
        for name in symbols:
            if not isinstance(name, str) or not _NAME.fullmatch(name) or name == TIME:
                raise ModelError(
                    f"{name!r:.60} cannot be a name. Use letters, digits and _, start with a letter, and avoid 'time'.",
                    str(name),
                )
        for names in (symbols, [t.name for t in self.transitions], [e.name for e in self.events]):
            for name, uses in Counter(names).items():
                if uses > 1:
                    raise ModelError(f"The name '{name}' is defined {uses} times. Give each its own name.", name)

    @cached_property
    def _definitions(self) -> dict[str, Formula]:
        """What each name stands for. `_check_formulas` adds the rules."""
        definitions: dict[str, Formula] = {name: Number(value) for name, value in CONSTANTS.items()}
        definitions |= {name: Symbol(name) for name in (*self.species, *self.parameters, TIME)}
        definitions |= {name: Lookup(table) for name, table in self.tables.items()}
        return definitions

    def _check_formulas(self) -> None:
        definitions = self._definitions
        uses = {name: [n for n in parse(text).names if n in self.rules] for name, text in self.rules.items()}
        try:
            for name in graphlib.TopologicalSorter(uses).static_order():
                definitions[name] = self._expand(parse(self.rules[name]), f"Rule '{name}'", name, may_draw=True)
        except graphlib.CycleError as error:
            circle = error.args[1]
            raise ModelError(f"Rules define each other: {' → '.join(circle)}. Break the circle.", circle[0]) from None
        for transition in self.transitions:
            self._check_transition(transition)
        for event in self.events:
            self._check_event(event)

    def _check_transition(self, transition: Transition) -> None:
        name = transition.name
        for species, size in transition.change.items():
            if species not in self.species:
                hint = suggestion(str(species), self.species)
                raise ModelError(f"'{name}' changes '{species}', which is not a species. {hint}", name)
            if isinstance(size, str):
                what = f"The change of '{species}' in '{name}'"
                is_fixed = self._expand(parse(size), what, name, may_draw=True).names.isdisjoint(self.changing)
                if is_fixed and isinstance(value := self.resolve(size, may_draw=True), Number):
                    whole(value.value, f"{what}, {size:.200},", name, least=None)
        self._expand(parse(transition.rate), f"Rate of '{name}'", name)
        if transition.guard is not None:
            self._expand(parse(transition.guard), f"Guard of '{name}'", name)

    def _check_event(self, event: Event) -> None:
        name, what = event.name, f"Event '{event.name}'"
        if event.when is None:
            self._check_timing(name, str(event.time), event.every)
        for part, text in (("condition", event.when), ("priority", event.priority)):
            if text is not None:
                self._expand(parse(text), f"The {part} of event '{name}'", name)
        for target, text in event.set.items():
            if target not in self.species and target not in self.parameters:
                hint = suggestion(str(target), [*self.species, *self.parameters])
                raise ModelError(f"{what} sets '{target}', which is no species or plain parameter. {hint}", name)
            self._expand(parse(text), what, name, may_draw=True)

    def _check_timing(self, name: str, time: str, every: str | None) -> None:
        what = f"Event '{name}'"
        for text in filter(None, (time, every)):
            for used in sorted(self._expand(parse(text), what, name).names & self.changing):
                raise ModelError(
                    f"{what} is timed by '{used}', which changes in a run. Time it by constants, or give it a "
                    "condition with when=.",
                    name,
                )
        first = _value(self.resolve(time))
        if not first >= 0:
            raise ModelError(f"{what} is at time {time}. Give a time of 0 or more.", name)
        if every is not None and not _value(self.resolve(every)) > 1e-12 * first:
            raise ModelError(f"{what} repeats every {every}. Give a positive period, and not a tiny one.", name)

    def _expand(self, formula: Formula, what: str, subject: str | None, may_draw: bool = False) -> Formula:
        definitions = self._definitions
        for name in sorted(n for n in formula.names if n not in definitions):
            hint = suggestion(name, [*self.species, *self.parameters, *self.rules, *self.tables, TIME])
            raise ModelError(f"{what} uses '{name}', which is not defined. {hint}", subject or name)
        expanded = substitute(formula, definitions)
        _check_calls(expanded, what, subject, may_draw)
        return expanded


def _value(formula: Formula) -> float:
    return formula.value if isinstance(formula, Number) else float("nan")


def _check_calls(formula: Formula, what: str, subject: str | None, may_draw: bool) -> None:
    if not isinstance(formula, Call):
        return
    if formula.function in DRAWS and not may_draw:
        raise ModelError(
            f"{what} draws from {formula.function}. Draw only the size of a jump, or a new value in an event.", subject
        )
    if formula.function in _NOT_OF_TIME and TIME in formula.names:
        raise ModelError(f"{what} takes the {formula.function} of a function of time. Use it on counts only.", subject)
    for argument in formula.arguments:
        _check_calls(argument, what, subject, may_draw)
