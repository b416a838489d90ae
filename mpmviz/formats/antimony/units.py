"""Tells a unit after a number, as in `k = 3 mM`, from a factor whose * was forgotten."""

import re
from collections.abc import Sequence
from itertools import pairwise

from mpmviz.formats.antimony.kinds import starts_with
from mpmviz.formats.antimony.statements import Statement, Token, split
from solver_core import CONSTANTS, TIME

_BUILT_IN = {"item", "mole", "second", "litre", "liter", "metre", "meter", "gram", "kilogram", "dimensionless", "hertz"}
_FACTOR = re.compile(r"t|k|[eEx]\d+|hundred|thousand|million|billion|percent")  # as a unit, it would be dropped


def defined_units(statements: Sequence[Statement]) -> set[str]:
    """Antimony's own units, and those that the text defines."""
    return _BUILT_IN | {statement.tokens[1].text for statement in statements if starts_with(statement.tokens, "unit")}


def implied_units(statements: Sequence[Statement]) -> set[str]:
    """The words that are the unit of a value, and that the text uses in no other way."""
    stated, names = set[str](), {TIME, *CONSTANTS}
    for tokens in (statement.tokens for statement in statements if not starts_with(statement.tokens, "unit")):
        names.update(token.text for token in tokens[:1])
        names.update(word.text for before, word in pairwise(tokens) if before.kind != "number" and before.text != "has")
        for part in split(tokens, ","):
            _, *values = split(part, "=")
            stated.update(filter(None, map(unit_of, values)))
    return {word for word in stated - names if not _FACTOR.fullmatch(word)}


def unit_of(value: Sequence[Token]) -> str | None:
    """The word of a value that is just a number and a word."""
    match [token for token in value if token.text not in "+-"]:
        case [Token(kind="number"), Token(kind="word", spaced=True) as word] if value[-2].kind == "number":
            return word.text
    return None


def in_ascii(text: str) -> str:
    """A unit as the antimony library can read it."""
    return re.sub(r"[^\x00-\x7f]", lambda letter: "u" if letter[0] in "µμ" else f"_{ord(letter[0])}", text)
