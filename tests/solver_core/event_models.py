"""Random models with triggers and jump sizes, and a slow solver for them that shares no code with the product.

Each formula is written twice: as text for the product, and as a Python function for the solver here. That solver keeps
every parameter in the state, has exact fractions for times, and follows SBML's rules one state at a time.
"""

import math
import random
from collections import defaultdict, namedtuple
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import mpmviz as mv

State = namedtuple("State", "X Y k n due")  # k, n and due are parameters
UNTIL = Fraction(2)
HAIR = Fraction(1, 10**6)
Trigger = namedtuple("Trigger", "text holds times")  # `times` are all at which it can change by the clock
Change = namedtuple("Change", "texts law")  # law(state) lists (probability, values by name)
Jump = namedtuple("Jump", "change rate_text rate guard_text guard waves")
Event = namedtuple("Event", "trigger change priority_text priority at_start persistent at_trigger timing")


class Endless(Exception):
    pass


def geometric(mean):
    return [((mean / (1 + mean)) ** k / (1 + mean), k) for k in range(30)]


def poisson(mean):
    return [(math.exp(-mean) * mean**k / math.factorial(k), k) for k in range(22)]


def binomial(n, q):
    return [(math.comb(n, k) * q**k * (1 - q) ** (n - k), k) for k in range(n + 1)]


def surely(texts, values):
    return Change(texts, lambda s: [(1.0, values(s))])


