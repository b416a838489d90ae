"""Rewrites a network so that every species' name stands for its count, and every name has a starting value."""

from collections.abc import Mapping
from dataclasses import replace

from mpmviz.formats.limits import FormulaSizeLimit
from mpmviz.formats.lookalikes import Lookalikes
from mpmviz.formats.network import IMPLICIT_COMPARTMENT, ONE, AmbiguousText, Network, Reaction, Species
from solver_core import Call, Formula, ModelError, Number, Symbol, call, substitute


def to_amounts(network: Network) -> None:
    _name_reaction_rates(network)
    homes = {name: Symbol(kind.compartment) for name, kind in network.species.items() if kind.compartment}
    for event in network.events:
        for name in (n for n in event.assignments if n in homes and homes[n].name in event.assignments):
            raise ModelError(
                f"Event '{event.name}' sets both the concentration '{name}' and the size of its compartment, which "
                f"tools read differently. Make '{name}' an amount (substanceOnly, or hasOnlySubstanceUnits in SBML).",
                event.name,
                network.lines.get(event.name),
            )
    _rescale(network, homes)
    _to_molecules(network)
    network.species = {name: Species(None, kind.fixed) for name, kind in network.species.items()}
    _fill_in(network)


def _rescale(network: Network, factors: Mapping[str, Formula]) -> None:
    """From now on, each name in `factors` stands for that many times what it stood for."""
    earlier: dict[str, Formula] = {name: call("div", Symbol(name), factor) for name, factor in factors.items()}
    budget = FormulaSizeLimit()

    def rescaled(formula: Formula, target: str | None) -> Formula:
        formula = budget.spend(substitute(formula, earlier))
        if target is None or target not in factors:
            return formula
        match formula:
            case Call("div", (amount, size)) if size == factors[target]:
                return amount
        return formula if formula == Number(0.0) else call("mul", formula, factors[target])

    network.rewrite(rescaled)


def _to_molecules(network: Network) -> None:
    factors = {name: Number(kind.molecules) for name, kind in network.species.items() if kind.molecules != 1}
    if not factors:
        return
    _rescale(network, factors)
    counts = {name for name in factors if not network.species[name].fixed and name not in network.rules}
    network.unrounded = {name: formula for name, formula in network.initial.items() if name in counts}
    network.rewrite(lambda formula, target: call("floor", call("add", formula, 0.5)) if target in counts else formula)
    network.reactions = [_per_molecule(reaction, network) for reaction in network.reactions]


def _per_molecule(reaction: Reaction, network: Network) -> Reaction:
    """A rate law is in the unit of the species that it changes."""
    units = {kind.molecules for name, _ in reaction.references if not (kind := network.species[name]).fixed}
    if len(units) > 1:
        raise ModelError(
            f"Reaction '{reaction.name}' changes species that are measured in different units. Give them one unit.",
            reaction.name,
            network.lines.get(reaction.name),
        )
    return reaction if units <= {1.0} else replace(reaction, law=call("mul", reaction.law, units.pop()))


def _name_reaction_rates(network: Network) -> None:
    """In a formula, a reaction's name stands for its rate."""
    used = network.used_names()
    network.rules |= {reaction.name: reaction.law for reaction in network.reactions if reaction.name in used}


def _fill_in(network: Network) -> None:
    used = network.used_names()
    defined = {*network.initial, *network.rules}
    empty = [name for name in network.species if name not in defined]
    sizeless = [name for name in network.compartments if name not in defined and name in used]
    remarked = [name for name in empty if name in used or not network.species[name].fixed]
    lookalikes = Lookalikes(_spare_values(network))
    for names, what, default in ((remarked, "initial value", 0), (sizeless, "size", 1)):
        for name in names:
            if other := lookalikes.of(name):
                question = (
                    f"'{name}' has no {what}, and '{other}' has a value that no rate uses. If that value is meant "
                    f"for '{name}', write {name} = {other}, or correct the name. If not, write {name} = {default}."
                )
                line = network.lines.get(other)
                network.ambiguities.append(
                    AmbiguousText(ModelError(question, name, line), f"It is taken as {default}.")
                )
    network.initial |= dict.fromkeys(empty, Number(0.0)) | dict.fromkeys(sizeless, ONE)
    if remarked:
        network.warnings.append(f"No initial value is given for {', '.join(remarked)}, so 0 is used.")
    if sizeless:
        network.warnings.append(f"No size is given for the compartment {', '.join(sizeless)}, so 1 is used.")


def _spare_values(network: Network) -> list[str]:
    """The names that have a value, and that no reaction, rule or event reads or changes."""
    active = network.used_names(in_initial_counts=False) | network.set_by_events() | network.rules.keys()
    active |= {name for reaction in network.reactions for name, _ in reaction.references}
    return [name for name in network.initial if name not in active and name != IMPLICIT_COMPARTMENT]
