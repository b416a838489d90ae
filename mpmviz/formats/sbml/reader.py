"""SBML Levels 2 and 3, read through libsbml into a `Network`."""

import graphlib
import re
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

import libsbml

from mpmviz.formats.network import (
    IMPLICIT_COMPARTMENT,
    MADE_UP_STOICHIOMETRY,
    ONE,
    Network,
    Reaction,
    Species,
    TriggeredEvent,
)
from mpmviz.formats.refusals import algebraic_rule
from mpmviz.formats.sbml.math_reader import MathReader, called_functions
from mpmviz.formats.sbml.units import molecules_per_unit
from mpmviz.formats.sbml.xml_screen import Screened, screen
from mpmviz.names import unused_name
from solver_core import CONSTANTS, TIME, Formula, ModelError, Number, Symbol, call, parse, to_text

_LOCK = threading.Lock()  # libsbml keeps global registries
# Published files often leave out required attributes, or hold empty lists. Neither changes what they mean.
_HARMLESS = re.compile(r"required attribute|attribute '\w+' is missing|must not be empty|cannot be empty", re.I)


class Origin(NamedTuple):
    """How SBML that was made from other text maps back to that text."""

    name_of: Callable[[str], str]
    line_of: Callable[[str], int | None]
    formula_of: Callable[[Formula], Formula]
    states_start: Callable[[str], bool]  # whether the text says if the event with this id fires at the start


def read_sbml(text: str, amounts: str | None, origin: Origin | None = None) -> Network:
    screened = screen(text)
    network = Network(
        notes=screened.notes, spellings={to_text(parse(typed)): typed for typed in screened.annotations.formulas}
    )
    with _LOCK:
        document = libsbml.readSBMLFromString(screened.xml)
        _check_document(document, has_lines=origin is None)
        _Reader(document.getModel(), network, screened, amounts, origin).read()
    return network


def _check_document(document: Any, has_lines: bool) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not _HARMLESS.search(detail + error.getShortMessage()):
            detail = error.getShortMessage() + "." if detail.startswith("Reference") else detail
            line = error.getLine() if has_lines else None
            raise ModelError(f"The SBML is not valid: {detail:.400} Correct it, or export it again.", line=line or None)
    if document.getModel() is None:
        raise ModelError("The SBML file holds no <model>. Export it again.")


