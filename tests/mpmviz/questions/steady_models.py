"""Seeded random models with constant rates on a box, each with its generator as a dense matrix."""

import itertools
import random

import numpy as np

import mpmviz as mv

RATES = {"1": lambda x, y: 1.0, "X": lambda x, y: x, "Y": lambda x, y: y, "1/(1 + X*Y)": lambda x, y: 1 / (1 + x * y)}
CHANGES = [(1, 0), (0, 1), (2, 0), (-1, 0), (0, -1), (-1, 1), (1, -1), (-1, -1)]


def model_of(species, *moves, **more):
    return mv.Model(species, transitions=[mv.Transition(f"r{i}", *move) for i, move in enumerate(moves)], **more)


def steady_model(seed):
    """The model, its states in order, Q, and the law at the start."""
    draw = random.Random(seed)
    cap, moves = draw.randint(3, 9), []
    states = list(itertools.product(range(cap + 1), repeat=2))
    generator = np.zeros((len(states),) * 2)
    for dx, dy in draw.sample(CHANGES, draw.randint(3, 6)):
        constant, text = round(10 ** draw.uniform(-1, 1), 2), draw.choice(list(RATES))
        moves.append(({"X": dx, "Y": dy}, f"{constant}*{text}", f"X <= {cap - dx} && Y <= {cap - dy}"))
        for source, (x, y) in enumerate(states):
            if 0 <= x + dx <= cap and 0 <= y + dy <= cap:
                generator[source, states.index((x + dx, y + dy))] += constant * RATES[text](x, y)
    first = draw.choice(states)
    start = np.eye(len(states))[states.index(first)]
    return (
        model_of(dict(zip("XY", first, strict=True)), *moves),
        np.array(states),
        generator - np.diag(generator.sum(1)),
        start,
    )


def law_after(generator, start, time):
    """By squaring, with the rows put back to 1, so that a billion jumps lose nothing to rounding."""
    squarings = max(int(np.log2(1 + time * -generator.min())) + 6, 0)
    scaled, step = generator * (time / 2**squarings), np.eye(len(start))
    for power in range(14, 0, -1):
        step = np.eye(len(start)) + scaled @ step / power
    for _ in range(squarings):
        step = step @ step
        step /= step.sum(axis=1, keepdims=True)
    return start @ step
