"""What a file says, in SBML's terms and the user's names, before it is made a model of counts."""

import re
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from solver_core import Formula, ModelError, Number, to_text


@dataclass(frozen=True)
class Species:
    compartment: str | None  # set if the species' name stands for its concentration in that compartment
    fixed: bool  # a boundary or constant species, which no reaction changes


@dataclass(frozen=True)
class Reaction:
    name: str
    reactants: list[tuple[str, Formula]]  # each species with its stoichiometry
    products: list[tuple[str, Formula]]
    law: Formula
    reversible: bool


@dataclass(frozen=True)
class TriggeredEvent:
    name: str
    trigger: Formula
    assignments: dict[str, Formula]
    fires_at_start: bool  # if the trigger is true from the start
    reads_at_trigger: bool  # values are taken before any event of the same moment acts
    priority: Formula | None = None


@dataclass
class Network:
    name: str = ""
    notes: str = ""
    species: dict[str, Species] = field(default_factory=dict)
    compartments: list[str] = field(default_factory=list)
    stoichiometries: set[str] = field(default_factory=set)  # names that stand for one
    initial: dict[str, Formula] = field(default_factory=dict)  # what each name stands for at time 0
    rules: dict[str, Formula] = field(default_factory=dict)
    reactions: list[Reaction] = field(default_factory=list)
    events: list[TriggeredEvent] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)  # what to call a reaction or event, if not by its name
    lines: dict[str, int] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)  # formulas as typed, by their printed form
    warnings: list[str] = field(default_factory=list)

    def spell(self, formula: Formula) -> str:
        text = to_text(formula)
        return self.spellings.get(text, text)

    def used_names(self) -> set[str]:
        formulas = [*self.initial.values(), *self.rules.values(), *(reaction.law for reaction in self.reactions)]
        formulas += [formula for event in self.events for formula in (event.trigger, *event.assignments.values())]
        return {name for formula in formulas for name in formula.names}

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
IMPLICIT_COMPARTMENT = "default_compartment"  # where Antimony puts species that are given none


def unused_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def identifier(label: str) -> str:
    """A name that a formula could hold, made from any text."""
    return re.sub(r"^(?=\d)|\W+", "_", label)
