"""Reads the formulas in Antimony text with the solver's own parser, the one that reads a `Transition`'s rate."""

import math
import re
from collections.abc import Container, Sequence
from contextlib import suppress

from mpmviz.formats.antimony.statements import Token, closing, joined, split
from mpmviz.formats.functions import AVOGADRO, Definition, is_special, written_out
from mpmviz.formats.limits import FormulaSizeLimit
from mpmviz.formats.table_formula import table_of
from solver_core import Formula, Lookup, ModelError, Number, Symbol, parse, substitute, to_text

_MARK = "\u01c3"  # a letter to the parser, but in nobody's names
_NUMBERS = {"avogadro": AVOGADRO, "inf": math.inf, "INF": math.inf, "infinity": math.inf, "NaN": math.nan}


class FormulaReader:
    """`defined` holds the names that the text gives a meaning to, and `units` those that may follow a number."""

    def __init__(self, defined: Container[str], units: Container[str]) -> None:
        self.functions: dict[str, Definition] = {}
        self.spellings: dict[str, str] = {}
        self._defined, self._units = defined, units
        self._budget = FormulaSizeLimit()

    def define(self, name: str, arguments: Sequence[str], body: Sequence[Token]) -> None:
        """The arguments are marked, so that they capture no constant, and no name in a function that this one calls."""
        own = {argument: argument + 2 * _MARK for argument in arguments}
        called = {at - 1 for at, token in enumerate(body) if token.text == "("}
        marked = [t if at in called else t._replace(text=own.get(t.text, t.text)) for at, t in enumerate(body)]
        self.functions[name] = Definition([own[argument] for argument in arguments], self.read(marked))

    def read(self, tokens: Sequence[Token]) -> Formula:
        """The formula, with functions written out and units left out."""
        plain: list[Token] = []
        stand_ins: dict[str, Formula] = {}  # for what the parser does not know: calls and names with dots
        at = 0
        while at < len(tokens):
            token, part = tokens[at], None
            is_call = token.kind == "word" and at + 1 < len(tokens) and tokens[at + 1].text == "("
            if is_call and (token.text in self.functions or is_special(token.text, _argument_count(tokens, at + 1))):
                start, at = at + 2, closing(tokens, at + 1)
                arguments = [self.read(argument) for argument in split(tokens[start:at], ",") if at > start]
                part = written_out(token.text, arguments, self.functions, self._budget)
            elif token.kind == "word" and "." in token.text:
                part = Symbol(token.text)
            elif token.text in _NUMBERS and token.text not in self._defined:
                part = Number(_NUMBERS[token.text])
            if part is not None:
                token = token._replace(text=f"{token.text.replace('.', '_')}{_MARK}{len(stand_ins)}")
                stand_ins[token.text] = part
            if not (plain and plain[-1].kind == "number" and self.is_unit(token.text)):
                plain.append(token)
            at += 1
        if not plain:
            raise ModelError("A formula is missing. Give a number or a formula.")
        try:
            formula = parse(joined(plain))
        except ModelError as error:
            raise ModelError(re.sub(rf"{_MARK}\d*", "", str(error))) from None
        return self._budget.spend(substitute(formula, stand_ins))

    def read_as_typed(self, tokens: Sequence[Token]) -> Formula:
        """As `read`, and note the spelling, so that the model shows the formula as it was typed."""
        formula, typed = self.read(tokens), joined(tokens)
        if to_text(formula) != typed and not any(token.text in self.functions for token in tokens):
            with suppress(ModelError):  # it may hold units or names with dots, which only this reader knows
                if parse(typed) == formula:
                    self.spellings[to_text(formula)] = typed
        match _piecewise_arguments(tokens):
            case [[Token(text="0")], [Token(text="!"), Token(text="("), *guard, Token(text=")")] as test, rate]:
                if closing(test, 1) == len(test) - 1:
                    self.read_as_typed(guard)
                    self.read_as_typed(rate)
        return formula

    def read_rule(self, tokens: Sequence[Token]) -> Formula:
        """As `read_as_typed`, but a `piecewise` that spells out a table becomes that table."""
        arguments = _piecewise_arguments(tokens)
        table = table_of([self.read(part) for part in arguments]) if arguments and len(arguments) % 2 == 0 else None
        return Lookup(table) if table else self.read_as_typed(tokens)

    def is_unit(self, word: str) -> bool:
        return word not in self._defined and (word in self._units or word.removesuffix("s") in self._units)


def _argument_count(tokens: Sequence[Token], opening: int) -> int:
    return len(split(tokens[opening + 1 : closing(tokens, opening)], ","))


def _piecewise_arguments(tokens: Sequence[Token]) -> list[list[Token]]:
    if [token.text for token in tokens[:2]] == ["piecewise", "("] and closing(tokens, 1) == len(tokens) - 1:
        return split(tokens[2:-1], ",")
    return []