class _Reader:
    def __init__(
        self, model: Any, network: Network, screened: Screened, amounts: str | None, origin: Origin | None
    ) -> None:
        self._model, self._network, self._annotations, self._origin = model, network, screened.annotations, origin
        self._typed, self._amounts = self._annotations.names, amounts
        self._math_is_optional = (model.getLevel(), model.getVersion()) >= (3, 2)  # without it, a part has no effect
        self._names: dict[str, str] = {}
        self._taken = {TIME}
        self._math = MathReader(self._taken)
        self._mentioned = {a.getSymbol() for a in model.getListOfInitialAssignments()} | screened.symbols
        self._mentioned |= {rule.getVariable() for rule in model.getListOfRules()}
        self._local_uses = Counter(p.getId() for r in model.getListOfReactions() for p in _local_parameters(r))

    def read(self) -> None:
        model, network = self._model, self._network
        network.name = model.getName() or model.getId()
        if model.isSetConversionFactor():
            self._refuse_conversion("The model")
        self._name_everything()
        network.timed = set(map(self._name, self._annotations.timed))
        self._functions()
        for read, elements in (
            (self._compartment, model.getListOfCompartments()),
            (self._parameter, model.getListOfParameters()),
            (self._species, model.getListOfSpecies()),
            (self._reaction, model.getListOfReactions()),
            (self._event, model.getListOfEvents()),
        ):
            for element in elements:
                name = self._name(element.getId())
                with network.about(name):
                    read(element, name)
        for assignment in model.getListOfInitialAssignments():
            self._assignment(assignment, assignment.getSymbol(), network.initial)
        for rule in model.getListOfRules():
            self._assignment(rule, rule.getVariable(), network.derivatives if rule.isRate() else network.rules)
        if model.getNumConstraints():
            network.warnings.append("The model's constraints are not checked. They do not change how it behaves.")

    def _name_everything(self) -> None:
        model = self._model
        for number, event in enumerate(model.getListOfEvents(), 1):
            if not event.isSetId():
                event.setId(self._unused_id(f"event_{number}"))
        symbols = [*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments()]
        symbols += [r for reaction in model.getListOfReactions() for r in _references(reaction) if r.isSetId()]
        symbols.sort(key=lambda element: element.getId() == IMPLICIT_COMPARTMENT)  # it yields to a name of the user's
        actions = [*model.getListOfReactions(), *model.getListOfEvents()]
        for position, element in enumerate([*symbols, *actions]):
            id, line = element.getId(), self._line(element, element.getId())
            if not id or id in self._names:
                problem = f"The id '{id}' is defined twice" if id else f"A <{element.getElementName()}> has no id"
                raise ModelError(f"{problem}. Give each element its own id.", id, line)
            wanted = self._origin.name_of(id) if self._origin else id
            if position < len(symbols):
                wanted = self._typed.get(id, wanted)
            name = self._names[id] = self._claim(wanted, line)
            if position >= len(symbols) and id in self._typed:
                self._network.labels[name] = self._typed[id]

    def _unused_id(self, id: str) -> str:
        while self._model.getElementBySId(id) is not None:
            id += "_"
        return id

    def _claim(self, wanted: str, line: int | None) -> str:
        name = unused_name(wanted, self._taken)
        self._taken.add(name)
        if line:
            self._network.lines[name] = line
        return name

    def _name(self, id: str) -> str:
        return self._names.get(id, id)

    def _line(self, element: Any, id: str) -> int | None:
        return self._origin.line_of(id) if self._origin else element.getLine()

    def _formula(self, holder: Any, what: str, local: dict[str, str] | None = None) -> Formula:
        if holder is None or not holder.isSetMath():
            raise ModelError(f"{what} is missing. Give it as a formula.")
        names = local or {}
        read = self._math.read_rule if isinstance(holder, libsbml.AssignmentRule) else self._math.read
        formula = read(holder.getMath(), lambda id: names.get(id) or self._name(id))
        return self._origin.formula_of(formula) if self._origin else formula

    def _has_effect(self, holder: Any) -> bool:
        return not self._math_is_optional or (holder is not None and holder.isSetMath())

    def _functions(self) -> None:
        """Define each function after those that it calls."""
        defined = {f.getId(): f for f in self._model.getListOfFunctionDefinitions() if f.getBody() is not None}
        for name, meaning in self._annotations.meanings.items():
            defined.pop(name, None)  # its body is only a stand-in, such as the mean of a draw
            self._math.meanings[name] = meaning
        calls = {name: called_functions(function.getBody(), defined) for name, function in defined.items()}
        try:
            order = list(graphlib.TopologicalSorter(calls).static_order())
        except graphlib.CycleError as error:
            name = error.args[1][0]
            message = f"The function '{name}' calls itself. Write it without recursion."
            raise ModelError(message, name, defined[name].getLine()) from None
        for name in order:
            self._network.lines.setdefault(name, defined[name].getLine())
            with self._network.about(name):
                self._math.define(name, defined[name], self._name)

    def _compartment(self, compartment: Any, name: str) -> None:
        self._network.compartments.append(name)
        if compartment.isSetSize():
            self._network.initial[name] = Number(compartment.getSize())

    def _parameter(self, parameter: Any, name: str) -> None:
        if parameter.isSetValue():
            self._network.initial[name] = Number(parameter.getValue())

    def _species(self, species: Any, name: str) -> None:
        molecules = molecules_per_unit(species, name, self._amounts, self._network.ambiguities)
        if species.isSetConversionFactor():
            self._refuse_conversion(f"'{name}'")
        place = self._model.getCompartment(species.getCompartment())
        if place is None and species.isSetCompartment():
            raise ModelError(f"'{name}' is in '{species.getCompartment()}', which is no compartment. Define it.")
        home = (
            None
            if place is None or self._amounts == "counts" or self._is_sizeless(place)
            else self._name(place.getId())
        )
        is_amount = species.getHasOnlySubstanceUnits() or home is None
        fixed = species.getBoundaryCondition() or species.getConstant()
        self._network.species[name] = Species(None if is_amount else home, fixed, molecules)
        if species.isSetInitialAmount():
            amount = Number(species.getInitialAmount())
            self._network.initial[name] = amount if is_amount else call("div", amount, Symbol(str(home)))
        elif species.isSetInitialConcentration():
            density = Number(species.getInitialConcentration())
            self._network.initial[name] = call("mul", density, Symbol(home)) if is_amount and home else density

    def _is_sizeless(self, compartment: Any) -> bool:
        id = compartment.getId()
        implicit = id == IMPLICIT_COMPARTMENT and compartment.getSize() == 1 and compartment.getConstant()
        is_mentioned = id in self._mentioned or bool(self._origin and self._origin.line_of(id))
        # Level 2 allows a compartment of no dimensions no size. In Level 3, a size counts whatever the dimensions are.
        has_size = compartment.getLevel() == 3 and (compartment.isSetSize() or id in self._mentioned)
        return (implicit and not is_mentioned) or (compartment.getSpatialDimensionsAsDouble() == 0 and not has_size)

    def _refuse_conversion(self, owner: str) -> NoReturn:
        raise ModelError(f"{owner} has a conversionFactor. Multiply it into the stoichiometries, and remove it.")

    def _reaction(self, reaction: Any, name: str) -> None:
        if reaction.isSetFast() and reaction.getFast():
            raise ModelError(f"Reaction '{name}' is marked fast, which means always at equilibrium. Give it a rate.")
        local = {}
        for parameter in _local_parameters(reaction):
            id = parameter.getId()
            wanted = f"{name}_{id}" if id in self._taken or id in CONSTANTS or self._local_uses[id] > 1 else id
            local[id] = self._claim(wanted, self._network.lines.get(name))
            self._parameter(parameter, local[id])
        law = self._formula(reaction.getKineticLaw(), f"The rate of '{name}'", local)
        sides = [list(self._side(s, name)) for s in (reaction.getListOfReactants(), reaction.getListOfProducts())]
        reversible = reaction.getReversible() and (reaction.isSetReversible() or reaction.getLevel() == 2)
        self._network.reactions.append(Reaction(name, sides[0], sides[1], law, reversible))

    def _side(self, references: Any, reaction: str) -> Iterator[tuple[str, Formula]]:
        for reference in references:
            species = self._name(reference.getSpecies())
            if species not in self._network.species:
                raise ModelError(f"Reaction '{reaction}' uses '{species}', which is not a species. Declare it as one.")
            count: Formula = Number(reference.getStoichiometry()) if reference.isSetStoichiometry() else ONE
            if reference.isSetStoichiometryMath():
                count = self._formula(reference.getStoichiometryMath(), f"A stoichiometry of '{reaction}'")
            elif reference.isSetId() and self._model.getLevel() == 3:
                symbol = self._name(reference.getId())
                if self._origin is None or symbol.rstrip("_").endswith(MADE_UP_STOICHIOMETRY):
                    self._network.stoichiometries.add(symbol)
                if reference.isSetStoichiometry() or self._origin is None:
                    self._network.initial[symbol] = count
                count = Symbol(symbol)
            yield species, count

    def _event(self, event: Any, name: str) -> None:
        def part(holder: Any, what: str) -> Formula | None:
            is_given = holder is not None and self._has_effect(holder)
            return self._formula(holder, f"{what} of '{name}'") if is_given else None

        if part(event.getDelay(), "The delay") not in (None, Number(0.0)):
            raise ModelError(f"Event '{name}' has a delay. Add the delay to the time in its trigger, and remove it.")
        if not self._has_effect(trigger := event.getTrigger()):
            self._network.warnings.append(f"Event '{name}' has no trigger, so it never fires.")
            return
        assignments: dict[str, Formula] = {}
        for assignment in filter(self._has_effect, event.getListOfEventAssignments()):
            if (target := self._name(assignment.getVariable())) in assignments:
                raise ModelError(f"Event '{name}' sets '{target}' twice. Keep one value.")
            assignments[target] = self._formula(assignment, f"A value that '{name}' sets")
        self._network.events.append(
            TriggeredEvent(
                name,
                self._formula(trigger, f"The trigger of '{name}'"),
                assignments,
                fires_at_start=not trigger.getInitialValue(),
                reads_at_trigger=event.getUseValuesFromTriggerTime(),
                priority=part(event.getPriority(), "The priority"),
                persistent=trigger.getPersistent(),
                states_start=self._origin is None or self._origin.states_start(event.getId()),
            )
        )

    def _assignment(self, element: Any, id: str, into: dict[str, Formula]) -> None:
        name, line = self._name(id), self._line(element, id)
        if not self._has_effect(element):
            return
        if isinstance(element, libsbml.AlgebraicRule):
            raise algebraic_rule(line)
        if id not in self._names:
            raise ModelError(f"A value is assigned to '{name}', which is not declared. Declare it.", name, line)
        if name in self._network.rules or name in self._network.derivatives:
            raise ModelError(f"'{name}' is set by two rules. Keep one.", name, line)
        if line:
            self._network.lines[name] = line
        with self._network.about(name):
            into[name] = self._formula(element, f"The value of '{name}'")


def _references(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [] if law is None else [law.getParameter(at) for at in range(law.getNumParameters())]
