"""From a law that has nearly settled to one that hardly moves, with a bound on how fast it does."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import bicgstab

from solver_core.questions.chain import WIDE, WIDE_ROUNDING, Chain, factorised
from solver_core.snapshot import ErrorBound
from solver_core.stepping.limits import TooManyStates

# These only steer the work.
_RELAXATION = 3.0  # in times that the law took to settle: the length of each implicit step
_MOST_STEPS, _LEAST_GAIN = 12, 1.5
_MOST_WIDENINGS, _BLIND_RAY = 8, 4
_LENIENCE = 30.0  # a flow out of the set this much above the aim is not worth another solve
_ITERATIONS, _ITERATIVE_GAIN = 2000, 1e-4


class Polished(NamedTuple):
    states: np.ndarray
    probabilities: np.ndarray  # π̂
    distance: float  # ‖π̂ − p̂‖₁
    residual: ErrorBound  # ‖π̂Q‖₁ on the whole space: `poisson` within the set, and `dropped` outside it
    rounding: float  # the part of the residual that no solve could remove


def polished(chain: Chain, settling_time: float, spare: float, most_outflow: float) -> Polished:
    """If the states that can still move hold less than `spare`, they are left out, and the law never moves again."""
    moving = chain.exit_rates() > 0
    chain.check(chain.start > 0)
    if (left_out := float(chain.start[moving].sum())) <= spare:
        return Polished(chain.states[~moving], chain.start[~moving], left_out, ErrorBound(), 0.0)
    law = chain.start
    for widenings in range(_MOST_WIDENINGS):
        wider = None
        with suppress(TooManyStates):  # the residual then says what this set can do
            wider = chain.wider(law, most_outflow, _BLIND_RAY)
        if wider is None and widenings:
            break
        chain = wider or chain
        law, inner, rounding = _relaxed(chain, _RELAXATION * settling_time)
        if law @ chain.exit_rates(~chain.inside) <= max(_LENIENCE * most_outflow, rounding / 4):
            break
    chain.check(law > 0)
    residual = ErrorBound(poisson=inner + rounding, dropped=float(law @ chain.exit_rates(~chain.inside)))
    return Polished(chain.states, law.astype(float), float(np.abs(law - chain.start).sum()), residual, rounding)


def _relaxed(chain: Chain, length: float) -> tuple[np.ndarray, float, float]:
    """Implicit steps of this length. They still the fast modes, and no others.

    Return the law, the norm of its residual within the set, and the rounding in that.
    """
    rates = chain.matrix()
    into, leaving = csr_array(rates.T.astype(WIDE)), rates.astype(WIDE) @ np.ones(chain.size, WIDE)
    leaving += chain.exit_rates(~chain.inside)
    matrix = csr_array(diags_array(leaving.astype(float) + 1 / length) - rates.T)
    solve = factorised(matrix) if chain.can_be_factorised else _iterative(matrix)
    law = chain.start.astype(WIDE)
    residual = into @ law - leaving * law
    for _ in range(_MOST_STEPS):
        following = np.maximum(law + solve(residual), 0)
        remaining = into @ following - leaving * following
        before, after = np.abs(residual).sum(), np.abs(remaining).sum()
        if after < before:
            law, residual = following, remaining
        if not after * _LEAST_GAIN < before:
            break
    return law, float(np.abs(residual).sum()), WIDE_ROUNDING * float(leaving @ law)


def _iterative(matrix: csr_array) -> Callable[[np.ndarray], np.ndarray]:
    scaling = diags_array(1 / matrix.diagonal())

    def solve(right: np.ndarray) -> np.ndarray:
        size = float(np.abs(right).max()) or 1.0  # the solver takes very small numbers for a breakdown
        return (
            size
            * bicgstab(matrix, (right / size).astype(float), rtol=_ITERATIVE_GAIN, maxiter=_ITERATIONS, M=scaling)[0]
        )

    return solve
