"""Cuts Antimony text into statements of tokens, forgiving what a word processor or a PDF leaves in it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mpmviz.formats.limits import MAX_NESTING, MAX_TOKENS, check_limit
from solver_core import ModelError

_TYPOGRAPHY = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    **dict.fromkeys("⟶→", "->"),
    **{"⇒": "=>", "≤": "<=", "≥": ">=", "≠": "!=", "’": "'", "′": "'"},
}
_TOKEN = re.compile(
    r"""(?P<skip>[^\S\n]+ | ∅ | (?:\#|//)[^\n]* | /\*.*?\*/ | \\[^\S\n]*\n)
      | (?P<string>```.*?``` | "(?:[^"\\\n]|\\[^\n])*" | “[^”\n]*” | "[^"]*")
      | (?P<unclosed>/\* | ``` | ["“])
      | (?P<end>[;\n])
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)
      | (?P<word>[^\W\d]\w*(?:\.[^\W\d]\w*)*)
      | (?P<sign>[-=−–—]> | [:<>=!]= | && | \|\| | -- | .)""",
    re.VERBOSE | re.DOTALL,
)
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\u00ad]")
_DASHES = str.maketrans(dict.fromkeys("−–—", "-"))
ARROWS = ("->", "=>")


class Token(NamedTuple):
    kind: str  # word, number, string or sign
    text: str
    spaced: bool  # whether anything stood between it and the token before


class Statement(NamedTuple):
    tokens: list[Token]
    line: int
    continues: bool  # it ends with a semicolon, so what follows is on the same line


def statements(text: str) -> Iterator[Statement]:
    """Everything between semicolons and line ends, empty statements included. A comma or colon carries a line on."""
    text = _INVISIBLE.sub("", text)
    tokens: list[Token] = []
    line = first_line = 1
    depth, count, spaced = 0, 0, False
    for match in _TOKEN.finditer(text + "\n\n"):
        kind, found = str(match.lastgroup), match[0]
        if kind == "unclosed":
            raise ModelError(f"{found} is opened and never closed. Close it.", line=line)
        if kind == "end" and not (found == "\n" and tokens and tokens[-1].text in ",:" and match.end() <= len(text)):
            yield Statement(tokens, first_line if tokens else line, found == ";")
            tokens, depth = [], 0
        elif kind not in ("skip", "end"):
            first_line = first_line if tokens else line
            plain = found if kind in ("word", "string") else _TYPOGRAPHY.get(found) or found.translate(_DASHES)
            tokens.append(Token(kind, plain, spaced))
            if (count := count + 1) > MAX_TOKENS:
                check_limit(count, MAX_TOKENS, "names, numbers and signs", line)
            if found in "()":
                depth += 1 if found == "(" else -1
                check_limit(depth, MAX_NESTING, "levels of nesting", line)
        spaced = kind in ("skip", "end")
        line += found.count("\n")


def joined(tokens: Sequence[Token]) -> str:
    return "".join(" " * token.spaced + token.text for token in tokens).strip()


def split(tokens: Sequence[Token], *signs: str) -> list[list[Token]]:
    """The stretches between those of `signs` that are outside all brackets."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text == "(") - (token.text == ")")
        if depth == 0 and token.text in signs:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def closing(tokens: Sequence[Token], opening: int) -> int:
    """Where the bracket at `opening` closes."""
    depth = 0
    for at in range(opening, len(tokens)):
        depth += (tokens[at].text == "(") - (tokens[at].text == ")")
        if depth == 0:
            return at
    raise ModelError(f"A bracket in '{joined(tokens):.200}' is never closed. Close every bracket.")


def is_operand(token: Token) -> bool:
    """Whether a value can end with this token. A word that follows one is a keyword or a unit, not a name."""
    return token.kind in ("word", "number") or token.text == ")"
