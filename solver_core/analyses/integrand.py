"""A formula of counts and time, integrated against p̃ over one step. It takes no quadrature and no extra state.

Each term of the formula is r(x)·λ(t; a(x)), as a rate is. λ becomes a polynomial with a remainder, and the method
gives the integral of p̃ times each power of time.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from solver_core.enclosures.assembler import assemble
from solver_core.enclosures.taylor import HIGH, LOW, MAX_DEGREE, REMAINDER
from solver_core.enclosures.timeline import Instances, expand, next_kink, to_chebyshev, to_powers
from solver_core.formula import TIME, Call, Formula, Number, call, evaluate
from solver_core.formula.tree import with_arguments
from solver_core.kernels.hashing import distinct_rows_by_hash

Counts = Mapping[str, np.ndarray]
_MOST_TERMS = 8  # that a product of sums is multiplied out into
_SHRINK = 0.6  # of a stretch whose polynomial does not fit
_BRIEF = 1e-3  # of the run: a shorter stretch may be off by as much in all as one of this length


class StepNeeds(NamedTuple):
    end: float  # the step must not pass this time
    moments: int


class Polynomials(NamedTuple):
    """By state: |f − Σ_m powers[m]·σ^m| ≤ remainders all through the step, and |f| ≤ sizes."""

    powers: np.ndarray
    remainders: np.ndarray
    sizes: np.ndarray


class _Term:
    """The product of `factors` where all `conditions` hold, and zero elsewhere, whatever the factors give there."""

    def __init__(self, factors: list[Formula], conditions: list[Formula]) -> None:
        def part(is_timed: bool) -> Formula:
            product = call("mul", 1, *(factor for factor in factors if (TIME in factor.names) == is_timed))
            tests = [test for test in conditions if (TIME in test.names) == is_timed]
            return call("piecewise", product, call("and", *tests), 0) if tests else product

        arguments: dict[Formula, int] = {}
        self.state_factor, timed = part(is_timed=False), with_arguments(part(is_timed=True), arguments)
        self.arguments, self._program = tuple(arguments), assemble([timed])

    def instances(self, counts: Counts) -> tuple[Instances, np.ndarray]:
        """One function of time for each distinct value of a(x), and each state's place among them."""
        values, places = np.zeros((1, 0)), np.zeros(1, dtype=np.int64)
        if self.arguments:
            values, places = distinct_rows_by_hash(
                np.column_stack([evaluate(argument, counts) for argument in self.arguments])
            )
        code, data, spans = self._program
        return Instances(code, data, np.repeat(spans, len(values), axis=0), values, np.ones(len(values))), places


