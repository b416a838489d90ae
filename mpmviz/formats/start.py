"""The value of every name at time 0, and which names change afterwards."""

import graphlib
from collections.abc import Mapping

from mpmviz.formats.limits import FormulaSizeLimit
from mpmviz.formats.network import Network
from mpmviz.initial_values import ModelWithFormulas
from solver_core import (
    CONSTANTS,
    TIME,
    Formula,
    ModelError,
    Number,
    draws_in,
    evaluate,
    substitute,
    suggestion,
    to_text,
)


class Start:
    def __init__(self, network: Network) -> None:
        self._budget = FormulaSizeLimit()
        self._definitions = {**network.initial, **network.rules}
        self._values = {**CONSTANTS, TIME: 0.0}
        self._expanded: dict[str, Formula] = {}
        self._drawn: set[str] = set()  # the rules that draw, and so have no one value
        self.changing = {TIME, *network.set_by_events()}
        self.changing |= {name for name, kind in network.species.items() if not (kind.fixed or name in network.rules)}
        with network.about():
            order = _in_order(self._definitions)
        for name in order:
            formula = self._definitions[name]
            with network.about(name):
                self.check_defined(formula, f"The value of '{name}'")
                if name in network.rules:
                    self._expanded[name] = self.expand(formula)
                if name in network.rules and draws_in(self._expanded[name]):
                    self._drawn.add(name)
                else:
                    self._values[name] = self.value(formula)

    def check_defined(self, formula: Formula, what: str) -> None:
        for name in sorted(n for n in formula.names if n not in self._definitions and n not in self._values):
            hint = suggestion(name, [*self._definitions, TIME])
            raise ModelError(f"{what} uses '{name}', which is not defined. {hint}")

    def value(self, formula: Formula) -> float:
        self.check_defined(formula, "A formula")
        if draws_in(formula) or formula.names & self._drawn:
            raise ModelError(
                f"The initial value {to_text(formula):.200} is drawn at random. Draw it in an event, as in "
                "'at time >= 0, t0=false: X = poisson(5)'. For a draw at each firing, write := in place of =."
            )
        return formula.value if isinstance(formula, Number) else float(evaluate(formula, self._values))

    def expand(self, formula: Formula) -> Formula:
        """The formula with all rules written out."""
        return self._budget.spend(substitute(formula, self._expanded))

    def is_constant(self, formula: Formula) -> bool:
        return self.expand(formula).names.isdisjoint(self.changing)

    def reads_names(self, formula: Formula) -> bool:
        """Whether the formula reads any of the model's own names, and is more than a way to write a number."""
        return any(name in self._definitions for name in formula.names)


def _in_order(definitions: Mapping[str, Formula]) -> list[str]:
    uses = {name: sorted(n for n in formula.names if n in definitions) for name, formula in definitions.items()}
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise ModelError(f"Values define each other: {' → '.join(circle):.300}. Break the circle.", circle[0]) from None


def held_as_species(model: ModelWithFormulas) -> list[str]:
    """The parameters to write as boundary species, since one that is computed from constants would load as a rule."""
    formulas = {name: text for name, text in model.initial_formulas if name not in model.changing}
    return [name for name, text in formulas.items() if model.resolve(text, {}).names.isdisjoint(model.changing)]
