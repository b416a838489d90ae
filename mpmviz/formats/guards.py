"""Neither format has guards, so a guarded rate is written as `piecewise(0, !(guard), rate)`."""

from mpmviz.formats.net_rates import Sides, net_rate
from solver_core import Call, Formula, Model, Number, Transition, parse, substitute

_ALWAYS = "1"


def law_text(model: Model, transition: Transition) -> str:
    """The transition's rate law. One that would be read as a net rate gets a guard that is always true."""
    guard = transition.guard
    if guard is None:
        sides = Sides(*sides_of(transition))
        law = parse(transition.rate)
        rules = {name: parse(model.rules[name]) for name in law.names if name in model.rules}
        if not any(net_rate(form, sides, reversible=False) for form in (law, substitute(law, rules))):
            return transition.rate
    return f"piecewise(0, !({guard or _ALWAYS}), {transition.rate})"


def sides_of(transition: Transition) -> tuple[dict[str, int], dict[str, int]]:
    change = transition.change.items()
    return {name: -step for name, step in change if step < 0}, {name: step for name, step in change if step > 0}


def guarded(law: Formula) -> tuple[Formula, Formula | None] | None:
    """The rate and the guard, if `law` has the guarded form."""
    match law:
        case Call("piecewise", (Number(0.0), Call("not", (guard,)), rate)):
            return rate, None if guard == parse(_ALWAYS) else guard
    return None
