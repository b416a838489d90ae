"""Every interval holds the truth, wherever features, methods, starts and questions meet."""

import itertools

import mpmath
import numpy as np
import pytest

from tests.crossed.comparing import STARTS, compare
from tests.crossed.dense import IS_PRECISE, Reference
from tests.crossed.models import Real, random_case

pytestmark = pytest.mark.skipif(not IS_PRECISE, reason="long doubles are no more precise than doubles here")
QUICK, BATCH, BATCHES = range(40), 40, 14
FEATURES = {
    "unbounded", "stiff", "varying", "bursts", "timed events", "triggers", "random parameter", "nothing can fire",
}  # fmt: skip


def checked(seeds):
    comparisons = [comparison for seed in seeds for comparison in compare(seed)]
    assert [comparison.fault for comparison in comparisons if comparison.fault] == []
    return comparisons


def test_a_quick_share_covers_everything_and_holds():
    comparisons = checked(QUICK)
    assert set().union(*(random_case(seed).features for seed in QUICK)) == FEATURES
    methods = ("Series", "Uniformization", "FixedBox")
    assert {(each.method, each.start) for each in comparisons} == {
        (m, start) for m in methods for start in (*STARTS, "conditioned")
    }
    assert {each.question for each in comparisons} >= {
        "distance", "lower bound", "probability", "expectation", "quantile", "given", "totals", "first_passage", "ever",
        "passage_time", "tolerance",
    }  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(BATCHES))
def test_many_more_hold(batch):
    first = QUICK.stop + batch * BATCH
    assert len(checked(range(first, first + BATCH))) > 100_000 / BATCHES


def precise(number):
    high = float(number)
    return mpmath.mpf(high) + mpmath.mpf(float(number - Real(high)))


def plain_cases(features, count):
    cases = (case for case in map(random_case, range(2000)) if case.features == features and case.top <= 4)
    return [next(cases) for _ in range(count)]


@pytest.mark.parametrize("case", [*plain_cases(set(), 2), *plain_cases({"stiff"}, 4), plain_cases({"varying"}, 2)[1]])
def test_the_reference_is_as_good_as_it_says(case):
    """Against mpmath in 40 digits, state by state, with the rates read from the model's text."""
    reference = Reference(case)
    law = reference.advance(reference.start({case.initial: 1}), case.until)
    with mpmath.workdps(40):
        truth = solved_by_mpmath(case, reference.states)
        for computed, exact in zip(law.probabilities, truth, strict=False):
            assert abs(precise(computed) - exact) <= law.relative * exact + 1e-30
    assert law.relative < 1e-15


def solved_by_mpmath(case, states):
    size = len(states)
    matrices = [mpmath.zeros(size) for _ in case.channels]
    for matrix, channel in zip(matrices, case.channels, strict=True):
        for place, state in enumerate(states):
            if rate := precise(Real(channel.rate(state))):
                ((_, landing),) = channel.jump.outcomes(state)
                matrix[states.index(landing), place] += rate
                matrix[place, place] -= rate
    vector = mpmath.matrix([state == case.initial for state in states])
    if "varying" not in case.features:
        return mpmath.expm(sum(matrices, mpmath.zeros(size)) * case.until) * vector
    names = {"sin": mpmath.sin, "exp": mpmath.exp, "piecewise": lambda yes, holds, no: yes if holds else no}
    cuts = sorted({0, case.until, *(kink for channel in case.channels for kink in channel.factor.kinks)})
    tables = [np.array(matrix.tolist()) for matrix in matrices]
    vector = np.array(list(vector))
    for start, end in itertools.pairwise(cuts):
        length = (mpmath.mpf(end) - start) / 16
        for step in range(16):
            series = [
                mpmath.taylor(
                    lambda time, text=channel.factor.text: mpmath.mpf(eval(text, {**names, "time": time})),
                    start + step * length + mpmath.mpf(10) ** -30, 24, direction=1,
                )
                for channel in case.channels
            ]  # fmt: skip
            terms, flows = [vector], []
            for order in range(1, 60):
                flows.insert(0, [table @ terms[-1] for table in tables])
                pairs = ((own[m], flows[m][c]) for c, own in enumerate(series) for m in range(min(order, len(own))))
                terms.append(sum(flow * coefficient for coefficient, flow in pairs) / order)
            vector = sum(term * length**order for order, term in enumerate(terms))
    return vector
