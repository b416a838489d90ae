"""Seeded random models, each written twice: as formulas for mpmviz, and as Python functions for the reference."""

import math
import random

import numpy as np

import mpmviz as mv
from tests.solver_core.reference import Reference

NAMES = "XYZ"


def _time_factor(draw, until):
    """Text, function and kinks."""
    w, at = round(draw.uniform(0.5, 5), 2), round(draw.uniform(0.1, 0.9) * until, 3)
    period = round(until / draw.uniform(1.5, 4), 3)
    turns = [k * period for k in range(1, 6)]
    halves = [k * math.pi / w for k in range(1, 8)]
    return draw.choice(
        [
            ("1", lambda t: 1.0, []),
            ("1", lambda t: 1.0, []),
            ("time", lambda t: t, []),
            (f"(1 + sin({w}*time))", lambda t: 1 + math.sin(w * t), []),
            (f"(1 + 0.5*cos({w}*time))", lambda t: 1 + 0.5 * math.cos(w * t), []),
            (f"exp(-{w}*time)", lambda t: math.exp(-w * t), []),
            ("sqrt(time)", math.sqrt, []),
            ("log(1 + time)", math.log1p, []),
            (f"1/(1 + {w}*time)", lambda t: 1 / (1 + w * t), []),
            (f"(1 + tanh({w}*(time - {at})))", lambda t: 1 + math.tanh(w * (t - at)), []),
            (f"time^2/({at}^2 + time^2)", lambda t: t * t / (at * at + t * t), []),
            (f"5*exp(-((time - {at})/0.03)^2)", lambda t: 5 * math.exp(-(((t - at) / 0.03) ** 2)), [at - 0.1, at]),
            (f"piecewise(2, time < {at}, 0.3)", lambda t: 2 if t < at else 0.3, [at]),
            (f"piecewise(time, time >= {at}, 0)", lambda t: t if t >= at else 0, [at]),
            (f"abs(time - {at})", lambda t: abs(t - at), [at]),
            (f"min(time, {at})", lambda t: min(t, at), [at]),
            (f"max(0, sin({w}*time))", lambda t: max(0, math.sin(w * t)), halves),
            (f"piecewise(1.5, sin({w}*time) > 0, 0.2)", lambda t: 1.5 if math.sin(w * t) > 0 else 0.2, halves),
            (f"rem(time, {period})", lambda t: t % period, turns),
            (f"0.5*floor(time/{period})", lambda t: 0.5 * math.floor(t / period), turns),
            (f"0.3*ceil(time/{period})", lambda t: 0.3 * math.ceil(t / period), turns),
        ]
    )


def _state_factor(draw, species, bounded):
    """Text and function. A `bounded` one is at most 1."""
    k, m = draw.randrange(species), draw.randrange(species)
    x, y = NAMES[k], NAMES[m]
    choices = [
        ("1", lambda n, t: 1.0),
        (f"1/(1 + {x}^2)", lambda n, t: 1 / (1 + n[k] ** 2)),
        (f"{x}/(2 + {x})", lambda n, t: n[k] / (2 + n[k])),
        (f"{x}/(1 + time + {x})", lambda n, t: n[k] / (1 + t + n[k])),
        (f"exp(-0.3*time*{x})", lambda n, t: np.exp(-0.3 * t * n[k])),
        (f"(1 + sin(time + {x} - {y}))/2", lambda n, t: (1 + np.sin(t + n[k] - n[m])) / 2),
    ]
    growing = [
        (x, lambda n, t: n[k]),
        (x, lambda n, t: n[k]),
        (f"0.1*{x}*{y}", lambda n, t: 0.1 * n[k] * n[m]),
        (f"0.1*{x}*({x} - 1)", lambda n, t: 0.1 * n[k] * (n[k] - 1)),
        (f"min({x}, 1 + time)", lambda n, t: np.minimum(n[k], 1 + t)),
    ]
    return draw.choice(choices if bounded else choices + 2 * growing)


def _guard(draw, species, until):
    k, m = draw.randrange(species), draw.randrange(species)
    x, y, level, at = NAMES[k], NAMES[m], draw.randint(1, 6), round(draw.uniform(0.2, 0.8) * until, 2)
    return draw.choice(
        [
            *[("true", lambda n, t: 1.0, [])] * 5,
            (f"{x} < {level}", lambda n, t: n[k] < level, []),
            (f"{x} != {level} && {y} >= 1", lambda n, t: (n[k] != level) & (n[m] >= 1), []),
            (f"{x} + {y} > {level} || time > {at}", lambda n, t: (n[k] + n[m] > level) | (t > at), [at]),
            (f"{x} > time", lambda n, t: n[k] > t, []),
        ]
    )


def random_model(seed):
    """A model with one to three species, its reference, and an end time."""
    draw = random.Random(seed)
    species, until = draw.randint(1, 3), round(draw.uniform(0.5, 3), 2)
    # One species is unbounded, and the reference's box is wide. With more, a guard caps the total to keep it small.
    cap = {1: 150, 2: 24, 3: 11}[species]
    transitions, rates, kinks = [], [], [1.0, 2.0]
    for index in range(draw.randint(species + 1, species + 3)):
        change = [0] * species
        change[index if index < species else draw.randrange(species)] = draw.choice(
            [1, 1, 2] if index < species else [-1, -1, -2]
        )
        if species > 1 and draw.random() < 0.4:
            change[draw.choice([k for k in range(species) if not change[k]])] = draw.choice([-1, 1])
        rises = sum(change) > 0
        constant = round(draw.uniform(0.3, 3), 2)
        time_text, in_time, time_kinks = _time_factor(draw, until)
        state_text, in_state = _state_factor(draw, species, bounded=rises and species == 1)
        guard_text, guard, guard_kinks = _guard(draw, species, until)
        room = cap - sum(change) if rises and species > 1 else math.inf
        if room < math.inf:
            guard_text = f"({guard_text}) && {' + '.join(NAMES[:species])} <= {room}"
        rate = f"{constant}*{time_text}*{state_text}"
        transitions.append(mv.Transition(f"r{index}", dict(zip(NAMES, change, strict=False)), rate, guard_text))
        rates.append((tuple(change), _product(constant, in_time, in_state, guard, room)))
        kinks += time_kinks + guard_kinks
    initial = tuple(draw.randint(0, 3) for _ in range(species))
    model = mv.Model(dict(zip(NAMES, initial, strict=False)), {}, transitions)
    return model, Reference(initial, (cap,) * species, rates, kinks), until


def _product(constant, in_time, in_state, guard, room):
    return lambda n, t: constant * in_time(t) * in_state(n, t) * guard(n, t) * (n.sum(axis=0) <= room)


def random_method(seed):
    """Series, or the paper's method with random settings."""
    draw = random.Random(-seed - 1)
    if seed % 2 == 0:
        return mv.Series(10.0 ** draw.randint(-9, -3))
    return mv.Uniformization(
        max_state=draw.choice("ab"),
        r_star=draw.choice([6, 10, 20, 40]),
        delta=draw.choice([0, 1e-15, 1e-9, 1e-5]),
        epsilon=draw.choice([1e-4, 1e-7]),
        exact_terms=draw.randint(1, 3),
        use_conservation=draw.random() < 0.5,
    )
