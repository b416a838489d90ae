"""From formulas to MathML. libsbml would round each number to 15 digits, so the elements are built here."""

from collections.abc import Mapping, Sequence
from math import isinf
from xml.etree.ElementTree import Element, SubElement

from mpmviz.formats.functions import geometric_rate
from mpmviz.formats.sbml.xml_screen import MATHML
from mpmviz.formats.table_formula import table_parts
from solver_core import DRAWS, FUNCTIONS, TIME, Formula, Lookup, Number, Symbol, call

_SYMBOLS = "http://www.sbml.org/sbml/symbols"
_ELEMENTS = {"add": "plus", "mul": "times", "neg": "minus", "div": "divide", "pow": "power", "ceil": "ceiling"}
_ELEMENTS |= {name: alias for name, entry in FUNCTIONS.items() for alias in entry.aliases if alias.startswith("arc")}
_WITH_BASE = {"sqrt": ("root", 2), "log10": ("log", 10), "log2": ("log", 2)}
_QUALIFIERS = {"root": "degree", "log": "logbase"}


def math_element(formula: Formula, ids: Mapping[str, str]) -> Element:
    """`ids` gives the SBML id of each of the model's names. Any other name is time or a constant."""
    return _wrapped("math", [_element(formula, ids)], xmlns=MATHML)


def _element(formula: Formula, ids: Mapping[str, str]) -> Element:
    if isinstance(formula, Number):
        return _number(formula.value)
    if isinstance(formula, Symbol):
        if formula.name == TIME:
            return _symbol(TIME, TIME)
        return _leaf("ci", ids[formula.name]) if formula.name in ids else Element(formula.name)
    if isinstance(formula, Lookup):
        return _piecewise([_element(part, ids) for part in table_parts(formula.table)])
    function, arguments = formula.function, [_element(argument, ids) for argument in formula.arguments]
    if function == "piecewise":
        return _piecewise(arguments)
    if function == "geometric":  # which distrib lacks
        return _element(call("floor", call("exponential", geometric_rate(formula.arguments[0]))), ids)
    if function in (*DRAWS, "exponential"):
        return _wrapped("apply", [_symbol(f"distrib/{function}", function), *arguments])
    if function in _WITH_BASE:
        function, base = _WITH_BASE[function]
        arguments.insert(0, _number(base))
    if function in _QUALIFIERS and len(arguments) == 2:
        arguments[0] = _wrapped(_QUALIFIERS[function], arguments[:1])
    elif function == "log":
        function = "ln"
    return _wrapped("apply", [Element(_ELEMENTS.get(function, function)), *arguments])


def _piecewise(arguments: Sequence[Element]) -> Element:
    pairs = [arguments[at : at + 2] for at in range(0, len(arguments), 2)]
    return _wrapped("piecewise", [_wrapped("piece" if len(pair) == 2 else "otherwise", pair) for pair in pairs])


def _number(value: float) -> Element:
    if isinf(value):
        return Element("infinity")
    digits, _, exponent = repr(float(value)).removesuffix(".0").partition("e")
    if not exponent:
        return _leaf("cn", digits)
    if float(f"{float(digits)!r}e{exponent}") != value:
        return _leaf("cn", repr(value))  # a mantissa of 17 digits may not survive on its own
    number = _leaf("cn", digits, type="e-notation")
    SubElement(number, "sep").tail = str(int(exponent))
    return number


def _symbol(path: str, text: str) -> Element:
    return _leaf("csymbol", text, encoding="text", definitionURL=f"{_SYMBOLS}/{path}")


def _leaf(tag: str, text: str, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.text = text
    return element


def _wrapped(tag: str, children: Sequence[Element], **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(children)
    return element
