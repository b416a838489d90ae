"""From the law of the states to the law of what is counted, which may miss some individuals or add noise."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from solver_core import (
    LARGEST_COUNT,
    TIME,
    Call,
    Distribution,
    Model,
    ModelError,
    SolverError,
    distinct_rows,
    draws_in,
    parse,
    sum_duplicates,
    to_text,
)

# A count's law is followed this many deviations, and this many counts more, from its mean. The rest joins the error.
_DEVIATIONS, _MARGIN = 9, 25
_FAR_TAILS = 2e-16  # bounds the probability beyond them, by Bernstein's inequality: 2·exp(−37.5) and a margin
_NEGLIGIBLE = 1e-25  # an outcome that is less likely joins the error too
_MOST_ENTRIES = 3e7  # of one dense array
_UNDERFLOW = 750  # exp(−750) is 0
EPSILON = float(np.finfo(float).eps)


class Law(NamedTuple):
    """The computed joint law of the observed quantities at one time."""

    values: np.ndarray  # (n, k)
    probabilities: np.ndarray
    error: float  # bounds the 1-norm of its error: neither summing out nor imperfect counting can enlarge that
    rounding: float = 0.0  # besides, each probability may be off by this share of itself

    def at(self, rows: np.ndarray) -> np.ndarray:
        """The probability of each row: 0 outside the computed support."""
        distinct, labels = distinct_rows(np.concatenate([self.values, rows]))
        known = len(self.values)
        return np.bincount(labels[:known], self.probabilities, len(distinct))[labels[known:]].astype(float)


class Counting(NamedTuple):
    """How one column comes about. Its first argument is the exact count, the binomial's n or the Poisson mean."""

    text: str
    law: str  # "exact", "binomial" or "poisson"
    arguments: tuple[str, ...]

    @classmethod
    def of(cls, text: str) -> "Counting":
        formula = parse(text)
        if not (draws := draws_in(formula)):
            return cls(text, "exact", (text,))
        if isinstance(formula, Call) and draws in (["binomial"], ["poisson"]) and formula.function == draws[0]:
            return cls(text, formula.function, tuple(map(to_text, formula.arguments)))
        raise ModelError(
            f"'{text:.200}' cannot be observed. Give one binomial(n, q) or poisson(mean) as the whole formula, as in "
            "poisson(0.6*M + 2).",
            "observed",
        )

    def columns(self, snapshot: Distribution) -> np.ndarray:
        """The arguments in each kept state."""
        columns = np.column_stack([snapshot.values(argument) for argument in self.arguments])
        size, share = columns[:, 0], columns[:, -1]
        rules = {
            "exact": [(size, np.isfinite(size), "A count is a finite number")],
            "poisson": [(size, (size >= 0) & np.isfinite(size), "A mean is finite and not negative")],
            "binomial": [
                (size, (size >= 0) & np.isfinite(size) & (size == np.round(size)), "Its n is a count"),
                (share, (share >= 0) & (share <= 1), "A probability lies in [0, 1]"),
            ],
        }
        for values, valid, rule in rules[self.law]:
            for value in values[~valid][:1]:
                raise ModelError(
                    f"'{self.text:.200}' meets the value {value:g} at time {snapshot.time:g}. {rule}: check the "
                    "formula and the bounds of its parameters.",
                    "observed",
                )
        return columns

    def chances(self, counts: float | np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The probability of seeing each of `counts`, with a row for each row of arguments."""
        size, share = columns[:, :1], columns[:, -1:]
        if self.law == "exact":
            return (size == counts).astype(float)
        if self.law == "poisson":
            return np.exp(special.xlogy(counts, size) - size - special.gammaln(counts + 1))
        missed = np.maximum(size - counts, 0)
        ways = special.gammaln(size + 1) - special.gammaln(counts + 1) - special.gammaln(missed + 1)
        return np.exp(
            np.where(counts > size, -np.inf, ways + special.xlogy(counts, share) + special.xlog1py(missed, -share))
        )

    def rounding(self, greatest_count: float, columns: np.ndarray) -> float:
        """A bound on the relative error of `chances`, which is the rounding of the largest terms in its exponent."""
        if self.law == "exact":
            return 0.0
        largest = max(greatest_count, float(columns[:, 0].max(initial=0))) + 2
        return 16 * EPSILON * (largest * (1 + math.log(largest)) + _UNDERFLOW)

    def greatest_chance(self, count: float, snapshot: Distribution) -> float:
        """A bound on the probability of seeing `count` that holds in every state, kept or not."""
        if self.law == "poisson":
            return self._greatest(count, np.array([[count]]))
        model = snapshot.model
        if self.law == "binomial" and model.resolve(self.arguments[1], {}).names.isdisjoint(model.changing - {TIME}):
            share = float(snapshot.values(self.arguments[1])[0])
            if count < share * LARGEST_COUNT:
                # The likeliest n is count/q rounded down. Its neighbours allow for rounding.
                sizes = np.maximum(math.floor(count / share) + np.arange(-1.0, 2.0), 0)
                return self._greatest(count, np.column_stack([sizes, np.full(3, share)]))
        return 1.0

    def _greatest(self, count: float, columns: np.ndarray) -> float:
        rounding = self.rounding(count, columns)
        return min(float(self.chances(count, columns).max()) * (1 + 2 * rounding), 1.0) if rounding < 0.1 else 1.0


def check_observed(model: Model, text: str) -> None:
    counting = Counting.of(text)
    used = frozenset().union(*(model.resolve(argument, {}).names for argument in counting.arguments))
    if counting.law == "exact" and not (used and used <= model.species.keys()):
        raise ModelError(
            f"'{text:.200}' cannot be observed. Give a formula of the counts alone, or binomial(n, q) or poisson(mean) "
            "for a count that is imperfect.",
            "observed",
        )


def as_counted(snapshot: Distribution, row_values: Sequence[tuple[str, float]]) -> Distribution:
    """The snapshot with the parameters that hold for one row: its own, and none from events that have yet to fire."""
    if not row_values and not snapshot.awaits_events:
        return snapshot
    model, states = snapshot.model.with_parameters(**dict(row_values)), snapshot.full_states
    own = [model.parameters[name] for name in model.random_parameters]
    if snapshot.awaits_events and (states[:, len(model.species) :] == own).all():
        model, states = dataclasses.replace(model, events=()), snapshot.states
    return Distribution.of(model, snapshot.time, states, snapshot.probabilities, snapshot.error)


def observed_law(snapshot: Distribution, countings: Sequence[Counting]) -> Law:
    """The joint law of the columns, which are counted independently given the state."""
    arguments = np.column_stack([counting.columns(snapshot) for counting in countings])
    if not snapshot.probabilities.any():
        raise SolverError(f"By time={snapshot.time:g} the solve has lost all probability. Give a smaller tolerance.")
    law = Law(*sum_duplicates(arguments, snapshot.probabilities), snapshot.error.total, len(arguments) * EPSILON)
    for place, counting in enumerate(countings):
        if counting.law != "exact":
            law = _drawn(law, place, counting)
    return law


def _drawn(law: Law, place: int, counting: Counting) -> Law:
    """The law with the counting's arguments, which start at the column `place`, replaced by the count."""
    own = np.arange(place, place + len(counting.arguments))
    arguments, argument_of = distinct_rows(law.values[:, own])
    rest = np.delete(law.values, own[1:], axis=1)
    rest[:, place] = 0
    lines, line_of = distinct_rows(rest)
    means = arguments.prod(axis=1)  # no variance is above its mean
    reach = _DEVIATIONS * np.sqrt(means) + _MARGIN
    first, last = max(np.floor((means - reach).min()), 0), np.ceil((means + reach).max())
    if last > LARGEST_COUNT or (last - first) * max(len(lines), len(arguments)) > _MOST_ENTRIES:
        raise SolverError(
            f"'{counting.text:.200}' spreads the counts over too many values. Observe fewer columns or smaller counts.",
            "observed",
        )
    counts = np.arange(first, last + 1.0)
    weights = sparse.csr_array((law.probabilities, (line_of, argument_of)), shape=(len(lines), len(arguments)))
    joint = weights @ counting.chances(counts, arguments)
    line, count = np.nonzero(joint > _NEGLIGIBLE)
    values, probabilities = lines[line], joint[line, count]
    values[:, place] = counts[count]
    error = law.error + _FAR_TAILS + _NEGLIGIBLE * joint.size
    return Law(
        values, probabilities, error, law.rounding + counting.rounding(last, arguments) + len(arguments) * EPSILON
    )
