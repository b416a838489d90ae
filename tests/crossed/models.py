"""Seeded small models with every feature, each written twice: as text for mpmviz, and as functions for the reference.

A state is (A, B, k): a count, a switch and a parameter that events may set. The functions compute in long doubles.
To add a feature, give it a line in one of the lists below.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import mpmviz as mv

Real = np.longdouble
ORDER = 24  # of the Taylor series of a time factor
CAP = 36  # the reference blocks jumps past this count, and adds them to its own error
_FACTORIALS = np.cumprod(np.r_[1, 1:ORDER].astype(Real))
_LARGEST_DRAW = 150


class Factor(NamedTuple):
    """A function of time. `series(t)` gives its Taylor coefficients just after t."""

    text: str
    series: Callable
    kinks: tuple = ()
    is_level: bool = False  # between its kinks
    period: float | None = None


class Jump(NamedTuple):
    change: dict
    outcomes: Callable  # from a state to pairs of a probability and a state


class Channel(NamedTuple):
    jump: Jump
    text: str
    rate: Callable
    factor: Factor


class Timed(NamedTuple):
    time: float
    every: float | None
    effect: Jump


class Triggered(NamedTuple):
    level: int  # A >= level
    effect: Jump


@dataclass
class Case:
    initial: tuple
    until: float
    channels: list = field(default_factory=list)
    timed: Timed | None = None
    triggered: Triggered | None = None
    top: int | None = None  # of A, if there is one
    speed: float = 1.0  # about the number of jumps in a unit of time
    features: set = field(default_factory=set)

    def model(self):
        transitions = [
            mv.Transition(f"j{index}", jump.change, f"{text}*{factor.text}")
            for index, (jump, text, _, factor) in enumerate(self.channels)
        ]
        events = []
        if self.timed:
            events += [mv.Event("timed", time=self.timed.time, every=self.timed.every, set=self.timed.effect.change)]
        if self.triggered:
            events += [mv.Event("triggered", when=f"A >= {self.triggered.level}", set=self.triggered.effect.change)]
        a, b, k = self.initial
        return mv.Model({"A": a, "B": b}, {"k": k}, transitions, rules={"C": "A/(1 + time)"}, events=events)


def _polynomial(*coefficients):
    return np.array([*coefficients, *[0] * (ORDER - len(coefficients))], Real)


ONE = Factor("1", lambda t: _polynomial(1), is_level=True)


def _factor(draw, until):
    w, depth, at = round(draw.uniform(0.5, 4), 2), draw.choice([0.5, 1]), round(draw.uniform(0.1, 0.9) * until, 3)
    before, after = draw.choice([(2, 0.3), (0, 1), (1, 0)])
    scales = Real(w) ** np.arange(ORDER) / _FACTORIALS

    def wave(t):
        sine, cosine = np.sin(Real(w) * t), np.cos(Real(w) * t)
        return _polynomial(1) + depth * scales * np.resize([sine, cosine, -sine, -cosine], ORDER)

    def decay(t):
        return np.exp(-Real(w) * t) * scales * (-1) ** np.arange(ORDER)

    def rise(t):
        return np.r_[-np.expm1(-Real(w) * t), -decay(t)[1:]]

    return draw.choice(
        [
            *[Factor(f"(1 + {depth}*sin({w}*time))", wave, period=2 * math.pi / w)] * 2,
            Factor(f"exp(-{w}*time)", decay),
            Factor(f"(1 - exp(-{w}*time))", rise),
            Factor(f"min(time, {at})", lambda t: _polynomial(t, 1) if t < at else _polynomial(at), (at,)),
            Factor(
                f"piecewise({before}, time < {at}, {after})",
                lambda t: _polynomial(before if t < at else after),
                (at,),
                True,
            ),
        ]
    )


def _geometric(mean):
    return [(1 / (1 + Real(mean)) * (mean / (1 + Real(mean))) ** n, n) for n in range(_LARGEST_DRAW)]


def _poisson(mean):
    return list(zip(np.exp(-Real(mean)) * np.cumprod(np.r_[1, Real(mean) / np.arange(1, 60)]), range(60), strict=True))


def _binomial(count, q):
    return [(math.comb(count, n) * Real(q) ** n * (1 - Real(q)) ** (count - n), n) for n in range(count + 1)]


def _by(a, b=0):
    change = {name: size for name, size in (("A", a), ("B", b)) if size}
    return Jump(change, lambda s: [(1, (s[0] + a, s[1] + b, s[2]))])


def _gain(draw, top, features):
    mean = draw.choice([0.1, 0.25])
    if draw.random() < 0.6:
        return _by(1)
    features.add("bursts")
    text, law = draw.choice([(f"geometric({mean})", _geometric(mean)), (f"poisson({mean})", _poisson(mean))])
    if top is None:
        least = draw.randint(0, 1)
        change = {"A": f"1 + {text}" if least else text}
        return Jump(change, lambda s: [(p, (s[0] + least + n, *s[1:])) for p, n in law])
    return Jump({"A": f"min({text}, {top} - A)"}, lambda s: [(p, (min(s[0] + n, top), *s[1:])) for p, n in law])


def _effect(draw, case, sets_k):
    level, value, top = draw.randint(0, 3), draw.choice([0, 0, 0.3, 2]), case.top or CAP
    if sets_k:
        return Jump({"k": value}, lambda s: [(1, (*s[:2], value))])
    return draw.choice(
        [
            Jump({"A": level}, lambda s: [(1, (level, *s[1:]))]),
            Jump({"A": f"min(A + 3, {top})"}, lambda s: [(1, (min(s[0] + 3, top), *s[1:]))]),
            Jump({"A": "binomial(A, 0.3)"}, lambda s: [(p, (n, *s[1:])) for p, n in _binomial(s[0], 0.3)]),
        ]
    )


def random_case(seed):
    draw = random.Random(seed)
    top = draw.choice([3, 4, 6, None])
    case = Case((draw.randint(0, 3), draw.randint(0, 1), 1), draw.choice([1, 1.5, 2.3, 3]), top=top)
    features = case.features
    stiffness = draw.choice([1, 1, 1, 100, 10 ** draw.uniform(3, 7)])
    timing = draw.choice(["constant", "constant", "own", "own", "shared"])
    if timing == "own":  # the reference then takes every jump
        stiffness = min(stiffness, 100)
    has_switch = stiffness > 1 or (top is not None and draw.random() < 0.6)
    shared, k_stops_all = _factor(draw, case.until) if timing == "shared" else ONE, draw.random() < 0.5

    def add(jump, size, text, rate, uses_k=False):
        size = float(f"{size * 10 ** draw.uniform(-0.4, 0.3):.4g}")
        factor = _factor(draw, case.until) if timing == "own" and draw.random() < 0.5 else shared
        uses_k = uses_k or k_stops_all
        full = f"{size!r}*{text}" + "*k" * uses_k
        case.channels.append(Channel(jump, full, lambda s: Real(size) * rate(s) * (s[2] if uses_k else 1), factor))

    gains = [("1", lambda s: 1), ("1/(3 + A)", lambda s: 1 / Real(3 + s[0]))]
    gains += [("B", lambda s: s[1])] * 2 * has_switch
    if top is not None:
        gains = [(f"{text}*({top} - A)", lambda s, rate=rate: rate(s) * (top - s[0])) for text, rate in gains]
        gains += [(f"0.3*A*({top} - A)", lambda s: Real(0.3) * s[0] * (top - s[0]))]
    add(_gain(draw, top, features), 0.7, *draw.choice(gains), uses_k=True)
    batch = Jump({"A": "-min(A, 2)"}, lambda s: [(1, (max(s[0] - 2, 0), *s[1:]))])
    losses = [(_by(-1), 1, "A", lambda s: s[0])] * 3 + [(batch, 1, "A", lambda s: s[0])]
    losses += [(_by(-2), 0.3, "A*(A - 1)", lambda s: s[0] * (s[0] - 1))] * (top is not None)
    if top is None or draw.random() < 0.85:
        add(*draw.choice(losses))
    if has_switch:
        slow = draw.choice([1, 1, 10 ** draw.uniform(-6, 0)])
        add(_by(0, 1), stiffness * slow, "(1 - B)", lambda s: 1 - s[1])
        add(_by(0, -1), stiffness, "B", lambda s: s[1])
    case.speed = 4 * stiffness + 10
    may_set_k = top is not None or not has_switch
    if draw.random() < 0.55:
        time = draw.choice([0, 0.5, 0.7, 1])
        every = 0.5 if time != 0.7 and draw.random() < 0.3 else None
        case.timed = Timed(time, every, _effect(draw, case, may_set_k and draw.random() < 0.4))
    if draw.random() < 0.4:
        case.triggered = Triggered(draw.randint(2, 3), _effect(draw, case, top is not None and draw.random() < 0.35))
    features |= {
        name
        for name, has in {
            "unbounded": top is None,
            "stiff": stiffness > 1,
            "varying": any(channel.factor is not ONE for channel in case.channels),
            "timed events": case.timed,
            "triggers": case.triggered,
            "random parameter": case.triggered and "k" in case.triggered.effect.change,
            "nothing can fire": k_stops_all and case.timed and case.timed.effect.change == {"k": 0},
        }.items()
        if has
    }
    return case
