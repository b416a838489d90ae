"""Rate rules in which no count takes part, replaced by their solutions as formulas of time.

x' = a + b·x is solved by x₀·e^(bt) + a·g(t), and the logistic x' = b·x + c·x² by x₀·e^(bt)/(1 − c·x₀·g(t)), where
g(t) = (e^(bt) − 1)/b. The coefficients stay formulas, so a solution holds for every value of the parameters.
"""

from dataclasses import replace
from functools import reduce
from itertools import zip_longest

from mpmviz.formats.limits import FormulaSizeLimit
from mpmviz.formats.network import ONE, Network, TriggeredEvent
from mpmviz.initial_values import AT_START
from mpmviz.names import unused_name
from solver_core import TIME, Call, Formula, ModelError, Number, Symbol, call, parse, substitute, to_text

Polynomial = list[Formula | None]  # the coefficients of 1, x and x², with None for one that is absent

# tanh(z/2)·(e^z + 1) is e^z − 1, without the cancellation that would spoil it for a small z.
_INTEGRAL = parse("piecewise(t, b == 0, tanh(b*t/2)*(exp(b*t) + 1)/b)")
_GROWTH = parse("start*exp(b*t)")
_LOGISTIC = parse("piecewise(grown/(1 - c*start*g), c*start*g < 1)")  # which is undefined once it has blown up


def solve_rate_rules(network: Network) -> None:
    """Make each rate rule an assignment rule. An event that sets it, or what it reads, starts its solution anew."""
    equations = {}
    for name in network.derivatives:
        with network.about(name):
            equations[name] = _equation(name, network)
    for name, (coefficients, reads) in equations.items():
        with network.about(name):
            _replace(name, coefficients, reads, network)
    network.derivatives = {}


def _equation(name: str, network: Network) -> tuple[Polynomial, set[str]]:
    """The coefficients of the rate rule, and all that they depend on."""
    derivative, budget = network.derivatives[name], FormulaSizeLimit()
    rules = {reaction.name: reaction.law for reaction in network.reactions} | network.rules
    for _ in rules:
        if not (inner := {n: rules[n] for n in derivative.names & rules.keys() if name in _reads({n}, network)}):
            break
        derivative = budget.spend(substitute(derivative, inner))
    reads = _reads(derivative.names - {name}, network)
    counts = {n for n, kind in network.species.items() if not (kind.fixed or n in rules or n in network.derivatives)}
    for count in sorted(reads & counts):
        raise _refusal(name, network, f"reads the count '{count}'")
    for other in sorted(reads & {TIME, *network.derivatives}):
        raise _refusal(name, network, f"reads '{other}', which changes all the time")
    coefficients = _polynomial(derivative, name)
    if coefficients is None or (len(coefficients) > 2 and coefficients[0] is not None):
        raise _refusal(name, network, "has another form")
    if name not in network.initial:
        raise ModelError(f"'{name}' has a rate rule and no initial value. Give it one.")
    home = network.species[name].compartment if name in network.species else None
    if home and _reads({home}, network) & network.set_by_events():
        raise _refusal(name, network, f"is for a concentration in '{home}', whose size an event sets")
    return coefficients, reads


def _refusal(name: str, network: Network, reason: str) -> ModelError:
    return ModelError(
        f"The rate rule {name}' = {to_text(network.derivatives[name]):.200} {reason}. Only x' = a + b*x and "
        f"x' = b*x + c*x^2 can be solved, for constant a, b and c. Write reactions for '{name}', or give it as a "
        f"formula of time: {name} := ..."
    )


def _reads(names: set[str] | frozenset[str], network: Network) -> set[str]:
    """The names, with all that their values depend on during a run."""
    rules = {reaction.name: reaction.law for reaction in network.reactions} | network.rules
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) in found:
            continue
        found.add(name)
        if name in rules:
            waiting += rules[name].names
        elif name in network.species and (home := network.species[name].compartment):
            waiting.append(home)
    return found


def _replace(name: str, coefficients: Polynomial, reads: set[str], network: Network) -> None:
    taken = {*network.initial, *network.species, *network.rules, *network.used_names()}
    start, since = (unused_name(name + suffix, taken) for suffix in (AT_START, "_since"))
    network.initial[start] = network.initial.pop(name)
    network.lines[start] = network.lines[since] = network.lines.get(name, 0)
    elapsed: Formula = Symbol(TIME)
    if network.set_by_events() & {name, *reads}:
        network.initial[since], elapsed = Number(0.0), call("add", elapsed, call("neg", Symbol(since)))
        network.events = [
            _restarting(event, name, start, since, network) if event.assignments.keys() & {name, *reads} else event
            for event in network.events
        ]
    network.rules[name] = _solution(coefficients, Symbol(start), elapsed)


def _restarting(event: TriggeredEvent, name: str, start: str, since: str, network: Network) -> TriggeredEvent:
    values, at_trigger = dict(event.assignments), event.reads_at_trigger
    if name not in values and at_trigger and name in network.set_by_events():
        # Another event may have just set the value, so evaluate the assignment when it fires, not when it is triggered.
        reads = _reads({used for value in values.values() for used in value.names}, network)
        if reads & {*network.species, *network.set_by_events()}:
            raise ModelError(
                f"Event '{event.name}' changes the rate rule of '{name}', which another event sets. Give it "
                "fromTrigger=false (in SBML, useValuesFromTriggerTime), or join the two events."
            )
        at_trigger = False
    restart = {start: values.pop(name, Symbol(name)), since: Symbol(TIME)}
    return replace(event, assignments=values | restart, reads_at_trigger=at_trigger)


def _solution(coefficients: Polynomial, start: Formula, elapsed: Formula) -> Formula:
    a, b, c = [*coefficients, None, None][:3]
    grown, integral = start, elapsed
    if b is not None:
        grown, integral = (substitute(form, {"start": start, "b": b, "t": elapsed}) for form in (_GROWTH, _INTEGRAL))
    if c is not None:
        return substitute(_LOGISTIC, {"grown": grown, "start": start, "c": c, "g": integral})
    return grown if a is None else call("add", grown, _times(a, integral))


def _polynomial(formula: Formula, name: str) -> Polynomial | None:
    """The formula's coefficients, if it is a polynomial in `name` of degree 2 at most."""
    if name not in formula.names:
        return [formula]
    if not isinstance(formula, Call):
        return [None, ONE]
    parts = [part for argument in formula.arguments if (part := _polynomial(argument, name))]
    if len(parts) < len(formula.arguments):
        return None
    match formula:
        case Call("add", _):
            found = reduce(_sum, parts)
        case Call("mul", _) if sum(len(part) - 1 for part in parts) <= 2:
            found = reduce(_product, parts)
        case Call("neg", _):
            found = [term and call("neg", term) for term in parts[0]]
        case Call("div", (_, below)) if name not in below.names:
            found = [term and call("div", term, below) for term in parts[0]]
        case Call("pow", (_, Number(2.0))) if len(parts[0]) == 2:
            found = _product(parts[0], parts[0])
        case _:
            return None
    return found


def _sum(one: Polynomial, other: Polynomial) -> Polynomial:
    return [call("add", a, b) if a and b else a or b for a, b in zip_longest(one, other)]


def _product(one: Polynomial, other: Polynomial) -> Polynomial:
    absent: Polynomial = [None]
    rows = [absent * power + [a and b and _times(a, b) for b in other] for power, a in enumerate(one)]
    return reduce(_sum, rows)


def _times(a: Formula, b: Formula) -> Formula:
    return b if a == ONE else a if b == ONE else call("mul", a, b)
