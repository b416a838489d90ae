"""A rate as a list of factors, each of which reads as little as it can."""

import math
from collections import Counter
from collections.abc import Iterator

from solver_core.formula import TIME, Call, Formula, Number, call
from solver_core.formula.evaluation import fold

ONE = Number(1.0)


def factors_of(formula: Formula, inverted: bool = False) -> Iterator[Formula]:
    if isinstance(formula, Call) and formula.function in ("mul", "div", "neg"):
        if formula.function == "neg":
            yield Number(-1.0)
        for position, argument in enumerate(formula.arguments):
            yield from factors_of(argument, inverted != (formula.function == "div" and position == 1))
    elif not inverted:
        yield formula
    elif isinstance(formula, Number):
        yield Number(1 / formula.value if formula.value else math.inf)
    else:
        yield call("div", 1, formula)


def product_of(factors: list[Formula]) -> Formula:
    return call("mul", *factors) if len(factors) > 1 else next(iter(factors), ONE)


def collected(formula: Formula) -> Formula:
    """With N·f(t) − X·f(t) as (N − X)·f(t). Counts then cancel exactly, which their polynomials in time would not."""
    if not isinstance(formula, Call) or TIME not in formula.names:
        return formula
    formula = Call(formula.function, tuple(map(collected, formula.arguments)))
    if formula.function != "add":
        return formula
    by_timed_factors: dict[frozenset[tuple[Formula, int]], list[Formula]] = {}
    for term in formula.arguments:
        by_timed_factors.setdefault(frozenset(Counter(_timed(term)).items()), []).append(term)
    terms = [_joined(alike) for alike in by_timed_factors.values()]
    return call("add", *terms) if len(terms) > 1 else terms[0]


def _timed(term: Formula) -> list[Formula]:
    return [factor for factor in factors_of(term) if TIME in factor.names]


def _joined(terms: list[Formula]) -> Formula:
    """The sum of terms that have the same factors in time."""
    if len(terms) == 1:
        return terms[0]
    coefficients = [product_of([factor for factor in factors_of(term) if TIME not in factor.names]) for term in terms]
    return fold(product_of([call("add", *coefficients), *_timed(terms[0])]))
