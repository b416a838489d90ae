"""What both formats can say and a Markov model cannot hold."""

from solver_core import ModelError

BOTH_AMOUNTS = (
    'If the numbers are counts, open it with amounts="counts". To convert amounts and rates to molecules, open it '
    'with amounts="moles".'
)


def algebraic_rule(line: int | None) -> ModelError:
    return ModelError(
        "The model has an algebraic rule. Solve it for its unknown, and give that as an assignment rule: x := ...",
        line=line,
    )