class Integrand:
    def __init__(self, formula: Formula, span: float) -> None:
        self._formula, self._brief = formula, _BRIEF * span
        self._is_steady, self._steady_until, self._largest = True, math.inf, 0.0
        if parts := list(dict.fromkeys(_parts_of_time_alone(formula))):
            self._clocks = Instances(*assemble(parts), np.zeros((len(parts), 0)), np.ones(len(parts)))
            self._terms = [_Term(*term) for term in _terms(formula)]
            self._steady_until = -math.inf

    def plan(self, time: float, stop: float, horizon: float, ahead: Callable[[], Counts], accuracy: float) -> StepNeeds:
        """How far a step may go over the states `ahead`. One in which the formula varies ends by `horizon`."""
        if time >= self._steady_until:
            end = next_kink(self._clocks, time, stop)
            table = _expand(self._clocks, time, end)
            self._is_steady = bool((table[:, LOW] == table[:, HIGH]).all())
            if not self._is_steady:
                return self._plan_polynomials(time, min(end, horizon), ahead, accuracy)
            self._steady_until = end
        return StepNeeds(self._steady_until, 1)

    def polynomials(self, start: float, end: float, counts: Counts, size: int, moments: int) -> Polynomials:
        """The formula on the step that was taken, which may be shorter than planned and on other states."""
        if self._is_steady:
            values = evaluate(self._formula, {**counts, TIME: start + (end - start) / 2}) + np.zeros(size)
            return Polynomials(values[None], np.zeros(size), np.abs(values))
        powers, remainders, sizes = np.zeros((moments, size)), np.zeros(size), np.zeros(size)
        with np.errstate(invalid="ignore", over="ignore"):
            for term in self._terms:
                (instances, places), factor = term.instances(counts), evaluate(term.state_factor, counts)
                table = _expand(instances, start, end)
                cut = np.abs(table[:, moments : MAX_DEGREE + 1]).sum(axis=1) + table[:, REMAINDER]
                size_of = np.abs(table[:, :moments]).sum(axis=1) + cut
                parts = np.vstack([(table[:, :moments] @ to_powers()[:moments, :moments]).T, cut, size_of])[:, places]
                parts = np.where(factor == 0, 0.0, parts * factor) if term.arguments else parts * factor
                powers += parts[:-2]
                remainders += np.abs(parts[-2])
                sizes += np.abs(parts[-1])
        return Polynomials(powers, remainders, sizes)

    def _plan_polynomials(self, time: float, end: float, ahead: Callable[[], Counts], accuracy: float) -> StepNeeds:
        shortest, moments = math.nextafter(time, math.inf), 1
        for term in self._terms:
            instances, _ = term.instances(ahead() if term.arguments else {})
            # A function that is undefined already is so in a state that is never occupied, or else the run will stop.
            now = _expand(instances, time, max(shortest, time + 1e-100))
            instances.loads[:] = np.isfinite(now[:, REMAINDER])
            self._largest = max(self._largest, np.abs(now[instances.loads > 0, 0]).max(initial=0.0))
            end = next_kink(instances, time, end)
            while True:
                table = _expand(instances, time, end)
                # Column n: the remainder if only n + 1 powers are kept.
                cuts = np.cumsum(np.abs(table[:, [REMAINDER, *range(MAX_DEGREE, 0, -1)]]), axis=1).max(axis=0)[::-1]
                allowed = accuracy * max(self._largest, np.abs(table[:, 0]).max()) * max(self._brief / (end - time), 1)
                fits = (cuts <= allowed) & np.isfinite(cuts)
                if fits.any() or end <= shortest:
                    break
                end = max(time + _SHRINK * (end - time), shortest)
            moments = max(moments, 1 + int(fits.argmax()))
        return StepNeeds(end, moments)


def _expand(instances: Instances, start: float, end: float) -> np.ndarray:
    return expand(instances, np.full(len(instances.loads), np.nan), start, end, MAX_DEGREE, to_chebyshev(), False)


def _parts_of_time_alone(formula: Formula) -> Iterator[Formula]:
    if formula.names == {TIME}:
        yield formula
    elif isinstance(formula, Call):
        for argument in formula.arguments:
            yield from _parts_of_time_alone(argument)


def _terms(formula: Formula) -> list[tuple[list[Formula], list[Formula]]]:
    """The factors and conditions of each term. A formula is taken apart only where that parts the counts from time."""
    if not (isinstance(formula, Call) and formula.names > {TIME}):
        return [([formula], [])]
    name, (first, *others) = formula.function, formula.arguments
    if name == "add":
        return [term for argument in formula.arguments for term in _terms(argument)]
    if name in ("neg", "div"):
        scale = call("neg", 1) if name == "neg" else call("div", 1, *others)
        return [([*factors, scale], conditions) for factors, conditions in _terms(first)]
    if name == "piecewise" and others[1:] == [Number(0)]:
        tests = others[0].arguments if isinstance(others[0], Call) and others[0].function == "and" else others[:1]
        return [(factors, [*conditions, *tests]) for factors, conditions in _terms(first)]
    if name == "mul" and math.prod(map(len, parts := list(map(_terms, formula.arguments)))) <= _MOST_TERMS:
        products = itertools.product(*parts)
        return [([f for term in terms for f in term[0]], [c for term in terms for c in term[1]]) for terms in products]
    return [([formula], [])]
