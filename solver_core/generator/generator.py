"""Q(t) = Σ_g λ_g(t)·Q_g on a working set W. Flow that leaves W is lost.

Wherever a method takes `factors`, they are values of the time factors λ, one for each instance.

This is the interface to every layout of states. To its callers a vector is an array whose places, the *cells*, each
hold one state or a zero, and only `working` knows which. `growth` proposes the sets to build a generator on.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver_core.generator.irregular import IrregularJumps
from solver_core.generator.links import ELSEWHERE, Edges, Links, find_edges, follow, largest_factors, margins
from solver_core.generator.pool import pack, with_scatter
from solver_core.generator.scatter import NO_SCATTER, SCRATCH_VECTORS
from solver_core.generator.state_factors import Counts, StateFactors
from solver_core.generator.stencil import RUNNING_SUMS_AT, Matrices, Schedule, Vectors
from solver_core.generator.threads import run_sweeps
from solver_core.generator.time_factors import find_time_factors
from solver_core.generator.vectors import outflow_of, weigh_exits
from solver_core.limits import TooManyStates
from solver_core.rates.split import Rates
from solver_core.space.strips import FAR, Strips, island_borders, project
from solver_core.space.working_set import OUTSIDE, lay_out

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Short strips are mostly padding and links, so a set can fill memory long before it has `max_states` states.
BYTES_PER_STATE, LEAST_ROOM = 600, 100_000
_STRIP_BYTES, _LINK_BYTES, _LINK_BYTES_PER_SPECIES, _CELL_BYTES = 200, 100, 24, 100
_NOTHING = np.empty(0)
# A set of states in any layout. Callers may use `size`, `extent`, `below`, `within` and `count_values`, and no field.
StateSet = Strips


class Jumps(NamedTuple):
    """Every way from one state of W to another, or to OUTSIDE. States are numbered as in `working.states()`."""

    sources: np.ndarray
    targets: np.ndarray
    rates: np.ndarray  # the state factors
    instances: np.ndarray  # of the time factors


class Generator:
    """Vectors are by cell of `working`. `exits[g]` is the sum of group g's state factors in each cell."""

    def __init__(self, rates: Rates, strips: Strips, max_states: int) -> None:
        channels, room = len(rates.channels), BYTES_PER_STATE * max(max_states, LEAST_ROOM)
        strip_bytes = _STRIP_BYTES + channels * (_LINK_BYTES + _LINK_BYTES_PER_SPECIES * len(rates.species))
        if strips.size > max_states or len(strips.lows) * strip_bytes > room:
            raise TooManyStates(strips)
        source = StateFactors(rates.species, strips)
        factors = [source.of(channel) for channel in rates.channels]
        scales = np.empty((len(strips.lows), channels))
        for channel, factor in enumerate(factors):
            scales[:, channel] = factor.scales
        targets, shifts = follow(strips, rates.changes)
        self.is_far = np.abs(project(rates.changes, strips.direction)[1]) >= FAR  # by channel
        is_irregular = np.array([channel.way.is_irregular for channel in rates.channels], dtype=bool)
        if self.is_far.any() and len(island_borders(strips)):  # a far jump may lead from one strip into two
            is_irregular |= self.is_far
        targets[:, is_irregular] = ELSEWHERE
        self.rates, self.working = rates, lay_out(strips, *margins(strips.lows, strips.highs, targets, shifts, scales))
        if self.working.cells * _CELL_BYTES > room:
            raise TooManyStates(strips)
        self.links = Links(targets, shifts, scales, np.empty_like(shifts))
        self.stencil, self.exits = pack(rates, self.working, self.links, source, factors)
        self.faulty = {
            channel: self.working.state_cells()[factor.faulty]
            for channel, factor in enumerate(factors)
            if factor.faulty is not None and len(factor.faulty)
        }
        self.irregular = None
        if is_irregular.any():
            self.irregular = IrregularJumps(
                rates, self.working, self.links, self.stencil.pool, is_irregular.nonzero()[0]
            )
            self.stencil = with_scatter(self.stencil, self.irregular.scatter, len(rates.groups))
            for channel, cells in self.irregular.faulty.items():
                self.faulty[channel] = np.union1d(self.faulty.get(channel, cells), cells)
        rates.period.confirm()
        self.time_factors = find_time_factors(rates, self.working, source.counts, self.exits, self.faulty)
        self.edges = self.edges_of(strips)
        self._edge_instances = self.instances_of(self.edges)
        self._scratch = _NOTHING

    @property
    def state_set(self) -> StateSet:
        return self.working.strips

    def counts(self) -> Mapping[str, np.ndarray]:
        """By species: its count in each state, in the order of `working.states()`."""
        return Counts(self.rates.species, self.working.strips)

    def largest_factors(self, part: StateSet) -> np.ndarray:
        """By channel: its largest state factor in a part of W that `below` gave."""
        return largest_factors(part.lows, part.highs, self.links, self.stencil.pool)

    @property
    def term_count(self) -> int:
        """How many terms a sweep looks up, which is its work beside that for each state."""
        return len(self.stencil.terms)

    @property
    def link_count(self) -> int:
        """A measure of the work of building this generator, beside that for each state."""
        return self.links.targets.size

    def matrix(self, factors: np.ndarray) -> "csr_array":
        """Q by state, in the order of `working.states()`. A row sums to minus the flow out of W."""
        from scipy.sparse import csr_array

        sources, targets, rates, instances = self.jumps()
        size, inside, values = self.working.size, targets != OUTSIDE, rates * factors[instances]
        rows, columns = (np.concatenate([ends[inside], np.arange(size)]) for ends in (sources, targets))
        entries = np.concatenate([values[inside], -np.bincount(sources, values, size)])
        return csr_array((entries, (rows, columns)), shape=(size, size))

    def jumps(self) -> Jumps:
        """An irregular jump may land where it began, and the cut tail of a random size leads OUTSIDE."""
        (_, _, lows, highs), links, cells = self.working.strips, self.links, self.working.state_cells()
        lengths = highs - lows
        strip = np.repeat(np.arange(len(lows)), lengths)
        positions, numbered_from = cells - self.working.origins[strip], np.cumsum(lengths) - highs
        rates = links.scales[strip] * self.stencil.pool[links.pointers[strip] + positions[:, None]]
        sources, channels = np.nonzero((rates > 0) & (links.targets[strip] != ELSEWHERE))
        target = links.targets[strip[sources], channels]
        place = positions[sources] + links.shifts[strip[sources], channels]
        inside = (target >= 0) & (lows[target] <= place) & (place < highs[target])
        instances = self.time_factors.at(self.rates.channel_groups[channels], cells[sources])
        targets = np.where(inside, numbered_from[target] + place, OUTSIDE)
        regular = Jumps(sources, targets, rates[sources, channels], instances)
        if self.irregular is None:
            return regular
        listed, numbers = self.irregular.all(), np.full(self.working.cells + 1, OUTSIDE)
        numbers[cells] = np.arange(len(cells))
        instances = self.time_factors.at(self.rates.channel_groups[listed.channels], listed.sources)
        others = Jumps(numbers[listed.sources], numbers[listed.targets], listed.rates, instances)
        return Jumps(*map(np.concatenate, zip(regular, others, strict=True)))

    def exit_rates(self, factors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """α₀ in each cell. For several rows of `factors`, the largest of theirs."""
        rates = self.working.empty() if out is None else out
        self._weigh(factors, rates, _NOTHING)
        return rates

    def total_flow(self, factors: np.ndarray, occupancy: np.ndarray) -> float:
        """Σ occupancy × `exit_rates`: the flow of all jumps, for this much time spent in each cell."""
        return self._weigh(factors, _NOTHING, occupancy)

    def outflow(self, factors: np.ndarray, occupancy: np.ndarray) -> np.ndarray:
        """The flow along each of `edges`, for this much time spent in each cell."""
        return outflow_of(self.edges.cells, self.edges.factors, self._edge_instances, factors, occupancy)

    def edges_of(self, part: Strips) -> Edges:
        """The edges of a part of W that `working.trimmed` gave."""
        places, factors = find_edges(part.lows, part.highs, self.working.origins, self.links, self.stencil.pool)
        strips, channels, cells = places
        if self.irregular is None:
            return Edges(strips, channels, cells, factors, np.empty((0, len(part.direction)), np.int64))
        leaving = self.irregular.leaving(part)
        channels, cells = np.append(channels, leaving.channels), np.append(cells, leaving.sources)
        return Edges(strips, channels, cells, np.append(factors, leaving.rates), leaving.landings)

    def instances_of(self, edges: Edges) -> np.ndarray:
        return self.time_factors.at(self.rates.channel_groups[edges.channels], edges.cells)

    def targets_of(self, edges: Edges) -> np.ndarray:
        """The state that each edge leads to: for a burst the nearest, and for a cut tail the edge's own."""
        regular = slice(len(edges.strips))
        moved = self.working.state_at(edges.cells[regular]) + self.rates.changes[edges.channels[regular]]
        return np.concatenate([moved, edges.landings])

    @cached_property
    def most_terms(self) -> int:
        """In the sum that a sweep takes for one cell, beside what the cell keeps."""
        return int(np.diff(self.stencil.first_term).max(initial=0))

    @property
    def exit_roundings(self) -> int:
        """The most operations behind one entry of `exit_rates`."""
        return len(self.rates.channels) + len(self.rates.groups)

    @cached_property
    def can_close(self) -> np.ndarray:
        """By edge: whether a wider set would hold its flow, which is false of the cut tail of a random size."""
        return self.working.cells_of(self.targets_of(self.edges)) == OUTSIDE if self.irregular else np.asarray(True)

    def vectors(self, start: np.ndarray, matrices: Matrices, schedule: Schedule) -> Vectors:
        """Room for a step. The scratch vectors are kept between steps: they are finite, and zero between the strips."""
        working, (sweeps, extras) = self.working, schedule.extra_weights.shape
        numbered = int(schedule.writes.max()) + 1
        if matrices.fall_ratio:
            numbered = RUNNING_SUMS_AT + 2 * (matrices.coefficients.shape[2] - 1)
        count = 2 * len(matrices.mixes) + numbered
        if self.stencil.scatter is not NO_SCATTER:
            count += SCRATCH_VECTORS + self.stencil.scatter.own_vectors
        if len(self._scratch) < count * working.cells:
            self.release()
            self._scratch = working.zeros(count)
        sums = working.empty(), working.empty(), working.zeros(extras) if extras else _NOTHING
        return Vectors(start, self._scratch, *sums, np.zeros(sweeps), np.zeros(sweeps))

    def sweep(self, matrices: Matrices, schedule: Schedule, vectors: Vectors, sweeps: range, threads: int) -> None:
        """Carry out these `sweeps` of the schedule. `stencil` says what each argument holds."""
        run_sweeps(self.stencil, matrices, schedule, vectors, sweeps[0], sweeps[-1], threads)

    def release(self) -> None:
        """Free the scratch space: before the next generator takes its own, or if a step has left it infinite."""
        self._scratch = _NOTHING

    def _weigh(self, factors: np.ndarray, out: np.ndarray, against: np.ndarray) -> float:
        _, firsts, label_rows, labels = self.time_factors
        points = factors.reshape(-1, factors.shape[-1])
        return weigh_exits(self.exits.ravel(), firsts, label_rows, labels, points, out, against)
