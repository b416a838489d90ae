"""How a path leaves the states before a condition, and how long that takes, on a finite set with constant rates."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from solver_core.questions.chain import WIDE, WIDE_ROUNDING, Chain, factorised
from solver_core.questions.elimination import eliminated

_TIME, _PASSES, _ESCAPES = range(3)  # the columns of a solution
_REFINEMENTS = 4
_GOOD_ENOUGH = 1e-9  # a larger residual is worth the slower elimination


class Fates(NamedTuple):
    """For the chain's start. A path passes, escapes from the set, or is trapped where it can do neither."""

    time: float  # the mean time until one of the three
    passes: float
    escapes: float
    longest: float  # the largest mean time from any state
    slack: float  # the times are off by at most this share, and the chances by this much
    is_closed: bool  # no path can escape
    has_trap: bool
    occupancy: np.ndarray | None  # by state: about how long a path stays, where that could be told


def fates(chain: Chain, met: np.ndarray) -> Fates:
    """`met` marks the states that meet the condition. No jump leaves them."""
    outward = chain.exit_rates(~chain.inside)
    can_end = chain.connected(met | (outward > 0), chain.targets, chain.sources)
    before, trapped = chain.reachable & can_end & ~met, chain.reachable & ~can_end
    already, shape = float(chain.start[met].sum()), (not outward[before].any(), bool(trapped.any()))
    if not before.any():
        return Fates(0.0, already, 0.0, 0.0, 0.0, *shape, np.zeros(chain.size))
    leaving, start = chain.matrix()[before], chain.start[before]
    rights = np.column_stack([np.ones(len(start)), leaving @ met, outward[before]])
    rates, leaks = leaving[:, before], leaving @ ~before + outward[before]
    solution, slack, visits = _by_factors(rates, leaks, rights, start)
    if not slack <= _GOOD_ENOUGH and (exact := eliminated(rates, leaks, rights)) and np.isfinite(exact[0]).all():
        solution, slack = exact
    if not slack < 1:
        return Fates(0.0, already, 0.0, 0.0, 1.0, *shape, None)
    occupancy = None
    if visits is not None:
        occupancy = np.zeros(chain.size)
        occupancy[before] = visits
    means = (start @ solution).astype(float).tolist()
    longest = float(solution[:, _TIME].max())
    return Fates(means[_TIME], already + means[_PASSES], means[_ESCAPES], longest, slack, *shape, occupancy)


def _by_factors(
    rates: csr_array, leaks: np.ndarray, rights: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray | None]:
    """The solution, its slack as its residual proves it, and the time spent in each state."""
    try:
        solve = factorised(csr_array(diags_array(rates.sum(axis=1) + leaks) - rates))
    except RuntimeError:  # a pivot has cancelled to zero
        return rights, math.inf, None
    wide, solution = rates.astype(WIDE), np.zeros(rights.shape, WIDE)
    leaving, residual = (wide @ np.ones(len(leaks), WIDE) + leaks)[:, None], rights
    with np.errstate(all="ignore"):
        for _ in range(_REFINEMENTS):
            solution += solve(residual)
            residual = rights + wide @ solution - leaving * solution
        worst = (np.abs(residual) + WIDE_ROUNDING * leaving * np.abs(solution)).max(axis=0).astype(float)
    if not worst[_TIME] < 0.5:
        return rights, math.inf, None
    # The residual acts for as long as a path stays, which is at most twice the computed time.
    slack = max(worst[_TIME] / (1 - worst[_TIME]), 2 * worst[_PASSES:].max() * float(start @ solution[:, _TIME]))
    return solution, slack, np.abs(solve(start, "T"))
