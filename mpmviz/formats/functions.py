"""Functions that a file defines, or that SBML has and formulas lack. Each call is replaced by what it stands for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mpmviz.formats.limits import Budget
from solver_core import Formula, ModelError, parse, substitute

AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it

_DERIVED = {
    "arcsec": "acos(1/a)",
    "arccsc": "asin(1/a)",
    "arccot": "atan(1/a)",
    "arcsech": "acosh(1/a)",
    "arccsch": "asinh(1/a)",
    "arccoth": "atanh(1/a)",
    "implies": "!a || b",
    "minus": "a - b",
}
_DRAW = "draws a random number. The only draw that can be solved is X = binomial(n, q) in an event."
REFUSED = {
    "delay": "is a delay, and a Markov model has no memory. Replace it with a chain of intermediate species.",
    "rateOf": "is a derivative, which a count does not have. Write out the rates that you mean.",
    **dict.fromkeys(("normal", "uniform", "bernoulli", "cauchy", "chisquare", "exponential"), _DRAW),
    **dict.fromkeys(("gamma", "laplace", "lognormal", "poisson", "rayleigh"), _DRAW),
}


class Definition(NamedTuple):
    arguments: Sequence[str]
    body: Formula


def is_special(name: str) -> bool:
    return name in _DERIVED or name in REFUSED


def written_out(name: str, arguments: Sequence[Formula], defined: Mapping[str, Definition], budget: Budget) -> Formula:
    """The value of `name(*arguments)`, for a function that is in `defined` or special."""
    if name in defined:
        definition = defined[name]
    elif name in _DERIVED:
        body = parse(_DERIVED[name])
        definition = Definition(sorted(body.names), body)
    elif name in REFUSED:
        raise ModelError(f"{name}(...) {REFUSED[name]}")
    else:
        raise ModelError(f"There is no function '{name}'. Define it, without recursion, before it is used.")
    if len(arguments) != len(definition.arguments):
        raise ModelError(f"'{name}' is given {len(arguments)} arguments. Give it {len(definition.arguments)}.")
    return budget.spend(substitute(definition.body, dict(zip(definition.arguments, arguments, strict=True))))
