"""The stand-ins that the antimony library sees in place of the user's names and formulas.

The library reserves many ordinary words, knows no Greek, rounds numbers to 15 digits and is slow on long formulas.
So the n-th name becomes `n<n>x`, and the k-th formula becomes `max(k, its names...)`. The library renames those
arguments as it flattens submodels, and `formula_of` puts the formula back around them.
"""

import re
from collections.abc import Container

from mpmviz.formats.limits import MAX_DEFINITIONS, check_limit
from mpmviz.formats.network import IMPLICIT_COMPARTMENT
from mpmviz.formats.table_formula import table_parts
from solver_core import CONSTANTS, TIME, Call, Formula, Lookup, Number, Symbol, call, substitute, to_text

_NAME = re.compile(r"n(\d+)x")
_FORMULA = re.compile(r"(?:max|xor) ?\((\d+)[^()]*\)")


class Masks:
    def __init__(self, defined: Container[str], renames: bool) -> None:
        self._defined, self._renames = defined, renames
        self._numbers: dict[str, int] = {}
        self._names: list[str] = []
        self._lines: dict[str, int] = {}
        self._formulas: list[tuple[Formula, list[str]]] = []

    def name(self, name: str, line: int, defines: bool = False) -> str:
        """The stand-in for a name. Its line is where it is defined, or else where it first appears."""
        if name == IMPLICIT_COMPARTMENT:  # the library must see this one, since it means something there
            self._lines.setdefault(name, line)
            return name
        for part in (parts := name.split(".")):
            if part not in self._numbers:
                self._numbers[part] = len(self._names)
                self._names.append(part)
                check_limit(len(self._names), MAX_DEFINITIONS, "names", line)
        masked = [f"n{self._numbers[part]}x" for part in parts]
        if defines or "_".join(masked) not in self._lines:
            self._lines["_".join(masked)] = line
        return ".".join(masked)

    def formula(self, formula: Formula, line: int, is_condition: bool = False) -> str:
        if isinstance(formula, Number) and not is_condition and formula.value < 1e9 and formula.value.is_integer():
            return str(int(formula.value))
        names = sorted(name for name in formula.names if name not in CONSTANTS or name in self._defined)
        names = (
            names if self._renames else []
        )  # nothing is renamed, and the library is slow to check long chains of rules
        self._formulas.append((formula, names))
        arguments = [str(len(self._formulas) - 1), *(n if n == TIME else self.name(n, line) for n in names)]
        return f"{'xor' if is_condition else 'max'}({', '.join(arguments)})"

    def name_of(self, id: str) -> str:
        return _NAME.sub(lambda match: self._names[int(match[1])] if int(match[1]) < len(self._names) else match[0], id)

    def line_of(self, id: str) -> int | None:
        """The line of the first name in `id`, which may be a whole message. A submodel's names are found in it."""
        found = re.search(r"n\d+x(?:[_.]n\d+x)*", id)
        path = re.split(r"[_.]", found[0]) if found else [id]
        return next(filter(None, (self._lines.get("_".join(path[at:])) for at in range(len(path)))), None)

    def formula_of(self, masked: Formula) -> Formula:
        match masked:
            case Call("max" | "xor", (Number(number), *arguments)):
                formula, names = self._formulas[int(number)]
                renamed = dict(zip(names, map(self.formula_of, arguments), strict=True))
                if isinstance(formula, Lookup) and renamed.get(TIME, Symbol(TIME)) != Symbol(TIME):
                    formula = call("piecewise", *table_parts(formula.table))  # a table knows only the model's own clock
                return substitute(formula, renamed)
            case Call(function, arguments):
                return Call(function, tuple(map(self.formula_of, arguments)))
        return masked

    def message_of(self, message: str) -> str:
        return self.name_of(_FORMULA.sub(lambda match: f"{to_text(self._formulas[int(match[1])][0]):.100}", message))
