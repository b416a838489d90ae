"""What a file says, in SBML's terms and the user's names, before it is made a model of counts."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from solver_core import Formula, ModelError, Number, to_text


class AmbiguousText(NamedTuple):
    """Something in a file with two readings that give different answers."""

    refusal: ModelError  # it names the readings, and how to say which is meant
    default: str  # a sentence on the reading that stored links were made with


@dataclass(frozen=True)
class Species:
    compartment: str | None  # set if the species' name stands for its concentration in that compartment
    fixed: bool  # a boundary or constant species, which no reaction changes
    molecules: float = 1.0  # in one unit of its amount


@dataclass(frozen=True)
class Reaction:
    name: str
    reactants: list[tuple[str, Formula]]  # each species with its stoichiometry
    products: list[tuple[str, Formula]]
    law: Formula
    reversible: bool

    @property
    def references(self) -> list[tuple[str, Formula]]:
        return [*self.reactants, *self.products]


@dataclass(frozen=True)
class TriggeredEvent:
    name: str
    trigger: Formula
    assignments: dict[str, Formula]
    fires_at_start: bool  # if the trigger is true from the start
    reads_at_trigger: bool  # values are taken before any event of the same moment acts
    priority: Formula | None = None
    persistent: bool = True  # it still fires if an event before it makes its trigger false again
    states_start: bool = True  # `fires_at_start` is the file's word, and not a default

    @property
    def formulas(self) -> list[Formula]:
        return [self.trigger, *self.assignments.values(), *filter(None, [self.priority])]


@dataclass
class Network:
    name: str = ""
    notes: str = ""
    species: dict[str, Species] = field(default_factory=dict)
    compartments: list[str] = field(default_factory=list)
    stoichiometries: set[str] = field(default_factory=set)  # names that only the file's syntax needs, each for one
    initial: dict[str, Formula] = field(default_factory=dict)  # what each name stands for at time 0
    rules: dict[str, Formula] = field(default_factory=dict)
    derivatives: dict[str, Formula] = field(default_factory=dict)  # SBML's rate rules
    reactions: list[Reaction] = field(default_factory=list)
    events: list[TriggeredEvent] = field(default_factory=list)
    unrounded: dict[str, Formula] = field(default_factory=dict)  # initial counts, as converted from moles
    timed: set[str] = field(default_factory=set)  # the events that our own writers marked as timed
    labels: dict[str, str] = field(default_factory=dict)  # what to call a reaction or event, if not by its name
    lines: dict[str, int] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)  # formulas as typed, by their printed form
    warnings: list[str] = field(default_factory=list)
    ambiguities: list[AmbiguousText] = field(default_factory=list)

    def spell(self, formula: Formula) -> str:
        text = to_text(formula)
        return self.spellings.get(text, text)

    def used_names(self, in_stoichiometries: bool = True, in_initial_counts: bool = True) -> set[str]:
        formulas = [value for name, value in self.initial.items() if in_initial_counts or name not in self.species]
        formulas += [*self.rules.values(), *(reaction.law for reaction in self.reactions)]
        formulas += [formula for event in self.events for formula in event.formulas]
        formulas += [size for reaction in self.reactions for _, size in reaction.references if in_stoichiometries]
        return {name for formula in formulas for name in formula.names}

    def set_by_events(self) -> set[str]:
        return {target for event in self.events for target in event.assignments}

    def rewrite(self, change: Callable[[Formula, str | None], Formula]) -> None:
        """Replace every formula by `change(formula, the name that it is assigned to)`."""

        def each(assignments: dict[str, Formula]) -> dict[str, Formula]:
            return {target: change(formula, target) for target, formula in assignments.items()}

        def side(references: list[tuple[str, Formula]]) -> list[tuple[str, Formula]]:
            return [(species, change(size, None)) for species, size in references]

        self.initial, self.rules = each(self.initial), each(self.rules)
        self.reactions = [
            replace(r, reactants=side(r.reactants), products=side(r.products), law=change(r.law, None))
            for r in self.reactions
        ]
        self.events = [
            replace(
                event,
                trigger=change(event.trigger, None),
                assignments=each(event.assignments),
                priority=event.priority and change(event.priority, None),
            )
            for event in self.events
        ]

    @contextmanager
    def about(self, name: str | None = None) -> Iterator[None]:
        """Give errors the line on which `name`, or else their own subject, is defined."""
        try:
            yield
        except ModelError as error:
            error.subject = error.subject or name
            subjects = {label: name for name, label in self.labels.items()}
            error.line = error.line or self.lines.get(name or subjects.get(error.subject or "") or error.subject or "")
            raise


ONE = Number(1.0)
MOLAR_UNIT = re.compile(r"(?:[muµμnpf]|milli|micro|nano|pico|femto)?(?:M|mol|moles?|molar)(?:_|$)")
IMPLICIT_COMPARTMENT = "default_compartment"  # where Antimony puts species that are given none
MADE_UP_STOICHIOMETRY = "_stoich"  # ends the name that Antimony makes up for a stoichiometry that is a formula


def identifier(label: str) -> str:
    """A name that a formula could hold, made from any text."""
    return re.sub(r"^(?=\d)|\W+", "_", label)
