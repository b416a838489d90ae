"""Counts and parameters that start at a formula, as in `X = 2*k`, and so follow an edit of what it reads."""

import graphlib
import math
from collections.abc import Mapping

from solver_core import TIME, Model, ModelError, evaluate, parse, whole

AT_START = "_at_start"  # the rule `x` solves a rate rule if it reads the parameter `x_at_start`


def initial_values(model: Model, formulas: Mapping[str, str]) -> dict[str, float]:
    """The value of each formula at time 0. One may read the name that another is for."""
    values: dict[str, float] = {TIME: 0.0, **model.species, **model.parameters}
    resolved = {name: model.resolve(text, {}) for name, text in formulas.items()}
    uses = {name: formula.names & formulas.keys() for name, formula in resolved.items()}
    for name in graphlib.TopologicalSorter(uses).static_order():
        value = float(evaluate(resolved[name], values))
        values[name] = whole(value, f"The initial count of '{name}'", name) if name in model.species else value
    return {name: values[name] for name in formulas}


def gives_the_value(model: Model, name: str, formula: str) -> bool:
    values = {TIME: 0.0, **model.species, **model.parameters}
    try:
        return name in values and math.isclose(evaluate(model.resolve(formula), values), values[name], rel_tol=2e-9)
    except ModelError:
        return False


def check_may_vary(model: Model, parameter: str) -> None:
    """The solution of a rate rule holds only while its coefficients are constant."""
    for rule, text in model.rules.items():
        solves_a_rate_rule = any(name.rstrip("_") == rule + AT_START for name in parse(text).names)
        if solves_a_rate_rule and parameter in model.resolve(text, {}).names:
            raise ModelError(
                f"The rate rule of '{rule}' reads '{parameter}', and is solved only for a constant. Let events "
                f"change '{parameter}', or give '{rule}' itself as a table.",
                parameter,
            )
