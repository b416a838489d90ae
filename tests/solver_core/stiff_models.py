"""Seeded closed models whose rates span eight decades, with their laws from a dense exponential in 60 digits."""

import itertools
import random

import mpmath
import numpy as np

import mpmviz as mv

NAMES = "XYZ"


def stiff_model(seed):
    """A model, an end time, and the law then as an array indexed by the counts.

    Odd seeds multiply every rate by one function of time, which only changes the clock.
    """
    draw = random.Random(seed)
    total, until = draw.randint(2, 4), 10 ** draw.uniform(0, 2.5)
    pairs = list(itertools.permutations(range(3), 2))
    draw.shuffle(pairs)
    decades = [5, -3, *(draw.uniform(-3, 5) for _ in range(draw.randint(1, 4)))]
    moves = [
        (*pair, float(f"{10**power:.3g}"), draw.random() < 0.3) for pair, power in zip(pairs, decades, strict=False)
    ]
    pace, clock = ("1", until) if seed % 2 == 0 else (f"(1 + time/{until!r})", 1.5 * mpmath.mpf(until))
    transitions = [
        mv.Transition(
            f"r{index}", {NAMES[i]: -1, NAMES[j]: 1}, f"{rate}*{pace}*{NAMES[i]}" + f"*(1 + {NAMES[j]})" * helped
        )
        for index, (i, j, rate, helped) in enumerate(moves)
    ]
    states = [state for state in itertools.product(range(total + 1), repeat=3) if sum(state) == total]
    start, law = draw.choice(states), np.zeros((total + 1,) * 3)
    with mpmath.workdps(60):
        generator = mpmath.zeros(len(states))
        for (row, state), (i, j, rate, helped) in itertools.product(enumerate(states), moves):
            if state[i]:
                target = tuple(count - (k == i) + (k == j) for k, count in enumerate(state))
                flow = mpmath.mpf(rate) * state[i] * (1 + state[j] * helped)
                generator[row, states.index(target)] += flow
                generator[row, row] -= flow
        exponential = mpmath.expm(generator * clock)
    for column, state in enumerate(states):
        law[state] = exponential[states.index(start), column]
    return mv.Model(dict(zip(NAMES, start, strict=True)), {}, transitions), until, law
