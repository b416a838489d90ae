"""The chance of ever meeting a condition, and the mean time until then. docs/bounds.md derives both.

The model has been changed so that a path stands still once the condition `met` holds.
"""

import itertools
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solver_core.analyses.open_ended_run import MOST_DOUBLINGS, OpenEndedRun
from solver_core.analyses.resting import is_at_rest
from solver_core.chains.absorption import Absorption, absorption
from solver_core.chains.chain import Chain
from solver_core.distribution.envelope import envelope_at
from solver_core.distribution.interval import ROUNDING, Interval
from solver_core.distribution.record import Distribution
from solver_core.distribution.repetition import KeepsChanging, repeats_from
from solver_core.error_bound import UNIT_ROUNDOFF
from solver_core.errors import SolverError
from solver_core.limits import TooManyStates

_NEVER = Interval(math.inf, math.inf, math.inf)
# These only steer the work.
_SURELY_EXPLORED = 5000  # states, in search of a closed set where the model does not show that there is one
_ESCAPE_SHARE = 1e-3  # of the tolerance
_MOST_WIDENINGS = 60
_LEAST_DOUBLINGS = 6
_FIRST_RAY = 16
_ANY_FLOW = math.ulp(0.0)
_MOST_WORK = 3e9  # in sweeps of one state, for a model that is followed through time
_MOST_ITERATED = 300_000  # states of a closed set that is too wide to factorise
_MOST_LISTED = 2e7  # states, in all the sets that are tried in search of a closed one
_WIDENING_WORK = 2e4  # what one of them costs besides its states
_NEGLIGIBLE = 1e-4  # a mean has no estimate if paths with a larger chance were not followed to their end


class Passage(NamedTuple):
    chance: Interval
    time: Interval  # counted from the start


def passage(run: OpenEndedRun, met: str) -> Passage:
    waited = Interval(0.0, 0.0, 0.0)
    if (run.last.values(met) == 1).all():  # nothing is left to follow
        is_whole = (run.last.error.absolute if run.last.is_lower_bound else run.last.error).total == 0
        chance = Interval(1.0 if is_whole else run.last.probability(met)[0], 1.0, 1.0)
        return Passage(chance, Interval(0.0, 0.0 if is_whole else math.inf, 0.0))
    with run.limited():
        with suppress(KeepsChanging):
            steady_from = repeats_from(run.last.model, run.last.time)
            waited = run.advance(steady_from, totals={"waiting": f"!{met}"}).totals["waiting"]
            with suppress(TooManyStates):
                if found := _explored(run, met):
                    return _answer(found, run.last, waited)
        return _followed(run, met, waited)


def _explored(run: OpenEndedRun, met: str) -> Absorption | None:
    """On all the states before the condition if they are few enough, or else on those that matter. None if too many."""
    last, first = run.last, Chain.of(run.last, run.max_states)

    def absorbed_on(chain: Chain) -> Absorption:
        chain.check(chain.reachable)
        values = Distribution.of(last.model, last.time, chain.states, chain.start).values(met)
        return absorption(chain, np.nan_to_num(values) != 0)

    box = envelope_at(last.model, last.origin, math.inf).box
    is_finite = all(np.isfinite(box[name].high).all() for name in last.species)
    if closed := _closed(first, run.max_states if is_finite else _SURELY_EXPLORED):
        whole = absorbed_on(closed)
        return whole if closed.can_be_factorised or whole.slack < _NEGLIGIBLE else None
    chain: Chain | None = first
    found: Absorption | None = None
    enough = _ESCAPE_SHARE * run.tolerance
    for widenings in range(_MOST_WIDENINGS):
        if chain is None or not chain.can_be_factorised:
            break
        earlier, found = found, absorbed_on(chain)
        has_stalled = (
            earlier and 0 < found.passes < earlier.passes * (1 + enough) and found.escapes > earlier.escapes / 2
        )
        if (found.escapes <= enough and found.slack < 1) or has_stalled:
            return found
        occupancy, least = (chain.reachable, _ANY_FLOW) if found.occupancy is None else (found.occupancy, enough)
        chain = chain.wider(occupancy, least, _FIRST_RAY << min(widenings, 16))
    # Following the cloud through time needs no factors, and may get further where they did not fit.
    return found if found and (found.escapes < _NEGLIGIBLE or chain is None or len(last.species) < 3) else None


