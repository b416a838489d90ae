"""The chance of ever meeting a condition, and the mean time until then. docs/bounds.md derives both.

The model has been changed so that a path stands still once the condition `met` holds.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solver_core.errors import SolverError
from solver_core.questions.chain import Chain
from solver_core.questions.envelope import envelope_at
from solver_core.questions.fates import Fates, fates
from solver_core.questions.following import MOST_DOUBLINGS, Follower
from solver_core.questions.interval import ROUNDING, Interval
from solver_core.questions.repetition import KeepsChanging, repeats_from
from solver_core.snapshot import Snapshot
from solver_core.stepping.limits import TooManyStates

# These only steer the work.
_SURELY_EXPLORED = 5000  # states, in search of a closed set where the model does not show that there is one
_FIRST_RAY = 16
_ESCAPE_SHARE = 1e-3  # of the tolerance
_MOST_WIDENINGS = 60
_LEAST_DOUBLINGS = 6
_MOST_WORK = 3e9  # in sweeps of one state, for a model that is followed through time
_STEP_WORK = 5e5
_NEGLIGIBLE = 1e-4  # a mean has no estimate if paths with a larger chance were not followed to their end


class Passage(NamedTuple):
    chance: Interval
    time: Interval  # counted from the start


def passage(run: Follower, met: str) -> Passage:
    waited = Interval(0.0, 0.0, 0.0)
    with suppress(KeepsChanging):
        steady_from = repeats_from(run.last.model, run.last.time)
        waited = run.advance(steady_from, totals={"waiting": f"!{met}"}).totals["waiting"]
        with suppress(TooManyStates):
            if found := _explored(run, met):
                return _answer(found, run.last, waited)
    return _followed(run, met, waited)


def _explored(run: Follower, met: str) -> Fates | None:
    """On all the states before the condition if they are few enough, or else on those that matter. None if too many."""
    last, first = run.last, Chain.of(run.last, run.max_states)

    def fates_on(chain: Chain) -> Fates:
        chain.check(chain.reachable)
        values = Snapshot(last.model, last.time, chain.states, chain.start).values(met)
        return fates(chain, np.nan_to_num(values) != 0)

    box = envelope_at(last.model, last.origin, math.inf).box
    is_finite = all(np.isfinite(box[name].high).all() for name in last.species)
    if closed := _closed(first, run.max_states if is_finite else _SURELY_EXPLORED):
        return fates_on(closed)
    chain: Chain | None = first
    found: Fates | None = None
    enough = _ESCAPE_SHARE * run.tolerance
    for widenings in range(_MOST_WIDENINGS):
        if chain is None or not chain.can_be_factorised:
            break
        earlier, found = found, fates_on(chain)
        has_stalled = (
            earlier and 0 < found.passes < earlier.passes * (1 + enough) and found.escapes > earlier.escapes / 2
        )
        if (found.escapes <= enough and found.slack < 1) or has_stalled:
            return found
        occupancy, least = (chain.reachable, 1e-300) if found.occupancy is None else (found.occupancy, enough)
        chain = chain.wider(occupancy, least, _FIRST_RAY << min(widenings, 16))
    # Following the cloud through time needs no factors, and may get further where they did not fit.
    return found if found and (found.escapes < _NEGLIGIBLE or chain is None or len(last.species) < 3) else None


def _closed(chain: Chain, most_states: int) -> Chain | None:
    """The chain on a set that no path can leave, if one is found that can be factorised."""
    with suppress(TooManyStates):
        for widenings in range(_MOST_WIDENINGS):
            if chain.size > most_states or not chain.can_be_factorised:
                break
            wider = chain.wider(chain.reachable, 1e-300, _FIRST_RAY << min(widenings, 16))
            if wider is None:
                return chain
            chain = wider
    return None


def _answer(found: Fates, last: Snapshot, waited: Interval) -> Passage:
    error, slack = last.error.total, found.slack + ROUNDING
    doubt = error + found.slack
    low, high = found.passes * (1 - ROUNDING) - doubt, (found.passes + found.escapes) * (1 + ROUNDING) + doubt
    if found.is_closed and not found.has_trap:  # every path passes
        low, high = 1 - 2 * error, 1.0
    chance = Interval(max(low, 0.0), min(high, 1.0), found.passes)
    if high < 1 or (found.has_trap and error == 0):
        return Passage(chance, Interval(math.inf, math.inf, math.inf))
    least = waited.low + max(found.time - error * found.longest, 0.0) * max(1 - slack, 0.0)
    is_bounded = found.is_closed and not found.has_trap and error == 0 and found.slack < 1
    most = waited.high + found.time * (1 + slack) if is_bounded else math.inf
    is_whole = found.escapes < _NEGLIGIBLE and found.slack < 1
    return Passage(chance, Interval(least, most, waited.estimate + found.time if is_whole else math.nan))


def _followed(run: Follower, met: str, waited: Interval) -> Passage:
    """Solve until nearly all has passed, or the work is spent. Whatever is left may pass at any time, or never."""
    model, began = run.last.model, run.last.time
    end = min((table.span[1] for table in model.tables.values()), default=math.inf)
    stretch, work, least, estimate, before = run.first_stretch(), 0.0, waited.low, waited.estimate, 0.0
    for doublings in range(MOST_DOUBLINGS):
        if run.last.time >= end or work > _MOST_WORK:
            break
        start = run.last
        try:
            for snapshot in run.run(min(start.time + stretch, end), totals={"waiting": f"!{met}"}):
                work += _STEP_WORK + (snapshot.step.working_states * snapshot.step.jumps if snapshot.step else 0)
                if work > _MOST_WORK or snapshot.probability(met)[1] == 1:
                    break
        except SolverError as error:
            if error.subject not in ("max_seconds", "max_states"):
                raise
            work = math.inf
        if run.last is not start:
            least, estimate = least + run.last.totals["waiting"].low, estimate + run.last.totals["waiting"].estimate
        stretch, (passed, most) = run.last.time - began, run.last.probability(met)
        if most == 1 or (doublings >= _LEAST_DOUBLINGS and 0 < passed < before + run.tolerance):
            break
        before = passed
    passed = run.last.probability(met)[0]
    return Passage(
        Interval(passed, 1.0, passed), Interval(least, math.inf, estimate if passed > 1 - _NEGLIGIBLE else math.nan)
    )
