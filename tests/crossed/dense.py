"""The master equation of a case as dense matrices of long doubles. It shares no code with mpmviz."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.crossed.models import CAP, ORDER, Real

IS_PRECISE = np.finfo(Real).eps < 2e-19
FOR_EVER = 2.0**90
ROUNDING, ROUNDING_PER_JUMP = 5e-17, 2e-19  # its own, as a share of each probability. test_reference.py checks them
_MOST_JUMPS_IN_SERIES, _JUMPS_IN_STEP, _LONGEST_STEP = 3000, 30, 0.125
_MET = "met"  # the state of the paths that have met the goal
BLOCKED, TIME_SPENT, AREA, FIRINGS = range(4)


class TooLong(Exception):
    """The reference would take too many steps."""


class Law(NamedTuple):
    """Each probability is right to the share `relative`, and all together to `absolute` beyond that."""

    time: float
    probabilities: np.ndarray
    totals: np.ndarray  # the mean number of blocked jumps, time before the goal, ∫A, and firings of the first channel
    relative: float = 0.0
    inherited: float = 0.0  # the absolute error of the start
    has_integrals: bool = True  # whether TIME_SPENT and AREA are known

    @property
    def absolute(self):
        return self.inherited + 2 * self.totals[BLOCKED]


class Reference:
    """With a `goal`, the paths that meet it move to one last state."""

    def __init__(self, case, goal=None):
        self.case, self._goal = case, goal or (lambda state: False)
        events = [event for event in (case.timed, case.triggered) if event]
        values = sorted({1, *(event.effect.change.get("k", 1) for event in events)})
        switches = [0, 1] if any("B" in channel.jump.change for channel in case.channels) else [case.initial[1]]
        self.states = list(itertools.product(range((case.top or CAP) + 1), switches, values))
        self.places = {state: place for place, state in enumerate([*self.states, _MET])}
        self.size = len(self.places)
        self._factors = list({channel.factor.text: channel.factor for channel in case.channels}.values())
        self._matrices = np.zeros((1 + len(self._factors), self.size + 4, self.size + 4), Real)
        for place, state in enumerate(self.states):
            self._matrices[0, place, self.size + TIME_SPENT], self._matrices[0, place, self.size + AREA] = 1, state[0]
            for index, (jump, _, rate, factor) in enumerate(case.channels):
                if (size := rate(state)) > 0:
                    row = self._matrices[1 + [f.text for f in self._factors].index(factor.text), place]
                    flows = size * self._after(state, jump)
                    flows[place] = 0
                    row += flows
                    row[place] -= flows[: self.size].sum()
                    row[self.size + FIRINGS] += size * (index == 0)
        self._timed = np.eye(self.size + 4, dtype=Real)
        for place, state in enumerate(self.states if case.timed else []):
            self._timed[place] = self._after(state, case.timed.effect)

    def _after(self, state, jump):
        """The law after a jump and the event that it triggers, as a row."""
        row, trigger = np.zeros(self.size + 4, Real), self.case.triggered
        for probability, landing in jump.outcomes(state):
            fires = trigger and state[0] < trigger.level <= landing[0]
            for share, end in trigger.effect.outcomes(landing) if fires and landing[0] <= CAP else [(1, landing)]:
                end = _MET if self._goal(landing) or self._goal(end) else end
                row[self.places.get(end, self.places[state])] += probability * share
                row[self.size + BLOCKED] += probability * share * (end not in self.places)
        return row

    def start(self, probabilities):
        vector = np.zeros(self.size, Real)
        for state, probability in probabilities.items():
            vector[self.places[state]] += probability
        return Law(0.0, vector / vector.sum(), np.zeros(4, Real), ROUNDING)

    def anew(self, law):
        """To begin a run with: the totals start from zero, and the states that meet the goal have met it."""
        vector = law.probabilities.copy()
        met = [place for place, state in enumerate(self.states) if self._goal(state)]
        vector[-1] += vector[met].sum()
        vector[met] = 0
        return Law(law.time, vector, np.zeros(4, Real), law.relative, law.absolute)

    def with_time(self, law, time):
        """A parameter that only a timed event sets takes the value that it has at the new time."""
        timed, trigger, vector = self.case.timed, self.case.triggered, law.probabilities
        if timed and "k" in timed.effect.change and not (trigger and "k" in trigger.effect.change):
            value, vector = timed.effect.change["k"] if timed.time < time else 1, np.zeros(self.size, Real)
            np.add.at(vector, [self.places[(*state[:2], value)] for state in self.states], law.probabilities[:-1])
        return law._replace(time=time, probabilities=vector)

    def given(self, law, holds):
        kept = law.probabilities * np.append(holds, False)
        return Law(law.time, kept / kept.sum(), np.zeros(4, Real), 2 * law.relative, 2 * law.absolute / kept.sum())

    def fired(self, law):
        """After the timed event, if it is due now."""
        if law.time not in self._moments(law.time, law.time):
            return law
        vector = np.r_[law.probabilities, law.totals] @ self._timed
        return law._replace(probabilities=vector[: self.size], totals=vector[self.size :])

    def advance(self, law, time):
        """The law at `time` after its events. Those at the law's own time have fired."""
        kinks = [kink for factor in self._factors for kink in factor.kinks]
        for end in sorted({time, *self._moments(law.time, time), *kinks}):
            if law.time < end <= time:
                law = self.fired(self._between(law, end))
        return law

    def _moments(self, start, end):
        timed = self.case.timed
        if timed is None or timed.every is None:
            return [timed.time] if timed else []
        if end - start > 100:
            raise TooLong
        first = max(math.floor((start - timed.time) / timed.every), 0)
        return [timed.time + timed.every * n for n in range(first, math.ceil((end - timed.time) / timed.every) + 1)]

    def _between(self, law, end):
        vector, start = np.r_[law.probabilities, law.totals], Real(law.time)
        length, is_level = end - start, all(factor.is_level for factor in self._factors)
        rate = -np.einsum("gii->i", self._matrices).min() * 2
        if is_level and rate * length > _JUMPS_IN_STEP:
            weights = [1, *(factor.series(start)[0] for factor in self._factors)]
            vector, jumps = vector @ self._exponential(np.tensordot(weights, self._matrices, 1), length), 0
        elif not is_level and length > 100:
            raise TooLong
        elif rate * length <= _MOST_JUMPS_IN_SERIES:
            steps = max(rate * length / _JUMPS_IN_STEP, 1 if is_level else length / _LONGEST_STEP)
            ends = _parts(start, end, math.ceil(steps))
            for first, last in itertools.pairwise(ends):
                vector = self._series(vector, first, last - first)
            jumps = rate * length + 30 * len(ends)
        elif len(self._factors) == 1:  # a shared factor only changes the clock
            ends, powers = _parts(start, end, math.ceil(length / _LONGEST_STEP)), np.arange(1, ORDER + 1)
            clock = sum(self._factors[0].series(a) @ ((b - a) ** powers / powers) for a, b in itertools.pairwise(ends))
            vector, jumps = vector @ self._exponential(self._matrices[1], max(clock, 0)), 30 * len(ends)
            law = law._replace(has_integrals=False)
        else:
            raise TooLong
        relative = law.relative + ROUNDING + ROUNDING_PER_JUMP * float(jumps)
        return Law(end, vector[: self.size], vector[self.size :], relative, law.inherited, law.has_integrals)

    def _series(self, vector, start, length):
        """Taylor's series of e^(Λs)·p(s). With constant rates no term is negative."""
        powers = length ** np.arange(1, ORDER + 1)
        coefficients = np.array([np.eye(1, ORDER)[0], *(factor.series(start) for factor in self._factors)]) * powers
        shift = -np.einsum("g,gii->i", np.abs(coefficients).sum(axis=1), self._matrices).min()
        flows, term, total = np.zeros((ORDER, *self._matrices.shape[:2]), Real), vector, 0
        for order in itertools.count(1):
            total = total + term
            if order > shift + 2 and (np.abs(term) <= 1e-22 * np.abs(total) + 1e-70).all():
                return total * np.exp(-shift)
            flows[1:], flows[0] = flows[:-1].copy(), term @ self._matrices
            term = (shift * term + np.einsum("gm,mgi->i", coefficients, flows)) / order

    def _exponential(self, matrix, length):
        """By squaring. No entry is negative and each row is made to sum to 1, so small entries stay right."""
        rate, identity = -matrix.diagonal().min(), np.eye(len(matrix), dtype=Real)
        halvings = max(math.ceil(math.log2(float(rate * length) + 1e-9)) + 6, 0)
        short, power = (matrix + rate * identity) * (length / Real(2) ** halvings), identity
        for order in range(16, 0, -1):
            power = identity + power @ short / order
        for halving in range(halvings + 1):
            power = power @ power if halving else power
            power[: self.size] /= power[: self.size, : self.size].sum(axis=1, keepdims=True)
            power[self.size :] = identity[self.size :]
        return power


def _parts(start, end, count):
    return start + (end - start) * np.arange(count + 1, dtype=Real) / count
