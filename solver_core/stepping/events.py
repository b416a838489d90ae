"""What an event does to a distribution."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver_core.checks import LARGEST_COUNT
from solver_core.errors import SolverError
from solver_core.model.firings import Firing
from solver_core.model.formula import TIME, Formula, evaluate
from solver_core.model.model import Model, draw_arguments
from solver_core.snapshot import describe_state, distinct_rows, sum_duplicates

_DEVIATIONS = 14  # a binomial law is cut this far from its mean, where less than 1e-40 is left
_BATCH = 2_000_000  # entries of the binomial matrix at a time


class Distribution(NamedTuple):
    states: np.ndarray
    probabilities: np.ndarray
    dropped: float = 0.0


def apply_event(
    model: Model, firing: Firing, parameters: Mapping[str, float], before: Distribution, max_states: int
) -> Distribution:
    """The distribution after the event. The tails cut from binomial laws are added to `dropped`."""
    species, event = list(model.species), firing.event
    values = {**dict(zip(species, before.states.T, strict=True)), TIME: firing.time}

    def checked(formula: Formula, target: str, is_count: bool) -> np.ndarray:
        found = np.broadcast_to(evaluate(formula, values), before.probabilities.shape)
        with np.errstate(invalid="ignore"):
            exact = np.rint(found) if is_count else found
            valid = (exact >= 0) & (exact <= (LARGEST_COUNT if is_count else 1)) & (np.abs(found - exact) <= 1e-9)
        if not valid.all():
            worst = np.where(valid, -1, before.probabilities).argmax()
            what = "count" if is_count else "probability"
            rule = "Counts are whole and not negative" if is_count else "A probability lies in [0, 1]"
            raise SolverError(
                f"Event '{event.name}' gives '{target}' the {what} {found[worst]:g} at "
                f"{describe_state(species, before.states[worst])}, time={firing.time:g}. {rule}: check "
                f"{event.set[target]:.200}, or use floor(...) or binomial({target}, q).",
                event.name,
            )
        return exact

    # Each draw's q rides along as one more column, so that every formula reads the state from before the event.
    rows, draws = before.states.copy(), []
    for target, text in event.set.items():
        if target in model.species:
            formula = model.resolve(text, parameters, may_draw=True)
            count, *share = draw_arguments(formula) or (formula,)
            rows[:, species.index(target)] = checked(count, target, is_count=True)
            if share:
                rows = np.column_stack([rows, checked(share[0], target, is_count=False).copy().view(np.int64)])
                draws.append(species.index(target))
    after = Distribution(*sum_duplicates(rows, before.probabilities), before.dropped)
    for column in reversed(draws):
        after = _thin(after, column, firing, max_states)
    return after


def _thin(before: Distribution, column: int, firing: Firing, max_states: int) -> Distribution:
    """Replace n in `column` by a binomial draw, with q in the last column, which is used up."""
    from scipy.sparse import csc_array
    from scipy.stats import binom

    shares = before.states[:, -1].copy().view(float)
    rows, probabilities, dropped = [], [], before.dropped
    for share in np.unique(shares):
        states, weights = before.states[shares == share, :-1], before.probabilities[shares == share]
        if share in (0, 1):
            states[:, column] *= int(share)
            rows.append(states)
            probabilities.append(weights)
            continue
        counts, count_of = np.unique(states[:, column], return_inverse=True)
        states[:, column] = 0
        lines, line_of = distinct_rows(states)
        reach = _DEVIATIONS * math.sqrt(counts[-1] * share * (1 - share)) + 64
        low, high = max(int(counts[0] * share - reach), 0), min(int(counts[-1] * share + reach), counts[-1])
        if len(lines) * (high - low + 1) > 4 * max_states:
            raise SolverError(
                f"Event '{firing.event.name}' at time={firing.time:g} spreads the distribution over more than "
                f"max_states={max_states:,} states. Raise max_states.",
                "max_states",
            )
        outcomes = np.arange(low, high + 1)
        matrix = csc_array((weights, (line_of, count_of)), shape=(len(lines), len(counts)))
        thinned, batch = np.zeros((len(lines), len(outcomes))), max(1, _BATCH // len(outcomes))
        for first in range(0, len(counts), batch):
            thinned += matrix[:, first : first + batch] @ binom.pmf(
                outcomes, counts[first : first + batch, None], share
            )
        dropped += float((binom.cdf(low - 1, counts, share) + binom.sf(high, counts, share))[count_of] @ weights)
        line, outcome = np.nonzero(thinned)
        rows.append(lines[line])
        rows[-1][:, column] = outcomes[outcome]
        probabilities.append(thinned[line, outcome])
    return Distribution(*sum_duplicates(np.concatenate(rows), np.concatenate(probabilities)), dropped)
