"""Tells the kinds of Antimony statement apart. A word is a keyword only where a name could not stand."""

from collections.abc import Container, Iterator, Sequence
from itertools import islice, pairwise

from mpmviz.formats.antimony.statements import ARROWS, Token, is_operand, split

DECLARATIONS = {"species", "compartment", "const", "var", "formula", "substanceOnly", "reaction", "event", "delete"}
DECLARATIONS |= {"DNA", "gene", "operator", "model", "module", "ext"}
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


def label_length(tokens: Sequence[Token]) -> int:
    """How many tokens the `name:` or `name in compartment:` takes that opens a statement, if any."""
    texts = [token.text for token in tokens[:4]]
    return 2 if texts[1:2] == [":"] else 4 if texts[1::2] == ["in", ":"] else 0


def event_start(tokens: Sequence[Token]) -> int:
    """Where the trigger starts, or 0 if the statement is no event."""
    at = label_length(tokens)
    if len(tokens) < at + 2 or tokens[at].text != "at":
        return 0
    follows = tokens[at + 1]
    is_signed = follows.text in ("-", "+") and any(token.text == ":" for token in tokens[at:])
    return at + 1 if follows.kind in ("word", "number") or follows.text in ("(", "!") or is_signed else 0


def model_name(tokens: Sequence[Token]) -> str | None:
    """The name of the model that a statement opens."""
    return tokens[2 if tokens[1].text == "*" else 1].text if starts_with(tokens, "model", "module") else None


def is_synonym(tokens: Sequence[Token]) -> bool:
    """`x is y`, which makes one name stand for another."""
    return any(a.text == "is" and b.kind == "word" for a, b in pairwise(tokens))


def is_submodel(tokens: Sequence[Token], models: Container[str]) -> bool:
    """`name: model(...)`. Without the name, it is one only if it calls one of `models`."""
    at = label_length(tokens)
    is_call = len(tokens) > at + 1 and tokens[at + 1].text == "(" and not event_start(tokens)
    return is_call and (at > 0 or tokens[0].text in models)


def is_comparison(tokens: Sequence[Token]) -> bool:
    """A bare `X < 100`, which Antimony takes as a constraint."""
    has_broken_arrow = any((a.text, b.text) == ("-", ">") for a, b in pairwise(tokens))
    is_other = has_broken_arrow or len(split(tokens, "=", ":=", *ARROWS)) > 1
    return len(split(tokens, "<", "<=", ">", ">=")) > 1 and not is_other


def is_formula(tokens: Sequence[Token]) -> bool:
    """Bare arithmetic, which can only be the rate of the reaction before it."""
    has_keyword = is_end(tokens) or any(a.kind == "word" and b.kind != "sign" for a, b in pairwise(tokens))
    has_sign = len(split(tokens, "=", ":=", ":", "<", "<=", ">", ">=", "$", "--", "|", *ARROWS)) > 1
    return bool(tokens) and not has_keyword and not has_sign
