"""An independent solver: the master equation on a box, integrated by SciPy, with rates as Python functions."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import solve_ivp


@dataclass
class Reference:
    """`rates` pairs each change vector with f(counts, t), where counts[k] is an array. `kinks` are times."""

    initial: tuple[int, ...]
    limits: tuple[int, ...]
    rates: list[tuple[tuple[int, ...], Callable]]
    kinks: list[float] = field(default_factory=list)

    def distributions(self, times):
        """By time: the probabilities on the box, as an array indexed by the counts. What leaves the box is lost."""
        shape = tuple(limit + 1 for limit in self.limits)
        counts = np.indices(shape).reshape(len(shape), -1)
        size, as_floats = counts.shape[1], counts.astype(float)
        moves = []
        for change, rate in self.rates:
            target = counts + np.array(change)[:, None]
            inside = ((target >= 0) & (target < np.array(shape)[:, None])).all(axis=0)
            places = np.ravel_multi_index(target[:, inside], shape)
            moves.append((rate, (target >= 0).all(axis=0), np.flatnonzero(inside), places))

        def slope(t, p, start, end):
            t = min(max(t, start + 1e-13), end - 1e-13)  # a rate that jumps at an end keeps its value from within
            change = np.zeros(size)
            for rate, allowed, sources, places in moves:
                flow = p * allowed * rate(as_floats, t)
                change -= flow
                change[places] += flow[sources]
            return change

        p = np.zeros(size)
        p[np.ravel_multi_index(self.initial, shape)] = 1.0
        found = {0.0: p.reshape(shape)}
        cuts = sorted({0.0, *times, *(kink for kink in self.kinks if 0 < kink < max(times))})
        for start, end in itertools.pairwise(cuts):
            if end - start > 1e-12:
                p = solve_ivp(slope, (start, end), p, "DOP853", args=(start, end), rtol=1e-12, atol=1e-15).y[:, -1]
            found[end] = p.reshape(shape)
        return found


def compare(snapshot, truth):
    """‖p − p̂‖₁ and the largest excess of p̂ over p. Mass outside the truth's box counts as error in full."""
    computed = np.zeros(truth.shape)
    inside = (snapshot.states < truth.shape).all(axis=1)
    computed[tuple(snapshot.states[inside].T)] = snapshot.probabilities[inside]
    outside = abs(1 - truth.sum()) + snapshot.probabilities[~inside].sum()
    return np.abs(truth - computed).sum() + outside, (computed - truth).max()
