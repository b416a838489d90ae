"""Work on whole vectors, before and after the sweeps of a step."""

import numpy as np

from solver_core.kernels.compiling import kernel
from solver_core.kernels.lanes import (
    WIDTH,
    larger,
    load,
    minus,
    plus,
    spread,
    store,
    times,
    times_plus,
    total,
    zero_below,
)


@kernel
def weigh_exits(
    exits: np.ndarray,
    groups: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    level: float,
    out: np.ndarray,
    against: np.ndarray,
) -> float:
    """With α(x) = max over i of Σ_g exits[g, x]·weights[i, instance of g at x], write level − α to `out`.

    Return Σ α·`against`. Either array may be empty. `exits` is flat, and groups[g] holds the group's first instance
    and its row of `labels` or -1.
    """
    cells = len(exits) // len(groups)
    lanes = np.empty(WIDTH)
    product = spread(0.0)
    for cell in range(0, cells, WIDTH):
        largest = spread(-np.inf)
        for point in range(np.uint64(len(weights))):
            rate = spread(0.0)
            for group in range(np.uint64(len(groups))):
                if groups[group, 1] < 0:
                    weight = spread(weights[point, np.uint64(groups[group, 0])])
                else:
                    for lane in range(WIDTH):
                        lanes[lane] = weights[point, labels[groups[group, 1], cell + lane]]
                    weight = load(lanes, 0)
                rate = times_plus(weight, load(exits, np.int64(group) * cells + cell), rate)
            largest = larger(rate, largest)
        if len(out):
            store(out, cell, minus(spread(level), largest))
        if len(against):
            product = times_plus(largest, load(against, cell), product)
    return total(product)


@kernel
def seed(
    start: np.ndarray, vectors: np.ndarray, result: np.ndarray, keep: float, visits: np.ndarray, visit: float
) -> float:
    """Set v_0 to `start`, which is not negative, and begin the two sums with it. Return its mass."""
    mass = spread(0.0)
    for cell in range(0, len(start), WIDTH):
        value = load(start, cell)
        mass = plus(mass, value)
        store(vectors, cell, value)
        store(result, cell, times(spread(keep), value))
        store(visits, cell, times(spread(visit), value))
    return total(mass)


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
def add_outflow(
    flows: np.ndarray,
    cells: np.ndarray,
    rates: np.ndarray,
    instances: np.ndarray,
    weights: np.ndarray,
    mass: np.ndarray,
) -> None:
    """Add to each edge's flow: `mass` in its cell × its rate × the weight of its time factor."""
    for edge in range(len(flows)):
        flows[edge] += mass[cells[edge]] * rates[edge] * weights[instances[edge]]
