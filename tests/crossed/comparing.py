"""One case, crossed with methods, starts and questions. The only slack is the reference's own error."""

import io
import math
import random
import warnings
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

import mpmviz as mv
from solver_core import Run
from tests.crossed.dense import AREA, FIRINGS, FOR_EVER, TIME_SPENT, Reference, TooLong
from tests.crossed.models import CAP, Real, random_case

STARTS = ("plain", "distribution", "snapshot", "given", "with_time", "saved", "long_run")
METHODS = ("Series", "Uniformization", "Series", "FixedBox")
TOLERANCES = (0.1, 1e-3, 1e-6, 1e-8, 1e-10, 1e-12, 1e-12)
FORMULAS = {
    "A": lambda a, b, t: a,
    "-B - 1": lambda a, b, t: -b - 1,
    "(A - 2)^2 - 3*B": lambda a, b, t: (a - 2) ** 2 - 3 * b,
    "3^A": lambda a, b, t: 3**a,
    "A >= 20": lambda a, b, t: a >= 20,
    "C": lambda a, b, t: a / (1 + Real(t)),
}
CONDITIONS = {
    "A == 0": lambda a, b: a == 0,
    "B == 0": lambda a, b: b == 0,
    "A >= 3": lambda a, b: a >= 3,
    "A + B == 2": lambda a, b: a + b == 2,
    "A >= 16": lambda a, b: a >= 16,
}
_USELESS = 1e-6  # a reference that is this far off decides nothing, and is not counted
_MOST_SWEPT, _MOST_UNIFORMIZED = 1e6, 2000  # jumps


class Comparison(NamedTuple):
    question: str
    method: str
    start: str
    fault: str | None


def compare(seed):
    return _Crossing(seed).comparisons


