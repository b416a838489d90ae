"""Functions of time, reduced to the few operations that `enclosures.interpreter` can do on Taylor models."""

import math
from collections.abc import Callable

(
    CONSTANT, ARGUMENT, CLOCK, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, EXP, EXPM1, LOG, LOG1P, SIN, COS, ATAN,
    POSITIVE, ZERO, SELECT, MAXIMUM, FLOOR, TABLE,
) = range(21)  # fmt: skip


class TaylorCode:
    """A growing list of instructions. Each method appends what it needs, and returns the register of its result."""

    def __init__(self) -> None:
        self.code: list[tuple[int, int, int, int]] = []
        self.data: list[float] = []
        self._known: dict[object, int] = {}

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

    def acos(self, a: int) -> int:
        return self.sub(self.constant(math.pi / 2), self.asin(a))

    def atanh(self, a: int) -> int:
        return self.scaled(self.sub(self.emit(LOG1P, a), self.emit(LOG1P, self.neg(a))), 0.5)

    def exp(self, a: int) -> int:
        return self.emit(EXP, a)

    def sin(self, a: int) -> int:
        return self.emit(SIN, a)

    def cos(self, a: int) -> int:
        return self.emit(COS, a)

    def atan(self, a: int) -> int:
        return self.emit(ATAN, a)

    def floor(self, a: int) -> int:
        return self.emit(FLOOR, a)
