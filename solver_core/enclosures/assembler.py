"""From the formula of a time factor to the instructions that `interpreter` runs."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from solver_core.enclosures.interpreter import (
    ADD,
    ARGUMENT,
    ATAN,
    CLOCK,
    CONSTANT,
    COS,
    DIVIDE,
    EXP,
    EXPM1,
    FLOOR,
    LOG,
    LOG1P,
    MAXIMUM,
    MULTIPLY,
    POSITIVE,
    POWER,
    SELECT,
    SIN,
    SUBTRACT,
    TABLE,
    ZERO,
)
from solver_core.formula import TIME, Call, Formula, Lookup, Number, Symbol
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


class _Assembler:
    """Reduces every function to the interpreter's few operations. Each method returns a register."""

    def __init__(self) -> None:
        self.code: list[tuple[int, int, int, int]] = []
        self.data: list[float] = []
        self._known: dict[object, int] = {}

    def add(self, formula: Formula) -> tuple[int, int]:
        self._known = {}
        first = len(self.code)
        value = self.value(formula)
        if value != len(self.code) - 1:
            value = self.select(self.constant(1), value, value)
        return first, value

    def emit(self, operation: int, a: int = 0, b: int = 0, c: int = 0) -> int:
        instruction = (operation, a, b, c)
        if instruction not in self._known:
            self._known[instruction] = len(self.code)
            self.code.append(instruction)
        return self._known[instruction]

    def constant(self, value: float) -> int:
        if value not in self._known:
            self.data.append(float(value))
            self._known[value] = self.emit(CONSTANT, len(self.data) - 1)
        return self._known[value]

    def value(self, formula: Formula) -> int:
        if isinstance(formula, Number):
            return self.constant(formula.value)
        if isinstance(formula, Symbol):
            return self.emit(CLOCK) if formula.name == TIME else self.emit(ARGUMENT, int(formula.name[1:]))
        if isinstance(formula, Lookup):
            return self.table(formula.table)
        if formula.function == "mul" and any(map(_divisor, formula.arguments)):
            return self.one_quotient(formula.arguments)
        return _LOWERING[formula.function](self, *map(self.value, formula.arguments))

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

    def sum(self, a: int, b: int) -> int:
        return self.emit(ADD, a, b)

    def sub(self, a: int, b: int) -> int:
        return self.emit(MULTIPLY, a, self.constant(0)) if a == b else self.emit(SUBTRACT, a, b)

    def neg(self, a: int) -> int:
        return self.sub(self.constant(0), a)

    def shifted(self, a: int, amount: float) -> int:
        return self.sum(a, self.constant(amount))

    def scaled(self, a: int, factor: float) -> int:
        return self.mul(a, self.constant(factor))

    def mul(self, a: int, b: int) -> int:
        return self.raised(a, 2) if a == b else self.emit(MULTIPLY, a, b)

    def div(self, a: int, b: int) -> int:
        return self.emit(DIVIDE, a, b, self.raised(b, -1))

    def raised(self, a: int, exponent: float) -> int:
        return self.emit(POWER, a, self.constant(exponent))

    def pow(self, a: int, b: int) -> int:
        if self.code[b][0] in (CONSTANT, ARGUMENT):
            return self.emit(POWER, a, b)
        return self.emit(POWER, a, b, self.emit(EXP, self.mul(b, self.emit(LOG, a))))

    def log(self, a: int, b: int | None = None) -> int:
        return self.emit(LOG, a) if b is None else self.div(self.emit(LOG, b), self.emit(LOG, a))

    def max(self, a: int, b: int) -> int:
        return self.emit(MAXIMUM, a, b, self.sub(a, b))

    def abs(self, a: int) -> int:
        return self.max(self.max(a, self.neg(a)), self.constant(0))  # the second max keeps the range from going below 0

    def ceil(self, a: int) -> int:
        return self.neg(self.emit(FLOOR, self.neg(a)))

    def quotient(self, a: int, b: int) -> int:
        ratio = self.div(a, b)
        return self.select(self.greater(self.constant(0), ratio), self.ceil(ratio), self.emit(FLOOR, ratio))

    def greater(self, a: int, b: int) -> int:
        return self.emit(POSITIVE, self.sub(a, b))

    def select(self, truth: int, yes: int, no: int) -> int:
        return self.emit(SELECT, truth, yes, no)

    def negation(self, a: int) -> int:
        return self.emit(ZERO, a)

    def truth(self, a: int) -> int:
        return a if self.code[a][0] in (POSITIVE, ZERO) else self.negation(self.negation(a))

    def both(self, a: int, b: int) -> int:
        return self.select(self.truth(a), self.truth(b), self.constant(0))

    def either(self, a: int, b: int) -> int:
        return self.select(self.truth(a), self.constant(1), self.truth(b))

    def differ(self, a: int, b: int) -> int:
        return self.negation(self.negation(self.sub(a, b)))

    def piecewise(self, *arguments: int) -> int:
        value = arguments[-1] if len(arguments) % 2 else self.constant(math.nan)
        for at in reversed(range(0, len(arguments) - 1, 2)):
            value = self.select(self.truth(arguments[at + 1]), arguments[at], value)
        return value

    def tan(self, a: int) -> int:
        return self.div(self.emit(SIN, a), self.emit(COS, a))

    def asin(self, a: int) -> int:
        cosine = self.raised(self.sub(self.constant(1), self.raised(a, 2)), 0.5)
        return self.scaled(self.emit(ATAN, self.div(a, self.shifted(cosine, 1))), 2)

    def sinh(self, a: int) -> int:
        return self.scaled(self.sub(self.emit(EXPM1, a), self.emit(EXPM1, self.neg(a))), 0.5)

    def cosh(self, a: int) -> int:
        return self.scaled(self.sum(self.emit(EXP, a), self.emit(EXP, self.neg(a))), 0.5)

    def odd(self, of_positive: Callable[[int], int], a: int) -> int:
        """An odd function, from a formula that would cancel or overflow for negative a."""
        return self.select(self.emit(POSITIVE, a), of_positive(a), self.neg(of_positive(self.neg(a))))

    def tanh_of_positive(self, a: int) -> int:
        fall = self.emit(EXPM1, self.scaled(a, -2))
        return self.div(self.neg(fall), self.shifted(fall, 2))

    def tanh(self, a: int) -> int:
        return self.odd(self.tanh_of_positive, a)

    def asinh_of_positive(self, a: int) -> int:
        square = self.raised(a, 2)
        return self.emit(
            LOG1P, self.sum(a, self.div(square, self.shifted(self.raised(self.shifted(square, 1), 0.5), 1)))
        )

    def acosh(self, a: int) -> int:
        return self.log(self.sum(a, self.raised(self.mul(self.shifted(a, -1), self.shifted(a, 1)), 0.5)))