class _Crossing:
    def __init__(self, seed):
        self.draw, self.case, self.comparisons = random.Random(-seed), random_case(seed), []
        self.model, self.reference = self.case.model(), Reference(self.case)
        self.a, self.b = np.array([state[:2] for state in self.reference.states], Real).T
        self.seed = seed
        # Starts and methods take turns, so that a few dozen seeds hold every pair of them.
        for turn, kind in enumerate(("plain", STARTS[1 + seed % 6], STARTS[1 + (seed + 3) % 6])):
            self.start, self.method = kind, self.random_method(METHODS[(seed // 6 + turn) % 4])
            with self.reporting("solve"):
                start, law, awaits = self.random_start()
                self.check_run(start, self.reference.fired(law) if awaits else law)
                with self.reporting("passage"):
                    self.check_passage(start, law, awaits)
        self.start, self.method = "conditioned", self.random_method(METHODS[seed % 4])
        with self.reporting("legs"):
            self.check_legs()

    @contextmanager
    def reporting(self, question):
        """An exception or a warning is a fault, but for the warning that rounding has passed the tolerance."""
        with warnings.catch_warnings(record=True) as self.caught:
            warnings.simplefilter("always")
            try:
                yield
            except (TooLong, _Refused):
                pass
            except Exception as error:
                self.record(question, False, repr(error))
        for warning in self.caught:
            self.record("warning", "rounding" in str(warning.message).lower(), repr(warning.message))

    def random_method(self, name):
        """Series stands in for the paper's method where that would take too long."""
        draw, jumps = self.draw, self.case.speed * self.case.until
        tolerance, kinds = draw.choice(TOLERANCES), ["auto", "auto", "implicit"]
        kinds += ["poisson", "walk"] * (jumps < _MOST_SWEPT)
        kind = draw.choice(["a", "b", "fine"] if name == "Uniformization" and jumps < _MOST_UNIFORMIZED else kinds)
        if name == "FixedBox":
            return mv.FixedBox({"A": draw.randint(3, 12)}, tolerance=tolerance)
        if kind == "fine":
            return mv.Uniformization(r_star=30, epsilon=1e-25, delta=1e-30, max_state=draw.choice("ab"))
        if kind in ("a", "b"):
            return mv.Uniformization(r_star=draw.choice([8, 15]), delta=draw.choice([1e-5, 1e-15]), max_state=kind)
        return mv.Series(tolerance, kind)

    def random_start(self):
        """What to give as `start`, the true law there, and whether the events at its time have yet to fire."""
        draw, reference, initial = self.draw, self.reference, self.case.initial
        if self.start == "distribution":
            shares = dict(
                zip(
                    draw.sample(range(4), 3),
                    draw.choice([(0.125, 0.3125, 0.5625), (0.1, 0.2, 0.7), (0.1, 0.1, 0.8)]),
                    strict=True,
                )
            )
            law = reference.start({(a, *initial[1:]): share for a, share in shares.items()})
            return {(a, initial[1]): share for a, share in shares.items()}, law, True
        law = reference.start({initial: 1})
        if self.start == "plain":
            return None, law, True
        if self.start == "long_run":
            snapshot, law = self.check_long_run(reference.fired(law))
            return snapshot.with_time(0), reference.with_time(law, 0), True
        time = draw.choice([0.5, 0.6, 1])
        result, law = (
            mv.solve(self.model, time, self.random_method(draw.choice(METHODS))),
            reference.advance(reference.fired(law), time),
        )
        if self.start == "saved":
            result.save(file := io.BytesIO())
            return mv.load_result(file.getvalue())[-1], law, False
        if self.start == "given":
            return (*self.given(result[-1], law, draw.choice(list(CONDITIONS)[:4])), False)
        if self.start == "with_time":
            time = draw.choice([0, 1000.25, *[self.case.timed.time if self.case.timed else 2] * 2])
            return result[-1].with_time(time), reference.with_time(law, time), True
        return result[-1], law, False

    def given(self, snapshot, law, condition):
        with _refusals("cannot tell from zero"):
            snapshot = snapshot.given(condition)
        holds = CONDITIONS[condition](self.a, self.b)
        self.record("given", law.probabilities[:-1][holds].sum() + law.absolute > 0, f"{condition} is impossible")
        return snapshot, self.reference.given(law, holds)

    def check_run(self, start, law):
        method, law = self.method, self.reference.anew(law)
        times = [law.time + share * self.case.until for share in (0, self.draw.choice([1e-3, 0.25, 0.6]), 1)]
        firings = self.model.transitions[0].rate if "bursts" in self.case.features else "j0"
        totals = None if isinstance(method, mv.Uniformization) else {"area": "A", "firings": firings}
        with _refusals("outside the box"):
            result = mv.solve(self.model, times, method, start=start, totals=totals)
        for snapshot in result:
            law = self.reference.advance(law, snapshot.time)
            self.check_snapshot(snapshot, law)
            for name, place in (("area", AREA), ("firings", FIRINGS)) if totals else ():
                if law.has_integrals or place == FIRINGS:
                    slack = law.absolute * 10 * CAP * self.case.until
                    self.inside("totals", snapshot.totals[name], law.totals[place], law, slack, name)
        if isinstance(method, mv.Series):
            added = result[-1].error.total - result[0].error.total
            self.record("tolerance", added <= method.tolerance or bool(self.caught), f"{added} without a warning")
        with suppress(_Refused):
            self.check_snapshot(*self.given(result[-1], law, self.draw.choice(list(CONDITIONS))))

    def check_legs(self):
        """One run that is conditioned on its way, as in the fit of a path."""
        reference, until = self.reference, self.case.until
        run, law = Run(self.model, until, self.method), reference.fired(reference.start({self.case.initial: 1}))
        for time in (0.25, 0.5, until):
            *_, last = run.steps([time])
            self.check_snapshot(last, law := reference.advance(law, time))
            last, law = self.given(last, law, self.draw.choice(list(CONDITIONS)[:4]))
            run.condition(last)

    def check_snapshot(self, snapshot, law):
        truth, computed = law.probabilities[:-1], np.zeros(self.reference.size, Real)
        states = zip(*snapshot.states.T.tolist(), snapshot.values("k").tolist(), strict=True)
        np.add.at(computed, [self.reference.places.get(state, -1) for state in states], snapshot.probabilities)
        distance = np.abs(computed - law.probabilities).sum()
        self.inside("distance", (0, snapshot.error.total), distance, law, law.relative + law.absolute)
        if snapshot.is_lower_bound:
            excess = (computed - law.probabilities * (1 + Real(law.relative))).max()
            self.inside("lower bound", (-1, 0), excess, law, law.absolute + 1e-60)
        for text, holds in CONDITIONS.items():
            probability = truth[holds(self.a, self.b)].sum()
            self.inside("probability", snapshot.probability(text), probability, law, law.absolute + 1e-60, text)
        for text, formula in FORMULAS.items():
            values = formula(self.a, self.b, law.time)
            slack = law.relative * (np.abs(values) @ truth) + (law.absolute + 1e-60) * 10 * np.abs(values).max()
            with suppress(_Refused), _refusals(*["time"] * (snapshot.holds_until > snapshot.time)):
                self.inside("expectation", snapshot.expectation(text), values @ truth, law, slack, text)
        below, slack = np.array([truth[self.a <= a].sum() for a in range(CAP + 1)]), law.relative + law.absolute
        for share in (1e-9, self.draw.random(), 1 - 1e-9) if slack < _USELESS else ():
            (low, high), (least, most) = (
                snapshot.quantile("A", share),
                np.searchsorted(below, [share - slack, share + slack]),
            )
            self.record("quantile", low <= most and least <= high, f"{share}: {least} is not in {low, high}")

    def check_passage(self, start, law, awaits):
        text = self.draw.choice(list(CONDITIONS)[: 5 if self.case.top is None else 4])
        reference = Reference(self.case, lambda state: CONDITIONS[text](*state[:2]))
        law = reference.fired(reference.anew(law)) if awaits else reference.anew(law)
        times = [law.time + share * self.case.until for share in (0, 0.3, 1)]
        for time, *ends in zip(
            times, *mv.first_passage(self.model, text, times, self.method, start=start), strict=True
        ):
            law = reference.advance(law, time)
            self.inside("first_passage", ends, law.probabilities[-1], law, law.absolute + 1e-60, text)
        law = reference.advance(law, FOR_EVER)
        still_arriving = reference.advance(law, 2 * FOR_EVER).probabilities[-1] - law.probabilities[-1]
        if law.absolute < _USELESS and still_arriving <= law.relative * law.probabilities[-1]:
            with _refusals("max_seconds"):
                ends = mv.first_passage(self.model, text, math.inf, start=start, max_seconds=20)
                self.inside("ever", np.ravel(ends), law.probabilities[-1], law, law.absolute + 1e-60, text)
                mean = law.totals[TIME_SPENT] if law.probabilities[:-1].sum() < 1e-60 else math.inf
                if not law.absolute:
                    ends = mv.passage_time(self.model, text, start=start, max_seconds=20)
                    self.inside("passage_time", ends, mean, law, 0, text)

    def check_long_run(self, law):
        """Return the settled snapshot, and the true law at its time."""
        factors, timed = {channel.factor for channel in self.case.channels}, self.case.timed
        periods = {factor.period for factor in factors if not factor.is_level} | {timed and timed.every} - {None}
        if None in periods or len(periods) > 1 or (periods and self.case.speed > 500):
            raise TooLong
        period, tolerance = min(periods, default=None), self.draw.choice([0.01, 1e-6, 1e-8, 1e-10])
        with _refusals("max_seconds", "keeps growing", "keeps changing", "Rounding has used up"):
            found = mv.long_run(self.model, tolerance, period=period, times=period and [0], max_seconds=20)
        snapshot = found[0] if period and not isinstance(found, mv.Snapshot) else found
        first = law = self.reference.advance(law, snapshot.time)
        end = min(snapshot.holds_until, FOR_EVER)
        with suppress(TooLong):
            for time in [snapshot.time] if period else [snapshot.time, min(2 * snapshot.time + 1, end), end]:
                law = self.reference.advance(law, time)
                self.check_snapshot(snapshot, law)
        return snapshot, first

    def inside(self, question, ends, truth, law, slack, text=""):
        low, high = ends
        if law.absolute < _USELESS:
            slack += law.relative * abs(truth) if math.isfinite(truth) else 0
            holds = low <= truth + slack and truth - slack <= high
            self.record(question, holds, f"{text} at {law.time}: {truth} is not in [{low}, {high}]")

    def record(self, question, holds, text):
        fault = None if holds else f"seed {self.seed}, {question}, {self.start} start, {self.method}: {text}"
        self.comparisons.append(Comparison(question, type(self.method).__name__, self.start, fault))


class _Refused(Exception):
    """mpmviz has declined, for a reason that the manual gives."""


@contextmanager
def _refusals(*reasons):
    try:
        yield
    except (mv.ModelError, mv.SolverError) as error:
        if any(reason in str(error) for reason in reasons):
            raise _Refused from None
        raise
