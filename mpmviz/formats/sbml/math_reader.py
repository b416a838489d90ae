"""From libsbml's syntax trees to formulas."""

from collections.abc import Callable, Container, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from mpmviz.formats.functions import AVOGADRO, Definition, annotated, floor_of_exponential, is_special, written_out
from mpmviz.formats.limits import FormulaSizeLimit
from mpmviz.formats.table_formula import signed_number, table_of
from solver_core import (
    ALIASES,
    CONSTANTS,
    DRAWS,
    FUNCTIONS,
    TIME,
    Call,
    Formula,
    Lookup,
    ModelError,
    Number,
    Symbol,
    call,
)

_OPERATORS = {
    libsbml.AST_PLUS: "add",
    libsbml.AST_TIMES: "mul",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_DIVIDE: "div",
    libsbml.AST_POWER: "pow",
    libsbml.AST_FUNCTION_DELAY: "delay",
    libsbml.AST_FUNCTION_RATE_OF: "rateOf",
}
_EMPTY = {"add": 0.0, "mul": 1.0, "and": 1.0, "or": 0.0, "xor": 0.0}
_CHAINED = {"lt", "leq", "gt", "geq", "eq"}
_SHORTHAND = {("root", 2.0): "sqrt", ("log", 10.0): "log10", ("log", 2.0): "log2"}


class MathReader:
    """`taken` holds the model's own names, which hide constants such as pi."""

    def __init__(self, taken: Container[str]) -> None:
        self.functions: dict[str, Definition] = {}
        self.meanings: dict[str, str] = {}  # the functions that an annotation defines, and what it says they are
        self._taken = taken
        self._budget = FormulaSizeLimit()

    def read(self, node: Any, name_of: Callable[[str], str]) -> Formula:
        return self._budget.spend(self._formula(node, name_of))

    def read_rule(self, node: Any, name_of: Callable[[str], str]) -> Formula:
        """As `read`, but a `piecewise` that spells out a table becomes that table."""
        if not node.isPiecewise():
            return self.read(node, name_of)
        parts = [self.read(child, name_of) for child in _children(node)]
        table = table_of(parts)
        return Lookup(table) if table else _built_in("piecewise", parts)

    def define(self, name: str, definition: Any, name_of: Callable[[str], str]) -> None:
        arguments = [definition.getArgument(at).getName() for at in range(definition.getNumArguments())]
        # A prefix that no id can have, so that an argument called `time` or `pi` captures nothing.
        own = {argument: f"#{argument}" for argument in arguments}
        body = self.read(definition.getBody(), lambda id: own.get(id) or name_of(id))
        self.functions[name] = Definition([own[argument] for argument in arguments], body)

    def _formula(self, node: Any, name_of: Callable[[str], str]) -> Formula:
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            return Symbol(name_of(node.getName() or ""))
        if kind == libsbml.AST_NAME_TIME:
            return Symbol(TIME)
        if kind == libsbml.AST_NAME_AVOGADRO:
            return Number(AVOGADRO)
        if node.isNumber():
            return signed_number(float(node.getValue()))
        name = _OPERATORS.get(kind) or _function_name(node)
        if node.isConstant():
            return Number(CONSTANTS[name]) if name in self._taken else Symbol(name)
        children = _chain(node) if name in ("add", "mul") else _children(node)
        if kind == libsbml.AST_FUNCTION_FLOOR and len(children) == 1 and _is_plain_exponential(children[0]):
            return floor_of_exponential(self._formula(children[0].getChild(0), name_of))
        arguments = [self._formula(child, name_of) for child in children]
        if kind == libsbml.AST_FUNCTION and not node.getDefinitionURLString():
            if name in self.meanings:
                return annotated(name, self.meanings[name], arguments)
            return written_out(name, arguments, self.functions, self._budget)
        if is_special(name, len(arguments)) and name != "minus":
            return written_out(name, arguments, {}, self._budget)
        return _built_in(ALIASES.get(name, name), arguments)


def called_functions(node: Any, known: Mapping[str, Any]) -> set[str]:
    called, waiting = set(), [node]
    while waiting:
        node = waiting.pop()
        if node.getType() == libsbml.AST_FUNCTION and node.getName() in known:
            called.add(node.getName())
        waiting += _children(node)
    return called


def _function_name(node: Any) -> str:
    url = node.getDefinitionURLString()
    return url.rpartition("/")[2] if url else node.getName() or "lambda"


def _is_plain_exponential(node: Any) -> bool:
    return node.getType() == libsbml.AST_DISTRIB_FUNCTION_EXPONENTIAL and node.getNumChildren() == 1


def _children(node: Any) -> list[Any]:
    return [node.getChild(at) for at in range(node.getNumChildren())]


def _chain(node: Any) -> list[Any]:
    """The operands of a long sum or product, which libsbml nests to the left in pairs."""
    kind, later = node.getType(), []
    while node.getType() == kind and node.getNumChildren():
        node, *others = _children(node)
        later += reversed(others)
    return [node, *reversed(later)] if later or node.getType() != kind else []


def _built_in(name: str, arguments: list[Formula]) -> Formula:
    if name in _EMPTY and not arguments:
        return Number(_EMPTY[name])
    if name in ("add", "mul") and len(arguments) == 1:
        return arguments[0]
    if name == "minus" and len(arguments) in (1, 2):
        return _built_in("add", [*arguments[:-1], call("neg", arguments[-1])])
    if name == "add" and isinstance(first := arguments[0], Call) and first.function == "add":
        return call("add", *first.arguments, *arguments[1:])
    if name in _CHAINED and len(arguments) > 2:
        return reduce(lambda a, b: call("and", a, b), (call(name, *pair) for pair in pairwise(arguments)))
    if len(arguments) == 2 and isinstance(base := arguments[0], Number) and (name, base.value) in _SHORTHAND:
        return call(_SHORTHAND[name, base.value], arguments[1])
    if DRAWS.get(name) == len(arguments):
        return call(name, *arguments)
    function = FUNCTIONS.get(name)
    if function is None or not function.fewest <= len(arguments) <= function.most:
        raise ModelError(f"A formula applies '{name:.60}' to {len(arguments)} arguments, which has no meaning. Fix it.")
    return call(name, *arguments)
