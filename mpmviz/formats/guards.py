"""Neither format has guards, so a guarded rate is written as `piecewise(0, !(guard), rate)`."""

from mpmviz.formats.net_rates import net_rate
from mpmviz.formats.sides import counted, sides_of
from solver_core import Call, Formula, Model, Number, Transition, parse, substitute

_ALWAYS = "1"


def law_text(model: Model, transition: Transition) -> str:
    """The transition's rate law. One that would be read as a net rate gets a guard that is always true."""
    guard = transition.guard
    if guard is None:
        sides = counted(*sides_of(transition))
        law = parse(transition.rate)
        rules = {name: parse(model.rules[name]) for name in law.names if name in model.rules}
        if not any(net_rate(form, sides, reversible=False) for form in (law, substitute(law, rules))):
            return transition.rate
    return f"piecewise(0, !({guard or _ALWAYS}), {transition.rate})"


def guarded(law: Formula) -> tuple[Formula, Formula | None] | None:
    """The rate and the guard, if `law` has the guarded form."""
    match law:
        case Call("piecewise", (Number(0.0), Call("not", (guard,)), rate)):
            return rate, None if guard == parse(_ALWAYS) else guard
    return None
