"""What both formats can say and a Markov model cannot hold."""

from solver_core import ModelError


def rate_rule(name: str, line: int | None) -> ModelError:
    return ModelError(
        f"'{name}' is changed by a rate rule, which is a differential equation. "
        f"Write reactions for it, or give it as a formula of time: {name} := ...",
        name,
        line,
    )


def algebraic_rule(line: int | None) -> ModelError:
    return ModelError(
        "The model has an algebraic rule. Solve it for its unknown, and give that as an assignment rule: x := ...",
        line=line,
    )
