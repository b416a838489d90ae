"""Work on whole vectors, before and after the sweeps of a step."""

import numpy as np

from solver_core.kernels.compiling import kernel
from solver_core.kernels.lanes import (
    WIDE,
    WIDTH,
    folded,
    larger,
    load,
    load_wide,
    minus,
    plus,
    spread,
    spread_wide,
    store,
    times,
    times_plus,
    total,
    zero_below,
)


@kernel
def weigh_exits(
    exits: np.ndarray,
    firsts: np.ndarray,
    label_rows: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    against: np.ndarray,
) -> float:
    """With α(x) = max over i of Σ_g exits[g, x]·weights[i, instance of g at x], write α to `out`.

    Return Σ α·`against`. Either array may be empty. `exits` is flat, and `TimeFactors` describes the next three.
    """
    cells, lanes, product = len(exits) // len(firsts), np.empty(WIDE), spread(0.0)
    for cell in range(0, cells, WIDE):
        largest = spread_wide(-np.inf)
        for point in range(np.uint64(len(weights))):
            rate = spread_wide(0.0)
            for group in range(np.uint64(len(firsts))):
                if label_rows[group] < 0:
                    weight = spread_wide(weights[point, np.uint64(firsts[group])])
                else:
                    for lane in range(WIDE):
                        lanes[lane] = weights[point, labels[label_rows[group], cell + lane]]
                    weight = load_wide(lanes, 0)
                rate = times_plus(weight, load_wide(exits, np.int64(group) * cells + cell), rate)
            largest = larger(rate, largest)
        if len(out):
            store(out, cell, largest)
        if len(against):
            product = plus(product, folded(times(largest, load_wide(against, cell))))
    return total(product)


@kernel
def prune(vector: np.ndarray, threshold: float) -> float:
    """Set entries below `threshold` to zero, negative ones included, and return the positive mass removed."""
    dropped = zero = spread(0.0)
    for cell in range(0, len(vector), WIDTH):
        value = load(vector, cell)
        kept = zero_below(value, value, spread(threshold))
        dropped = plus(dropped, larger(minus(value, kept), zero))
        store(vector, cell, kept)
    return total(dropped)


@kernel
def outflow_of(
    cells: np.ndarray, rates: np.ndarray, instances: np.ndarray, weights: np.ndarray, mass: np.ndarray
) -> np.ndarray:
    """By edge: `mass` in its cell × its rate × the weight of its time factor."""
    flows = np.empty(len(cells))
    for edge in range(len(flows)):
        flows[edge] = mass[cells[edge]] * rates[edge] * weights[instances[edge]]
    return flows
