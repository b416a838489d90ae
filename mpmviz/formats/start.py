"""The value of every name at time 0, and which names change afterwards."""

import graphlib
from collections.abc import Iterable, Mapping

from mpmviz.formats.limits import Budget
from mpmviz.formats.network import Network
from mpmviz.model import Model
from solver_core import CONSTANTS, TIME, Call, Formula, ModelError, Number, evaluate, substitute, suggestion


class Start:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._budget = Budget()
        self._definitions = {**network.initial, **network.rules}
        self._values = {**CONSTANTS, TIME: 0.0}
        self._expanded: dict[str, Formula] = {}
        self.changing = {TIME, *(target for event in network.events for target in event.assignments)}
        self.changing |= {name for name, kind in network.species.items() if not (kind.fixed or name in network.rules)}
        with network.about():
            order = _in_order(self._definitions)
        for name in order:
            formula = self._definitions[name]
            with network.about(name):
                self.check_defined(formula, f"The value of '{name}'")
                self._values[name] = self.value(formula)
                if name in network.rules:
                    self._expanded[name] = self.expand(formula)
        self._changing_rules = {n: f for n, f in self._expanded.items() if not f.names.isdisjoint(self.changing)}

    def check_defined(self, formula: Formula, what: str) -> None:
        for name in sorted(n for n in formula.names if n not in self._definitions and n not in self._values):
            hint = suggestion(name, [*self._definitions, TIME])
            raise ModelError(f"{what} uses '{name}', which is not defined. {hint}")

    def value(self, formula: Formula) -> float:
        self.check_defined(formula, "A formula")
        if _draws(formula):
            raise ModelError("A value is drawn from binomial. Use that only as the whole new count in an event.")
        return formula.value if isinstance(formula, Number) else float(evaluate(formula, self._values))

    def expand(self, formula: Formula) -> Formula:
        """The formula with all rules written out."""
        return self._budget.spend(substitute(formula, self._expanded))

    def expand_changing(self, formula: Formula) -> Formula:
        """The formula with those rules written out that change in a run."""
        return self._budget.spend(substitute(formula, self._changing_rules))

    def is_constant(self, formula: Formula) -> bool:
        return self.expand(formula).names.isdisjoint(self.changing)

    def reads_names(self, formula: Formula) -> bool:
        """Whether the formula reads any of the model's own names, and is more than a way to write a number."""
        return any(name in self._definitions for name in formula.names)

    def constant(self, formula: Formula) -> Formula:
        """The formula's value at time 0, still in terms of the parameters that never change."""
        formula = self.expand_changing(formula)
        fixed = substitute(formula, {name: Number(self._values[name]) for name in formula.names & self.changing})
        is_number = TIME in fixed.names or not any(name in self._definitions for name in fixed.names)
        return Number(self.value(formula)) if is_number else fixed

    def sources(self, names: Iterable[str]) -> set[str]:
        """The names, with all that their definitions use."""
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found and name in self._definitions:
                found.add(name)
                waiting += self._definitions[name].names
        return found


def _in_order(definitions: Mapping[str, Formula]) -> list[str]:
    uses = {name: sorted(n for n in formula.names if n in definitions) for name, formula in definitions.items()}
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise ModelError(f"Values define each other: {' → '.join(circle):.300}. Break the circle.", circle[0]) from None


def _draws(formula: Formula) -> bool:
    return isinstance(formula, Call) and (formula.function == "binomial" or any(map(_draws, formula.arguments)))


def held_as_species(model: Model) -> list[str]:
    """The parameters to write as boundary species, since one that is computed from constants would load as a rule."""
    formulas = {name: text for name, text in model.initial_formulas if name not in model.changing}
    return [name for name, text in formulas.items() if model.resolve(text, {}).names.isdisjoint(model.changing)]