class RandomModel:
    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.T, self.P = (
            Fraction(rng.randint(0, 6), rng.choice([3, 4, 10])),
            Fraction(rng.choice([7, 10, 20]), rng.choice([10, 15])),
        )
        self.high, self.b = rng.randint(2, 5), rng.choice([0.2, 0.4])
        self.start = State(
            rng.randint(0, 4), rng.randint(0, 2), rng.choice([0.5, 1.0]), rng.randint(1, 2), Fraction(1, 2)
        )
        decay = surely({"X": -1}, lambda s: {"X": -1})
        self.jumps = [Jump(decay, "0.6*X", lambda s: 0.6 * s.X, None, lambda s: True, False)]
        self.jumps += [self._jump() for _ in range(rng.randint(1, 3))]
        self.events = [self._event() for _ in range(rng.randint(0, 4))]
        self.land = cache(self._land)

    def _jump(self):
        b = self.b
        change = self.rng.choice(
            [
                surely({"X": 1}, lambda s: {"X": 1}),
                surely({"X": 1}, lambda s: {"X": 1}),
                surely({"X": -1, "Y": 1}, lambda s: {"X": -1, "Y": 1}),
                surely({"X": 2, "Y": -1}, lambda s: {"X": 2, "Y": -1}),
                surely({"X": "n"}, lambda s: {"X": s.n}),
                surely({"X": "-n"}, lambda s: {"X": -s.n}),
                surely({"X": "-min(X, 3)"}, lambda s: {"X": -min(s.X, 3)}),
                surely({"X": "Y + 1", "Y": "-Y"}, lambda s: {"X": s.Y + 1, "Y": -s.Y}),
                Change({"X": "geometric(b)"}, lambda s: [(p, {"X": k}) for p, k in geometric(b)]),
                Change({"X": "1 + geometric(b*k/2)"}, lambda s: [(p, {"X": 1 + k}) for p, k in geometric(b * s.k / 2)]),
                Change({"X": "geometric(b/(1 + Y))"}, lambda s: [(p, {"X": k}) for p, k in geometric(b / (1 + s.Y))]),
                Change({"X": "poisson(k) - 1"}, lambda s: [(p, {"X": k - 1}) for p, k in poisson(s.k)]),
                Change({"X": "some", "Y": "-some"}, lambda s: [(p, {"X": k, "Y": -k}) for p, k in binomial(s.Y, 0.4)]),
            ]
        )
        rate = self.rng.choice(
            [("1.5", lambda s: 1.5), ("2*k", lambda s: 2 * s.k), ("k*(1 + Y)", lambda s: s.k * (1 + s.Y))]
        )
        most = 2 if change.texts.get("Y") == 1 else 3
        return Jump(change, *rate, f"X < 6 && Y <= {most}", lambda s: s.X < 6 and most >= s.Y, self.rng.random() < 0.2)

    def _trigger(self):
        T, P, high = self.T, self.P, self.high
        beats = [P * k / 2 for k in range(12)]
        halves, thirds = [Fraction(k, 2) for k in range(5)], [Fraction(1, 2) + Fraction(2 * k, 3) for k in range(4)]
        return self.rng.choice(
            [
                Trigger("X >= high", lambda s, t: high <= s.X, []),
                Trigger("X >= high", lambda s, t: high <= s.X, []),
                Trigger("X <= 1", lambda s, t: s.X <= 1, []),
                Trigger("X == high || Y == 2", lambda s, t: high == s.X or s.Y == 2, []),
                Trigger("X > Y + n", lambda s, t: s.Y + s.n < s.X, []),
                Trigger("k > 1", lambda s, t: s.k > 1, []),
                Trigger("n == 2", lambda s, t: s.n == 2, []),
                Trigger("time >= T", lambda s, t: t >= T, [T]),
                Trigger("time > T", lambda s, t: t > T, [T]),
                Trigger("time == T || time == 1", lambda s, t: t in (T, 1), [T, 1]),
                Trigger("rem(time, P) == 0", lambda s, t: t % P == 0, beats),
                Trigger("sin(2*pi*time/P) < 0", lambda s, t: t % P > P / 2, beats),
                Trigger(
                    "time >= T && rem(time - T, P) < P/2",
                    lambda s, t: t >= T and (t - T) % P < P / 2,
                    [T + t for t in beats],
                ),
                Trigger("time >= due", lambda s, t: t >= s.due, thirds),
                Trigger("time >= T && X < high", lambda s, t: t >= T and high > s.X, [T]),
                Trigger("X + 2*time >= high", lambda s, t: s.X + 2 * t >= high, halves),
                Trigger("floor(2*time) == Y", lambda s, t: math.floor(2 * t) == s.Y, halves),
            ]
        )

    def _event(self):
        rng, high = self.rng, self.high
        change = rng.choice(
            [
                surely({"X": 0}, lambda s: {"X": 0}),
                surely({"X": "high + 1"}, lambda s: {"X": high + 1}),
                surely({"X": "min(X + n, 7)"}, lambda s: {"X": min(s.X + s.n, 7)}),
                surely({"X": "Y", "Y": "min(X, 3)"}, lambda s: {"X": s.Y, "Y": min(s.X, 3)}),
                surely({"Y": "rem(Y + 1, 3)"}, lambda s: {"Y": (s.Y + 1) % 3}),
                surely({"k": 2}, lambda s: {"k": 2.0}),
                surely({"k": "max(k/2, 0.5)"}, lambda s: {"k": max(s.k / 2, 0.5)}),
                surely({"k": "(1 + Y)/2"}, lambda s: {"k": (1 + s.Y) / 2}),
                surely({"n": "3 - n"}, lambda s: {"n": 3 - s.n}),
                surely(
                    {"due": "min(due + 2/3, 2.5)", "Y": 1},
                    lambda s: {"due": min(s.due + Fraction(2, 3), Fraction(5, 2)), "Y": 1},
                ),
                Change({"X": "binomial(X, 0.5)"}, lambda s: [(p, {"X": k}) for p, k in binomial(s.X, 0.5)]),
                Change({"X": "min(poisson(k), 6)"}, lambda s: [(p, {"X": min(k, 6)}) for p, k in poisson(s.k)]),
                Change({"n": "1 + binomial(1, 0.3)"}, lambda s: [(0.7, {"n": 1}), (0.3, {"n": 2})]),
                Change(
                    {"X": "some", "Y": "Y - some"},
                    lambda s: [(p, {"X": k, "Y": s.Y - k}) for p, k in binomial(s.Y, 0.4)],
                ),
            ]
        )
        if rng.random() < 0.15:
            times = [self.T + self.P * k for k in range(6)]
            return Event(Trigger(None, lambda s, t: False, times), change, None, None, False, True, False, times)
        priority = rng.choice(
            [(None, None), (None, None), ("1", lambda s: 1), ("1", lambda s: 1), ("Y - 1", lambda s: s.Y - 1)]
        )
        return Event(self._trigger(), change, *priority, *(rng.random() < 0.5 for _ in range(3)), [])

    def model(self):
        """Built with other values and then edited, so that nothing may be settled when the model is made."""
        values = {"T": self.T, "P": self.P, "high": self.high, "b": self.b, **self.start._asdict()}
        species = {name: values.pop(name) for name in "XY"}
        transitions = [
            mv.Transition(f"t{at}", j.change.texts, f"({j.rate_text})" + "*(1 + sin(3*time))" * j.waves, j.guard_text)
            for at, j in enumerate(self.jumps)
        ]
        events = [
            mv.Event(f"e{at}", "T", e.change.texts, "P")
            if e.timing
            else mv.Event(
                f"e{at}", set=e.change.texts, when=e.trigger.text, priority=e.priority_text, at_start=e.at_start,
                persistent=e.persistent, values_at_trigger=e.at_trigger,
            )
            for at, e in enumerate(self.events)
        ]  # fmt: skip
        other = mv.Model(
            species, dict.fromkeys(values, 9), transitions, rules={"some": "binomial(Y, 0.4)"}, events=events
        )
        return other.with_parameters(**{name: float(value) for name, value in values.items()})

    def truths(self, state, time):
        return tuple(event.trigger.holds(state, time) for event in self.events)

    def settle(self, state, held, time, waiting=(), depth=0):
        """(probability, state) once no event waits. `waiting` has events, each with the state at its trigger."""
        if depth > 12:
            raise Endless
        now = self.truths(state, time)
        waiting = [(at, kept) for at, kept in waiting if now[at] or self.events[at].persistent]
        waiting += [(at, state) for at in range(len(now)) if now[at] and not held[at]]
        if not waiting:
            return [(1.0, state)]
        waiting.sort(key=lambda entry: entry[0])
        ranks = [self.events[at].priority(state) if self.events[at].priority else -0.5 for at, _ in waiting]
        best = [place for place, rank in enumerate(ranks) if rank == max(ranks)][: 1 if max(ranks) == -0.5 else None]
        found = defaultdict(float)
        for place in best:
            (at, kept), rest = waiting[place], waiting[:place] + waiting[place + 1 :]
            results = defaultdict(float)
            for chance, values in self.events[at].change.law(kept if self.events[at].at_trigger else state):
                results[state._replace(**values)] += chance / len(best)
            for result, chance in results.items():
                for later, end in self.settle(result, now, time, rest, depth + 1):
                    found[end] += chance * later
        return [(chance, end) for end, chance in found.items()]

    def _land(self, state, held, time):
        return self.settle(state, held, time)

    def at_moment(self, law, time):
        due = [(at, None) for at, event in enumerate(self.events) if time in event.timing]
        after = defaultdict(float)
        for state, probability in law.items():
            held = self.truths(state, time - HAIR) if time else tuple(not e.at_start for e in self.events)
            for first, between in self.settle(state, held, time, due):
                for second, end in self.land(between, self.truths(between, time), time + HAIR):
                    after[end] += probability * first * second
        return after

    def between(self, law, start, end):
        states, entries, time = list(law), ([], []), start + HAIR
        numbers = {state: number for number, state in enumerate(states)}
        for source, state in enumerate(states):
            held = self.truths(state, time)
            for jump in (jump for jump in self.jumps if jump.guard(state) and jump.rate(state)):
                for chance, sizes in jump.change.law(state):
                    moved = state._replace(**{name: getattr(state, name) + size for name, size in sizes.items()})
                    for later, target in self.land(moved, held, time) if min(moved.X, moved.Y) >= 0 else ():
                        if numbers.setdefault(target, len(states)) == len(states):
                            states.append(target)
                        rate = jump.rate(state) * chance * later
                        entries[jump.waves].extend([(rate, numbers[target], source), (-rate, source, source)])
        steady, waving = (
            sparse.csr_array((table[0], table[1:].astype(int)), shape=(len(states),) * 2)
            for table in (np.array(rows).reshape(-1, 3).T for rows in entries)
        )
        first = np.array([law.get(state, 0.0) for state in states])
        path = solve_ivp(
            lambda t, p: steady @ p + (1 + math.sin(3 * t)) * (waving @ p),
            (float(start), float(end)), first, "DOP853", rtol=1e-11, atol=1e-14,
        )  # fmt: skip
        return dict(zip(states, path.y[:, -1], strict=True))

    def laws(self, outputs):
        """The law at each of these times, after its events."""
        moments = {time for event in self.events for time in event.trigger.times if time <= UNTIL}
        law, now, found = {self.start: 1.0}, Fraction(0), {}
        for time in sorted({now, *moments, *outputs}):
            law = self.at_moment(self.between(law, now, time) if time else law, time)
            found[time], now = law, time
        return [found[time] for time in outputs]


def differences(snapshot, law):
    """p̂ − p in each state, parameters included."""
    found = defaultdict(float)
    columns = np.column_stack([snapshot.values(name) for name in State._fields]).round(9)
    for state, probability in zip(columns.tolist(), snapshot.probabilities, strict=True):
        found[tuple(state)] += probability
    for state, probability in law.items():
        found[tuple(round(float(value), 9) for value in state)] -= probability
    return np.array(list(found.values()))
