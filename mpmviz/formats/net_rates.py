"""Tells a net rate, forward minus backward, from a one-way rate that merely holds a minus sign."""

from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from solver_core import Call, Formula, Symbol, call


class Sides(NamedTuple):
    """A reaction's species with their stoichiometries. Nothing changes those in `fixed`."""

    reactants: Mapping[str, int]
    products: Mapping[str, int]
    fixed: Container[str] = ()


class NetRate(NamedTuple):
    forward: Formula
    backward: Formula
    is_certain: bool  # each direction uses up a species, and its rate vanishes with that species


def net_rate(law: Formula, sides: Sides, reversible: bool, compartments: Container[str] = ()) -> NetRate | None:
    """The two directions, if `law` is a difference whose terms vanish with what each direction uses up.

    Where one direction uses up nothing, `=> X; k*(N - X)` and `X => 2 X; r*X*(1 - X/K)` would pass that test too.
    Such a law counts only if the reaction is marked reversible and the difference is not a factor of the law.
    """
    reactants, products, fixed = sides
    used = [name for name, count in reactants.items() if count > products.get(name, 0)]
    made = [name for name, count in products.items() if count > reactants.get(name, 0)]
    for forward, backward, factors in _differences(law):
        directions = ((forward, used, reactants, made), (backward, made, products, used))
        if not all(
            all(name in fixed or _order(rate, name) > 0 for name in consumed)
            and all(name in present or _order(rate, name) == 0 for name in produced)
            for rate, consumed, present, produced in directions
        ):
            continue
        if all(any(_order(rate, name) > 0 for name in consumed) for rate, consumed, _, _ in directions):
            return NetRate(forward, backward, True)
        if reversible and (used or made) and all(name in compartments for name in factors):
            return NetRate(forward, backward, False)
    return None


def _differences(law: Formula) -> Iterator[tuple[Formula, Formula, frozenset[str]]]:
    """Each way to read `law` as a - b, with the names in the factors that were multiplied into both."""
    if not isinstance(law, Call):
        return
    if law.function == "add":
        terms = list(_signed_terms(law, True))
        plus, minus = ([term for term, positive in terms if positive == sign] for sign in (True, False))
        if plus and minus:
            yield _sum(plus), _sum(minus), frozenset()
    elif law.function in ("mul", "div"):
        for at, part in enumerate(law.arguments if law.function == "mul" else law.arguments[:1]):
            before, after = law.arguments[:at], law.arguments[at + 1 :]
            for a, b, factors in _differences(part):
                others = factors.union(*(other.names for other in (*before, *after)))
                yield call(law.function, *before, a, *after), call(law.function, *before, b, *after), others


def _signed_terms(formula: Formula, positive: bool) -> Iterator[tuple[Formula, bool]]:
    if isinstance(formula, Call) and formula.function in ("add", "neg"):
        for term in formula.arguments:
            yield from _signed_terms(term, positive == (formula.function == "add"))
    else:
        size, sign = _unsigned(formula)
        yield size, positive == sign


def _unsigned(term: Formula) -> tuple[Formula, bool]:
    """`-k*B` is parsed as (-k)*B: take the sign out of the leading factor."""
    if isinstance(term, Call) and term.function in ("neg", "mul", "div"):
        first, positive = _unsigned(term.arguments[0])
        if term.function == "neg":
            return first, not positive
        return call(term.function, first, *term.arguments[1:]), positive
    return term, True


def _sum(terms: list[Formula]) -> Formula:
    return terms[0] if len(terms) == 1 else call("add", *terms)


def _order(rate: Formula, species: str) -> int:
    """1 if `species` is a factor of `rate`, -1 if `rate` is divided by it, and otherwise 0."""
    if species not in rate.names or not isinstance(rate, Call):
        return int(rate == Symbol(species))
    orders = [_order(part, species) for part in rate.arguments]
    if rate.function == "div":
        return -1 if orders[1] > 0 else orders[0]
    if rate.function == "mul":
        return -1 if -1 in orders else max(orders)
    if rate.function == "add":
        return min(orders)
    return orders[0] if rate.function in ("pow", "neg", "sqrt") else 0
