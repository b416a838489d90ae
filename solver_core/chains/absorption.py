"""How a path leaves the states before a condition, and how long that takes, on a finite set with constant rates."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from solver_core.chains.chain import Chain
from solver_core.chains.elimination import eliminated
from solver_core.error_bound import UNIT_ROUNDOFF
from solver_core.extended import WIDE, WIDE_ROUNDOFF

_TIME, _PASSES, _ESCAPES = range(3)  # the columns of a solution
_REFINEMENTS = 4
_GOOD_ENOUGH = 1e-9  # a larger residual is worth the slower elimination


class Absorption(NamedTuple):
    """For the chain's start. A path passes, escapes from the set, or is trapped where it can do neither."""

    time: float  # the mean time until one of the three
    passes: float
    escapes: float
    longest: float  # the largest mean time from any state
    slack: float  # the times are off by at most this share, and the chances by this much
    is_closed: bool  # no path can escape
    has_trap: bool
    occupancy: np.ndarray | None  # by state: about how long a path stays, where that could be told


def absorption(chain: Chain, met: np.ndarray) -> Absorption:
    """`met` marks the states that meet the condition. No jump leaves them."""
    outward = chain.exit_rates(~chain.inside)
    can_end = chain.connected(met | (outward > 0), chain.targets, chain.sources)
    before, trapped = chain.reachable & can_end & ~met, chain.reachable & ~can_end
    already, shape = float(chain.start[met].sum()), (not outward[before].any(), bool(trapped.any()))
    if not before.any():
        return Absorption(0.0, already, 0.0, 0.0, 0.0, *shape, np.zeros(chain.size))
    leaving, start = chain.matrix()[before], chain.start[before]
    rights = np.column_stack([np.ones(len(start)), leaving @ met, outward[before]])
    rates, leaks = leaving[:, before], leaving @ ~before + outward[before]
    solution, slack, visits = _refined(chain, rates, leaks, rights, start)
    exact = None if slack <= _GOOD_ENOUGH else eliminated(rates, leaks, rights, chain.room)
    if exact and np.isfinite(exact[0]).all():
        solution, slack = exact
    # Each answer is a ratio of sums of products of n rates (the matrix-tree theorem), and each rate is a rounded sum.
    share = int(np.bincount(chain.sources).max()) * UNIT_ROUNDOFF + chain.rate_errors[1]
    slack += (1 + slack) * math.expm1(min(2 * (len(start) + 1) * share, 1.0))
    if not slack < 1:
        return Absorption(0.0, already, 0.0, 0.0, 1.0, *shape, None)
    occupancy = None
    if visits is not None and np.isfinite(visits).all():
        occupancy = np.zeros(chain.size)
        occupancy[before] = visits
    means = (start @ solution).astype(float).tolist()
    longest = float(solution[:, _TIME].max())
    return Absorption(means[_TIME], already + means[_PASSES], means[_ESCAPES], longest, slack, *shape, occupancy)


def _refined(
    chain: Chain, rates: csr_array, leaks: np.ndarray, rights: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray | None]:
    """The solution, its slack as its residual proves it, and the time spent in each state."""
    wide, solution = rates.astype(WIDE), np.zeros(rights.shape, WIDE)
    leaving, residual = (wide @ np.ones(len(leaks), WIDE) + leaks)[:, None], rights
    roundings = WIDE_ROUNDOFF * (np.diff(rates.indptr)[:, None] + 3)
    with np.errstate(all="ignore"):
        solve = chain.solver(csr_array(diags_array(leaving[:, 0].astype(float)) - rates))
        for _ in range(_REFINEMENTS):
            solution += solve(residual)
            residual = rights + wide @ solution - leaving * solution
            if not (chain.can_be_factorised or np.abs(residual[:, _TIME]).max() < 0.5):
                break  # iteration does not converge
        sizes = rights + wide @ np.abs(solution) + leaving * np.abs(solution)
        worst = (np.abs(residual) + roundings * sizes).max(axis=0).astype(float)
        if not (worst[_TIME] < 0.5 and np.isfinite(worst).all()):
            return rights, math.inf, None
        # The residual acts for as long as a path stays, which is at most twice the computed time.
        slack = max(worst[_TIME] / (1 - worst[_TIME]), 2 * worst[_PASSES:].max() * float(start @ solution[:, _TIME]))
        return solution, slack, np.abs(solve(start, True))
