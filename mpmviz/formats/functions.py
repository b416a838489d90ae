"""Functions that a file defines, or that SBML has and formulas lack. Each call is replaced by what it stands for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mpmviz.formats.limits import FormulaSizeLimit
from solver_core import DRAWS, FUNCTIONS, Call, Formula, ModelError, Symbol, call, draws_in, parse, substitute

AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it

_RECIPROCALS = {name: function.reciprocal_of for name, function in FUNCTIONS.items() if function.reciprocal_of}
_DERIVED = {
    **{f"{arc}{name}": f"a{inverse}(1/a)" for name, inverse in _RECIPROCALS.items() for arc in ("a", "arc")},
    "sqr": "a^2",
    "root": "sqrt(a)",
    "implies": "!a || b",
    "minus": "a - b",
}
_DRAW = "draws a random number. Only geometric(mean), poisson(mean) and binomial(n, q) can be solved."
_ANNOTATED_DRAWS = ("poisson", "binomial")  # not geometric, whose argument and first value differ between tools
REFUSED = {
    "delay": "is a delay, and a Markov model has no memory. Replace it with a chain of intermediate species.",
    "rateOf": "is a derivative, which a count does not have. Write out the rates that you mean.",
    **dict.fromkeys(("normal", "uniform", "bernoulli", "cauchy", "chisquare", "exponential"), _DRAW),
    **dict.fromkeys(("gamma", "laplace", "lognormal", "rayleigh"), _DRAW),
}


class Definition(NamedTuple):
    arguments: Sequence[str]
    body: Formula


def is_special(name: str, arguments: int) -> bool:
    """Whether a call is beyond the core's formulas, which know `root` only with its degree."""
    return (name in _DERIVED or name in REFUSED) and (name, arguments) != ("root", 2)


def annotated(name: str, meaning: str, arguments: Sequence[Formula]) -> Formula:
    """A call of a function that an annotation says is a draw, or something else that its formula only stands in for."""
    if meaning in _ANNOTATED_DRAWS and DRAWS[meaning] == len(arguments):
        return call(meaning, *arguments)
    if meaning == "derivative":
        raise ModelError(f"{name}(...) {REFUSED['rateOf']}")
    raise ModelError(f"{name}(...) is marked as '{meaning:.60}', so it {_DRAW}")


def geometric_rate(mean: Formula) -> Formula:
    """The rate of the exponential draw whose floor is geometric with this mean."""
    return call("log", call("add", 1, call("div", 1, mean)))


def floor_of_exponential(rate: Formula) -> Formula:
    match rate:
        case Call("log", (Call("add", (_, Call("div", (_, mean)))),)) if rate == geometric_rate(mean):
            return call("geometric", mean)
    return call("geometric", call("div", 1, call("add", call("exp", rate), call("neg", 1))))


def written_out(
    name: str, arguments: Sequence[Formula], defined: Mapping[str, Definition], budget: FormulaSizeLimit
) -> Formula:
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
    for formal, argument in zip(definition.arguments, arguments, strict=True):
        if draws_in(argument) and _uses(definition.body, formal) > 1:
            raise ModelError(
                f"'{name}' uses a drawn argument more than once. Name the draw in a rule, as in 'n := poisson(3)', "
                "and pass that name."
            )
    return budget.spend(substitute(definition.body, dict(zip(definition.arguments, arguments, strict=True))))


def _uses(formula: Formula, name: str) -> int:
    if isinstance(formula, Call) and name in formula.names:
        return sum(_uses(argument, name) for argument in formula.arguments)
    return int(formula == Symbol(name))