_LOWERING: dict[str, Callable[..., int]] = {
    "add": lambda to, *terms: reduce(to.sum, terms),
    "mul": lambda to, *factors: reduce(to.mul, factors),
    "neg": _Assembler.neg,
    "div": _Assembler.div,
    "pow": _Assembler.pow,
    "rem": lambda to, a, b: to.sub(a, to.mul(b, to.quotient(a, b))),
    "quotient": _Assembler.quotient,
    "root": lambda to, degree, a: to.pow(a, to.raised(degree, -1)),
    "sqrt": lambda to, a: to.raised(a, 0.5),
    "exp": lambda to, a: to.emit(EXP, a),
    "log": _Assembler.log,
    "log10": lambda to, a: to.div(to.log(a), to.constant(math.log(10))),
    "log2": lambda to, a: to.div(to.log(a), to.constant(math.log(2))),
    "sin": lambda to, a: to.emit(SIN, a),
    "cos": lambda to, a: to.emit(COS, a),
    "tan": _Assembler.tan,
    "sec": lambda to, a: to.raised(to.emit(COS, a), -1),
    "csc": lambda to, a: to.raised(to.emit(SIN, a), -1),
    "cot": lambda to, a: to.div(to.emit(COS, a), to.emit(SIN, a)),
    "asin": _Assembler.asin,
    "acos": lambda to, a: to.sub(to.constant(math.pi / 2), to.asin(a)),
    "atan": lambda to, a: to.emit(ATAN, a),
    "sinh": _Assembler.sinh,
    "cosh": _Assembler.cosh,
    "tanh": _Assembler.tanh,
    "sech": lambda to, a: to.raised(to.cosh(a), -1),
    "csch": lambda to, a: to.raised(to.sinh(a), -1),
    "coth": lambda to, a: to.raised(to.tanh(a), -1),
    "asinh": lambda to, a: to.odd(to.asinh_of_positive, a),
    "acosh": _Assembler.acosh,
    "atanh": lambda to, a: to.scaled(to.sub(to.emit(LOG1P, a), to.emit(LOG1P, to.neg(a))), 0.5),
    "abs": _Assembler.abs,
    "floor": lambda to, a: to.emit(FLOOR, a),
    "ceil": _Assembler.ceil,
    "min": lambda to, *values: to.neg(reduce(to.max, map(to.neg, values))),
    "max": lambda to, *values: reduce(to.max, values),
    "piecewise": _Assembler.piecewise,
    "lt": lambda to, a, b: to.greater(b, a),
    "leq": lambda to, a, b: to.negation(to.greater(a, b)),
    "gt": _Assembler.greater,
    "geq": lambda to, a, b: to.negation(to.greater(b, a)),
    "eq": lambda to, a, b: to.negation(to.sub(a, b)),
    "neq": _Assembler.differ,
    "and": lambda to, *values: to.truth(reduce(to.both, values)),
    "or": lambda to, *values: to.truth(reduce(to.either, values)),
    "xor": lambda to, *values: reduce(to.differ, map(to.truth, values)),
    "not": _Assembler.negation,
}
