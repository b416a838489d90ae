"""Rewrites a network so that every species' name stands for its amount, and every name has a starting value."""

from dataclasses import replace

from mpmviz.formats.limits import Budget
from mpmviz.formats.network import ONE, Network, Species
from solver_core import Call, Formula, ModelError, Number, Symbol, call, substitute


def to_amounts(network: Network) -> None:
    _name_reaction_rates(network)
    homes = {name: Symbol(kind.compartment) for name, kind in network.species.items() if kind.compartment}
    concentrations: dict[str, Formula] = {name: call("div", Symbol(name), home) for name, home in homes.items()}
    budget = Budget()

    def rewritten(formula: Formula, target: str | None = None) -> Formula:
        formula = budget.spend(substitute(formula, concentrations))
        if target not in homes:
            return formula
        match formula:
            case Call("div", (amount, size)) if size == homes[target]:
                return amount
        return formula if formula == Number(0.0) else call("mul", formula, homes[target])

    def each(assignments: dict[str, Formula]) -> dict[str, Formula]:
        return {target: rewritten(formula, target) for target, formula in assignments.items()}

    for event in network.events:
        for name in (n for n in event.assignments if n in homes and homes[n].name in event.assignments):
            raise ModelError(
                f"Event '{event.name}' sets both the concentration '{name}' and the size of its compartment, which "
                f"tools read differently. Make '{name}' an amount (substanceOnly, or hasOnlySubstanceUnits in SBML).",
                event.name,
                network.lines.get(event.name),
            )
    network.initial, network.rules = each(network.initial), each(network.rules)
    network.reactions = [replace(reaction, law=rewritten(reaction.law)) for reaction in network.reactions]
    network.events = [replace(e, trigger=rewritten(e.trigger), assignments=each(e.assignments)) for e in network.events]
    network.species = {name: Species(None, kind.fixed) for name, kind in network.species.items()}
    _fill_in(network)


def _name_reaction_rates(network: Network) -> None:
    """In a formula, a reaction's name stands for its rate."""
    used = network.used_names()
    network.rules |= {reaction.name: reaction.law for reaction in network.reactions if reaction.name in used}


def _fill_in(network: Network) -> None:
    used = network.used_names()
    defined = {*network.initial, *network.rules}
    empty = [name for name in network.species if name not in defined]
    sizeless = [name for name in network.compartments if name not in defined and name in used]
    network.initial |= dict.fromkeys(empty, Number(0.0)) | dict.fromkeys(sizeless, ONE)
    if empty := [name for name in empty if name in used or not network.species[name].fixed]:
        network.warnings.append(f"No initial value is given for {', '.join(empty)}, so 0 is used.")
    if sizeless:
        network.warnings.append(f"No size is given for the compartment {', '.join(sizeless)}, so 1 is used.")
