"""Between a reaction's two sides and a transition's net change, where a stoichiometry may be a formula."""

from collections.abc import Container, Iterable, Mapping

from mpmviz.formats.net_rates import Sides
from solver_core import Call, Formula, Transition, call, parse

Size = int | Formula
Side = list[tuple[str, Size]]

_MANY = 10**6  # what a formula counts as where only the direction of a change matters


def net_change(reactants: Side, products: Side) -> dict[str, Size]:
    """The change of each species that the reaction changes at all."""
    change: dict[str, Size] = {}
    for species in dict(reactants + products):
        taken, made = ([size for name, size in side if name == species] for side in (reactants, products))
        count = sum(n for n in made if isinstance(n, int)) - sum(n for n in taken if isinstance(n, int))
        terms = [size for size in made if not isinstance(size, int)]
        terms += [call("neg", size) for size in taken if not isinstance(size, int)]
        if terms and count:
            change[species] = call("add", *terms, count if count > 0 else call("neg", -count))
        elif terms or count:
            change[species] = count or (terms[0] if len(terms) == 1 else call("add", *terms))
    return change


def sides_of(transition: Transition) -> tuple[Side, Side]:
    """The reactants and the products. A formula counts as a reactant if all of it is negated."""
    reactants: Side = []
    products: Side = []
    for species, step in transition.change.items():
        match parse(step) if isinstance(step, str) else step:
            case int(count) if count < 0:
                reactants.append((species, -count))
            case Call("neg", (size,)):
                reactants.append((species, size))
            case size:
                products.append((species, size))
    return reactants, products


def counted(reactants: Side, products: Side, fixed: Container[str] = ()) -> Sides:
    """The sides as `net_rate` takes them. No parameter's value enters, so an edit cannot change how a law is read."""
    return Sides(_totals(reactants), _totals(products), fixed)


def _totals(side: Iterable[tuple[str, Size]]) -> Mapping[str, int]:
    totals: dict[str, int] = {}
    for species, size in side:
        totals[species] = totals.get(species, 0) + (size if isinstance(size, int) else _MANY)
    return totals
