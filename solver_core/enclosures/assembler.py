"""From the formula of a time factor to the instructions that `interpreter` runs."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from solver_core.formula import FUNCTIONS, TIME, Call, Formula, Lookup, Number, Symbol
from solver_core.formula.on_taylor_models import ARGUMENT, CLOCK, FLOOR, TABLE, TaylorCode
from solver_core.formula.table import Table


def assemble(formulas: Sequence[Formula]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The code and data of all formulas, and the first and last instruction of each."""
    assembler = _Assembler()
    spans = [assembler.add(formula) for formula in formulas]
    return np.array(assembler.code, dtype=np.int64), np.array(assembler.data), np.array(spans, dtype=np.int64)


def _divisor(formula: Formula) -> Formula | None:
    """x, if the formula is 1/x and x depends on time."""
    if isinstance(formula, Call) and formula.function == "div" and formula.arguments[0] == Number(1.0):
        return formula.arguments[1] if TIME in formula.names else None
    return None


class _Assembler(TaylorCode):
    """Walks formulas, and leaves each call to its entry in the table of functions."""

    def add(self, formula: Formula) -> tuple[int, int]:
        self._known = {}
        first = len(self.code)
        value = self.value(formula)
        if value != len(self.code) - 1:
            value = self.select(self.constant(1), value, value)
        return first, value

    def value(self, formula: Formula) -> int:
        if isinstance(formula, Number):
            return self.constant(formula.value)
        if isinstance(formula, Symbol):
            return self.emit(CLOCK) if formula.name == TIME else self.emit(ARGUMENT, int(formula.name[1:]))
        if isinstance(formula, Lookup):
            return self.table(formula.table)
        if formula.function == "mul" and any(map(_divisor, formula.arguments)):
            return self.one_quotient(formula.arguments)
        write = FUNCTIONS[formula.function].on_taylor_models
        assert write is not None  # `Model` refuses such a function of time
        return write(self, *map(self.value, formula.arguments))

    def one_quotient(self, factors: Sequence[Formula]) -> int:
        """A product with factors 1/x, as a single division. Only there can a 0/0 be seen for what it is."""
        above = [self.value(factor) for factor in factors if not _divisor(factor)] or [self.constant(1)]
        below = [self.value(divisor) for divisor in map(_divisor, factors) if divisor]
        return self.div(reduce(self.mul, above), reduce(self.mul, below))

    def table(self, table: Table) -> int:
        starts, values, slopes = table.segments()
        at = len(self.data)
        self.data += [len(starts), min(values), max(values), *starts, *values, *slopes]
        clock = self.emit(CLOCK)
        if table.period is not None:
            period = self.constant(table.period)
            turns = self.emit(FLOOR, self.div(self.sub(clock, self.constant(starts[0])), period))
            clock = self.sub(clock, self.mul(turns, period))
        return self.emit(TABLE, clock, at)
