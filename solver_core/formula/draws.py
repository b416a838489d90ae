"""Random draws in a formula. A draw has no value, so it is taken out and leaves a symbol in its place."""

from typing import NamedTuple

from solver_core.formula.tree import Call, Formula, Symbol

DRAWS = {"geometric": 1, "poisson": 1, "binomial": 2}  # with their numbers of arguments


class Draw(NamedTuple):
    symbol: str  # no user can type it
    law: str
    arguments: tuple[Formula, ...]  # they may name earlier draws


def draws_in(formula: Formula) -> list[str]:
    """The laws that the formula draws from."""
    if not isinstance(formula, Call):
        return []
    inner = [law for argument in formula.arguments for law in draws_in(argument)]
    return [formula.function, *inner] if formula.function in DRAWS else inner


def take_draws(formula: Formula, draws: list[Draw]) -> Formula:
    """The formula with a new symbol for each draw. They are appended to `draws`, inner ones first."""
    if not isinstance(formula, Call):
        return formula
    arguments = tuple(take_draws(argument, draws) for argument in formula.arguments)
    if formula.function not in DRAWS:
        return Call(formula.function, arguments)
    draws.append(Draw(f"#draw{len(draws)}", formula.function, arguments))
    return Symbol(draws[-1].symbol)
