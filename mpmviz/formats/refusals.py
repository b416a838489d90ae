"""The refusals that both formats share."""

from collections.abc import Sequence

from solver_core import ModelError

AMOUNTS = {
    "counts": "to read every species as a count, whatever its unit and compartment",
    "items": "to read amounts as numbers of items, and concentrations as items per size",
    "moles": "to convert amounts and rates from moles to molecules",
}
_MEANINGS: dict[str | bool, str] = {True: "for both ways", False: "for one way"}
_MEANINGS.update(AMOUNTS.items())


class ChoiceNeeded(ModelError):
    """A refusal that a keyword of `load` answers. `subject` is the keyword, and `choices` are its values that would.

    `finding` is the message without the choices, for an interface that offers them in its own way.
    """

    finding: str
    choices: tuple[str | bool, ...]

    def offers(self) -> list[tuple[str | bool, str]]:
        """Each choice, with what it does."""
        return [(choice, _MEANINGS[choice]) for choice in self.choices]


def choice_needed(finding: str, keyword: str, choices: Sequence[str | bool], line: int | None = None) -> ChoiceNeeded:
    ways = ", or with ".join(f"{keyword}={choice!r} {_MEANINGS[choice]}" for choice in choices).replace("'", '"')
    error = ChoiceNeeded(f"{finding} Open it with {ways}.", keyword, line)
    error.finding, error.choices = finding, tuple(choices)
    return error


def algebraic_rule(line: int | None) -> ModelError:
    return ModelError(
        "The model has an algebraic rule. Solve it for its unknown, and give that as an assignment rule: x := ...",
        line=line,
    )
