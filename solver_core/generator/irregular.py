"""Where the irregular jumps lead from each state of a working set: as tables for `scatter`, as edges and as a list."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver_core.events.laws import TAIL_DEPTH
from solver_core.generator.links import Links, follow
from solver_core.generator.scatter import BURST_RUN, NO_SCATTER, ROW, Scatter
from solver_core.kernels.lanes import WIDTH
from solver_core.model.formula import evaluate
from solver_core.rates.split import Rates
from solver_core.space.runs import FAR, Runs, project
from solver_core.space.working_set import OUTSIDE, WorkingSet


class Listed(NamedTuple):
    """Outcomes, one in each row. The cut tail of a law is one that lands where it began, but in no cell."""

    channels: np.ndarray
    sources: np.ndarray  # cells
    targets: np.ndarray  # cells, or OUTSIDE
    rates: np.ndarray  # r_j times the outcome's probability
    landings: np.ndarray  # states

    def where(self, rows: np.ndarray) -> "Listed":
        return Listed(*(column[rows] for column in self))


class _Burst(NamedTuple):
    """Arrays are by cell."""

    channel: int
    least: int
    rates: np.ndarray
    ratios: np.ndarray  # q
    following: np.ndarray  # the cell one step on, or OUTSIDE


class IrregularJumps:
    """The jumps of `channels`, which `links` has leading nowhere. `faulty` has the cells with a faulty outcome."""

    def __init__(self, rates: Rates, working: WorkingSet, links: Links, pool: np.ndarray, channels: np.ndarray) -> None:
        self._rates, self._working = rates, working
        self.faulty: dict[int, np.ndarray] = {}
        self._bursts: list[_Burst] = []
        cells, states = working.state_cells(), working.states()
        run = np.repeat(np.arange(len(working.origins)), working.runs.highs - working.runs.lows)
        listed = [self._nothing()]
        for channel in channels.tolist():
            factors = links.scales[run, channel] * pool[links.pointers[run, channel] + cells - working.origins[run]]
            if self._can_recur(channel):
                self._bursts.append(self._burst(channel, cells, states, factors))
            elif (on := factors > 0).any():
                listed += self._list(channel, cells[on], states[on], factors[on])
        self._listed = Listed(*map(np.concatenate, zip(*listed, strict=True)))
        self.scatter = self._tables(links)

    @cached_property
    def count(self) -> int:
        """At least as many as `all` lists."""
        lengths = (self._steps_listed(burst, self._working.state_cells()) + 1 for burst in self._bursts)
        return len(self._listed.rates) + sum(int(length.sum()) for length in lengths)

    def all(self) -> Listed:
        """Every outcome, with the bursts written out."""
        found = [self._listed]
        for burst in self._bursts:
            cells = np.flatnonzero(burst.rates)
            steps, change = self._steps_listed(burst, cells), self._rates.changes[burst.channel]
            sources = np.repeat(cells, steps + 1)
            extra = np.arange(len(sources)) - np.repeat(np.cumsum(steps + 1) - steps - 1, steps + 1)
            is_rest, ratios = extra == np.repeat(steps, steps + 1), burst.ratios[sources]
            shares = ratios**extra * np.where(is_rest, 1.0, 1 - ratios)
            landings = self._working.state_at(sources) + np.outer(burst.least + extra, change)
            targets = np.where(is_rest, OUTSIDE, self._working.cells_of(landings))
            found.append(
                Listed(np.full(len(sources), burst.channel), sources, targets, burst.rates[sources] * shares, landings)
            )
        listed = Listed(*map(np.concatenate, zip(*found, strict=True)))
        return listed.where(listed.rates > 0)

    def leaving(self, part: Runs) -> Listed:
        """The outcomes that lead out of a part of the set. All the sizes of a burst that do are one outcome."""
        cells = self._working.state_cells(part)
        inside = self._marks(cells)
        found = [self._listed.where(inside[self._listed.sources] & ~inside[self._listed.targets])]
        for burst in self._bursts:
            steps = _steps_within(burst.following, inside)[cells]
            rates = burst.rates[cells] * burst.ratios[cells] ** (steps - burst.least)
            landings = self._working.state_at(cells) + np.outer(steps, self._rates.changes[burst.channel])
            outside = np.full(len(cells), OUTSIDE)
            found.append(Listed(np.full(len(cells), burst.channel), cells, outside, rates, landings).where(rates > 0))
        return Listed(*map(np.concatenate, zip(*found, strict=True)))

    def decays(self, channels: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """For a burst, by how much the log of its flow falls in each step. NaN for other jumps."""
        decays = np.full(len(cells), np.nan)
        for burst in self._bursts:
            with np.errstate(divide="ignore"):
                decays[channels == burst.channel] = -np.log(burst.ratios[cells[channels == burst.channel]])
        return decays

    def _marks(self, cells: np.ndarray) -> np.ndarray:
        """True in these cells. There is one more entry, for OUTSIDE."""
        marks = np.zeros(self._working.cells + 1, dtype=bool)
        marks[cells] = True
        return marks

    def _steps_listed(self, burst: _Burst, cells: np.ndarray) -> np.ndarray:
        within = _steps_within(burst.following, self._marks(self._working.state_cells()))[cells] - burst.least
        with np.errstate(divide="ignore"):
            return np.minimum(within, 1 + TAIL_DEPTH / np.abs(np.log(burst.ratios[cells]))).astype(np.int64)

    def _nothing(self) -> Listed:
        none = np.empty(0, np.int64)
        return Listed(none, none, none, np.empty(0), np.empty((0, len(self._rates.species)), np.int64))

    def _can_recur(self, channel: int) -> bool:
        """The recurrence needs each step to lead to the next cell, or to one other run."""
        if self._rates.channels[channel].way.burst is None:
            return False
        change, direction = self._rates.changes[channel], self._working.runs.direction
        _, shift = project(change, direction)
        is_parallel = not (np.outer(change, direction) - np.outer(direction, change)).any()
        return bool((change == direction).all() or (not is_parallel and abs(shift) < FAR))

    def _burst(self, channel: int, cells: np.ndarray, states: np.ndarray, factors: np.ndarray) -> _Burst:
        law = self._rates.channels[channel].way.burst
        assert law is not None
        means = np.broadcast_to(evaluate(law.mean, dict(zip(self._rates.species, states.T, strict=True))), len(cells))
        valid = (means >= 0) & (means <= 1e15)
        if (wrong := ~valid & (factors > 0)).any():
            self.faulty[channel] = cells[wrong]
        rates, ratios, following = (
            np.zeros(self._working.cells),
            np.zeros(self._working.cells),
            np.full(self._working.cells + 1, OUTSIDE),
        )
        rates[cells], ratios[cells[valid]] = factors, means[valid] / (1 + means[valid])
        following[cells] = self._working.cells_of(states + self._rates.changes[channel])
        return _Burst(channel, law.least, rates, ratios, following)

    def _list(self, channel: int, cells: np.ndarray, states: np.ndarray, factors: np.ndarray) -> list[Listed]:
        origins, landings, shares, cut, faults = self._rates.outcomes(channel, states)
        if faults:
            self.faulty[channel] = cells[np.unique(np.concatenate([fault.origins for fault in faults]))]
        channels, targets = np.full(len(origins), channel), self._working.cells_of(landings)
        tails = Listed(np.full(len(cells), channel), cells, np.full(len(cells), OUTSIDE), factors * cut, states)
        return [Listed(channels, cells[origins], targets, factors[origins] * shares, landings), tails.where(cut > 0)]

    def _tables(self, links: Links) -> Scatter:
        inside = self._listed.where(self._listed.targets != OUTSIDE)
        slots = self._rates.channel_groups[inside.channels]
        order = np.argsort(
            slots * self._working.cells + inside.targets, kind="stable"
        )  # which keeps each channel's sources in order
        slots, targets, sources = slots[order], inside.targets[order], inside.sources[order]
        goes_on = (
            (np.diff(slots, prepend=-1) == 0)
            & (np.diff(targets, prepend=-1) == 0)
            & (np.diff(sources, prepend=-1) == 1)
        )
        firsts = np.flatnonzero(~goes_on)
        rows = np.empty(len(firsts), ROW)
        rows["cell"], rows["slot"], rows["source"] = targets[firsts], slots[firsts], sources[firsts]
        rows["first"], rows["length"] = firsts, np.diff(firsts, append=len(order))
        burst_runs = [self._burst_runs(burst, place, links) for place, burst in enumerate(self._bursts)]
        return Scatter(
            rows,
            np.append(inside.rates[order], np.zeros(WIDTH)),
            np.concatenate([NO_SCATTER.burst_runs, *burst_runs], dtype=BURST_RUN),
            np.concatenate([NO_SCATTER.ratios, *(burst.ratios for burst in self._bursts)]),
        )

    def _burst_runs(self, burst: _Burst, place: int, links: Links) -> np.ndarray:
        working, channel, change = self._working, burst.channel, self._rates.changes[burst.channel]
        direction, bases, lows, highs = working.runs
        table = np.zeros(len(lows), BURST_RUN)
        table["slot"], table["least"] = self._rates.channel_groups[channel], burst.least
        table["cell"], table["length"], table["ratios"] = (
            working.starts,
            highs - lows,
            place * working.cells + working.starts,
        )
        table["rates"], table["scale"] = links.pointers[:, channel] + lows, links.scales[:, channel]
        if (change == direction).all():
            table["is_along"] = True
            return table
        feeders, shifts = (part[:, 0] for part in follow(working.runs, -change[None]))
        first, end = np.maximum(lows[feeders] - shifts, lows), np.minimum(highs[feeders] - shifts, highs)
        is_fed = (feeders >= 0) & (first < end)
        table["fed_from"], table["fed_to"] = (first - lows) * is_fed, (end - lows) * is_fed
        table["back"] = (working.origins - working.origins[feeders] - shifts) * is_fed
        # The part of the change that is square to the runs tells which run comes first.
        sideways = [
            int(w) * int(direction @ direction) - int(d) * int(change @ direction)
            for w, d in zip(change, direction, strict=True)
        ]
        return table[np.argsort(bases.astype(object) @ np.array(sideways, dtype=object), kind="stable")]


def _steps_within(following: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """By cell: the number of steps that first lead out of `inside`. Each round doubles how far a cell looks."""
    steps, ahead = inside.astype(np.int64), np.where(inside & inside[following], following, OUTSIDE)
    while (ahead != OUTSIDE).any():
        steps, ahead = steps + steps[ahead], ahead[ahead]
    return steps
