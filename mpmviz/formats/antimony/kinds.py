"""Tells the kinds of Antimony statement apart. A word is a keyword only where a name could not stand."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from mpmviz.formats.antimony.statements import ARROWS, Token, is_operand, split

DECLARATIONS = {"species", "compartment", "const", "var", "formula", "substanceOnly", "reaction", "event", "delete"}
DECLARATIONS |= {"DNA", "gene", "operator", "model", "module"}
LINKS = {"in", "is", "has"}


def defined_in(tokens: list[Token]) -> Iterator[str]:
    """The names that a statement sets, or uses as species."""
    if not starts_with(tokens, "unit"):
        yield from (name.text for name, sign in pairwise(tokens) if name.kind == "word" and sign.text in ("=", ":="))
        yield from species_in(tokens)


def assigned_in(tokens: list[Token]) -> Iterator[str]:
    """The names that a statement gives a value, each as its own model knows it."""
    return (name.text.rpartition(".")[2] for name, sign in pairwise(tokens) if sign.text in ("=", ":="))


def lists_species(side: list[Token]) -> bool:
    """Whether one side of a reaction is no more than species and numbers, as in `2 A + $B`."""
    kinds = [[token.kind for token in part if token.text != "$"] for part in split(side, "+")]
    return all(part in ([], ["word"], ["number", "word"]) for part in kinds)


def species_in(tokens: list[Token]) -> Iterator[str]:
    texts = [token.text for token in tokens]
    if any(arrow in texts for arrow in ARROWS):
        parts = split(split(tokens, ":")[-1], "+", *ARROWS)
    else:
        parts = split(tokens[texts.index("species") + 1 :], ",") if "species" in texts[:3] else []
    for part in parts:
        yield from islice((token.text for token in part if token.kind == "word"), 1)


def starts_with(tokens: Sequence[Token], *keywords: str) -> bool:
    """Whether a statement opens with a keyword, as opposed to a name that is spelt like one."""
    if len(tokens) < 2 or tokens[0].text not in keywords:
        return False
    is_starred = tokens[0].text in ("model", "module") and tokens[1].text == "*" and len(tokens) > 2
    return is_starred or (tokens[1].kind == "word" and not (tokens[1].text in LINKS and len(tokens) == 3))


def is_end(tokens: Sequence[Token]) -> bool:
    if not tokens or tokens[-1].text != "end":
        return False
    if len(tokens) == 1:
        return True
    has_value = any(token.text in ("=", ":=") for token in tokens) or tokens[-2].text not in DECLARATIONS | LINKS
    return is_operand(tokens[-2]) and has_value and not any(token.text in ARROWS for token in tokens)


def event_start(tokens: Sequence[Token]) -> int:
    """Where the trigger starts, or 0 if the statement is no event."""
    at = 2 if [token.text for token in tokens[1:2]] == [":"] else 0
    follows = tokens[at + 1] if len(tokens) > at + 1 and tokens[at].text == "at" else None
    return at + 1 if follows and (follows.kind in ("word", "number") or follows.text in ("(", "!")) else 0


def renames(tokens: Sequence[Token]) -> bool:
    """Whether a statement makes one name stand for another, as a submodel and `x is y` do."""
    return is_submodel(tokens) or any(a.text == "is" and b.kind == "word" for a, b in pairwise(tokens))


def is_submodel(tokens: Sequence[Token]) -> bool:
    return [token.text for token in tokens[1:4:2]] == [":", "("] and not event_start(tokens)


def is_comparison(tokens: Sequence[Token]) -> bool:
    """A bare `X < 100`, which Antimony takes as a constraint."""
    return len(split(tokens, "<", "<=", ">", ">=")) > 1 and len(split(tokens, "=", ":=", "-", *ARROWS)) == 1