def _closed(chain: Chain, most_states: int) -> Chain | None:
    """The chain on a set that no path can leave, if one is found that is small enough to solve on."""
    listed = 0.0
    with suppress(TooManyStates):
        for widenings in itertools.count():
            is_solvable = chain.size <= _MOST_ITERATED or chain.can_be_factorised
            if chain.reachable.sum() > most_states or listed > _MOST_LISTED or not is_solvable:
                break
            if (wider := chain.wider(chain.reachable, _ANY_FLOW, _FIRST_RAY << min(widenings, 16))) is None:
                return chain
            chain, listed = wider, listed + wider.size + _WIDENING_WORK
    return None


def _answer(found: Absorption, last: Distribution, waited: Interval) -> Passage:
    error, rounded = last.error.total, 0.0
    if last.is_lower_bound:  # its rounding moves no probability to other states, so it changes each answer by a share
        error, rounded = last.error.absolute.total, last.error.relative
    slack = found.slack + ROUNDING + 2 * rounded * (1 + found.slack)
    doubt = (error + found.slack + rounded) * (1 + ROUNDING)
    low, high = found.passes * (1 - ROUNDING) - doubt, (found.passes + found.escapes) * (1 + ROUNDING) + doubt
    if found.is_closed and not found.has_trap:  # every path passes
        low, high = 1 - 2 * error - UNIT_ROUNDOFF * (error > 0), 1.0
    chance = Interval(max(low, 0.0), min(high, 1.0), found.passes)
    if high < 1 or (found.has_trap and error == 0):
        return Passage(chance, _NEVER)
    least = waited.low + max(found.time * (1 - slack) - error * found.longest * (1 + slack), 0.0)
    is_bounded = found.is_closed and not found.has_trap and error == 0 and found.slack < 1
    most = waited.high + found.time * (1 + slack) if is_bounded else math.inf
    is_whole = found.escapes < _NEGLIGIBLE and found.slack < 1
    return Passage(
        chance, Interval(least * (1 - ROUNDING), most, waited.estimate + found.time if is_whole else math.nan)
    )


def _followed(run: OpenEndedRun, met: str, waited: Interval) -> Passage:
    """Solve until nearly all has passed, or the work is spent. What can still move may pass at any time, or never."""
    began, most_work, is_stopped = run.last.time, run.work + _MOST_WORK, False
    stretch, least, estimate, before = run.first_stretch(), waited.low, waited.estimate, 0.0
    for doublings in range(MOST_DOUBLINGS):
        if run.last.time >= run.end or run.work > most_work or is_stopped:
            break
        start = run.last
        try:
            for snapshot in run.run(min(start.time + stretch, run.end), totals={"waiting": f"!{met}"}):
                if run.work > most_work or snapshot.probability(met)[1] == 1:
                    break
        except SolverError as error:
            if error.subject not in ("max_seconds", "max_states"):
                raise
            is_stopped = True
        if run.last is not start:
            least, estimate = least + run.last.totals["waiting"].low, estimate + run.last.totals["waiting"].estimate
        stretch, (passed, most) = run.last.time - began, run.last.probability(met)
        if most == 1 or (doublings >= _LEAST_DOUBLINGS and 0 < passed < before + run.tolerance):
            break
        before = passed
    last = run.last
    passed, is_trapped = last.probability(met)[0], is_at_rest(last) & (last.values(met) == 0)
    trapped = float(last.probabilities[is_trapped].sum()) * (1 - ROUNDING) - last.error.total * (1 + ROUNDING)
    if trapped > 0:
        return Passage(Interval(passed, min(1 - trapped + UNIT_ROUNDOFF, 1.0), passed), _NEVER)
    time = Interval(least * (1 - ROUNDING), math.inf, estimate if passed > 1 - _NEGLIGIBLE else math.nan)
    return Passage(Interval(passed, 1.0, passed), time)
