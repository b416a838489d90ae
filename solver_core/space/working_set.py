"""The working set W: a finite set of states with the generator on it. Flow that leaves W is lost."""

from functools import cached_property

import numpy as np

from solver_core.generator.links import Edges, Links, add_exits, find_edges, follow, make_terms, margins, pool_margin
from solver_core.generator.state_factors import StateFactor, StateFactors
from solver_core.generator.stencil import Matrices, Schedule, Stencil, Vectors
from solver_core.generator.vectors import add_outflow, weigh_exits
from solver_core.kernels.lanes import WIDTH
from solver_core.model.formula import evaluate
from solver_core.rates.split import Rates
from solver_core.rates.timeline import Instances
from solver_core.space.layout import aligned, lay_out
from solver_core.space.runs import Runs, find_lines, first_equal
from solver_core.stepping.limits import TooManyStates

# Blocks are long enough for the processor to read ahead, and many enough for two threads to share.
LEAST_BLOCK_CELLS, MOST_BLOCKS = 1024, 100
# Short runs are mostly padding and links, so a set can fill memory long before it has `max_states` states.
BYTES_PER_STATE = 600
_NOTHING = np.empty(0)


class WorkingSet:
    """Tables for the kernels. `exits[g]` is the sum of group g's state factors in each cell."""

    def __init__(self, rates: Rates, runs: Runs, max_states: int) -> None:
        species, channels = len(rates.species), len(rates.channels)
        link_bytes = len(runs.lows) * (200 + channels * (100 + 24 * species))
        if runs.size > max_states or link_bytes > BYTES_PER_STATE * max(max_states, 100_000):
            raise TooManyStates(runs)
        self.rates, self.runs, self.size = rates, runs, int(runs.size)
        self._factors = StateFactors(rates.species, runs)
        factors = [self._factors.of(channel) for channel in rates.channels]
        scales = np.empty((len(runs.lows), channels))
        for channel, factor in enumerate(factors):
            scales[:, channel] = factor.scales
        targets, shifts = follow(runs, rates.changes)
        self.layout = lay_out(runs, *margins(runs.lows, runs.highs, targets, shifts, scales))
        if self.layout.cells * 100 > BYTES_PER_STATE * max(max_states, 100_000):
            raise TooManyStates(runs)
        self.links = Links(targets, shifts, scales, np.empty_like(shifts))
        self._fill_pool(factors)
        self.edges = self.edges_of(runs)
        self.faulty = {
            channel: self.state_cells[factor.faulty]
            for channel, factor in enumerate(factors)
            if factor.faulty is not None and len(factor.faulty)
        }
        self._find_instances()
        self.edge_instances = self.instances_of(self.edges)
        self._scratch = _NOTHING
        del self._factors
        vars(self).pop("state_cells", None)

    @cached_property
    def state_cells(self) -> np.ndarray:
        """The cell of each state, run after run."""
        lengths = self.runs.highs - self.runs.lows
        return np.arange(self.size) + np.repeat(self.stencil_starts - (np.cumsum(lengths) - lengths), lengths)

    @property
    def stencil_starts(self) -> np.ndarray:
        return self.layout.origins + self.runs.lows

    def states(self) -> np.ndarray:
        return self.layout.listing(np.ones(self.layout.cells))[0]

    def holds(self, runs: Runs) -> bool:
        own = find_lines(self.runs, runs.bases)
        return bool(((own >= 0) & (self.runs.lows[own] <= runs.lows) & (self.runs.highs[own] >= runs.highs)).all())

    def edges_of(self, part: Runs) -> Edges:
        """The edges of a part of W that `layout.trimmed` gave."""
        places, factors = find_edges(part.lows, part.highs, self.layout.origins, self.links, self.stencil.pool)
        return Edges(places[0], places[1], places[2], factors)

    def instances_of(self, edges: Edges) -> np.ndarray:
        return self.instances_at(self.rates.channel_groups[edges.channels], edges.cells)

    def instances_at(self, groups: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The instance of each group's time factor in each cell."""
        instances = self.groups[groups, 0]
        if len(self.labels):
            rows = self.groups[groups, 1]
            instances = np.where(rows < 0, instances, self.labels[rows, cells])
        return instances

    def by_group(self, values: np.ndarray) -> np.ndarray:
        """The largest of `values`, given by instance, in each group."""
        return np.maximum.reduceat(values, self.groups[:, 0]) if len(self.labels) else values

    def weigh(
        self, weights: np.ndarray, level: float = 0.0, out: np.ndarray = _NOTHING, against: np.ndarray = _NOTHING
    ) -> float:
        """See `weigh_exits`. `weights` is by instance, or by point and instance."""
        points = weights.reshape(-1, weights.shape[-1])
        return weigh_exits(self._flat_exits, self.groups, self.labels, points, level, out, against)

    def add_outflow(self, flows: np.ndarray, weights: np.ndarray, mass: np.ndarray) -> None:
        add_outflow(flows, self.edges.cells, self.edges.factors, self.edge_instances, weights, mass)

    def vectors(self, start: np.ndarray, matrices: Matrices, schedule: Schedule) -> Vectors:
        """Room for a step. The scratch vectors are kept between steps: they are finite, and zero between the runs."""
        cells, count = self.layout.cells, 2 * len(matrices.mixes) + int(schedule.writes.max()) + 1
        sweeps = len(schedule.writes)
        if len(self._scratch) < count * cells:
            self.release()
            self._scratch = self.layout.zeros(count)
        result, visits = aligned(np.empty(cells + WIDTH)), aligned(np.empty(cells + WIDTH))
        return Vectors(start, self._scratch, result, visits, np.zeros(sweeps), np.zeros(sweeps))

    def release(self) -> None:
        """Free the scratch space: before the next working set takes its own, or if a step has left it infinite."""
        self._scratch = _NOTHING

    def _fill_pool(self, factors: list[StateFactor]) -> None:
        """The pool is: ones, shared rows and tables by state, the exits of each group, `stay`, and a margin."""
        runs, (_, origins, cells), groups = self.runs, self.layout, len(self.rates.groups)
        margin = pool_margin(runs)
        end = 3 * margin
        places: dict[int, int] = {}  # by the id of a row, so that transitions with the same row share it
        rows = []
        for channel, (_, shared, table, _) in enumerate(factors):
            if table is not None:
                if shared is not None:
                    table = table * shared[self._factors.counts.positions - self._factors.lowest]
                rows.append((end + self.state_cells, table))
                self.links.pointers[:, channel] = end + origins
                end += cells
            elif shared is not None:
                if id(shared) not in places:
                    places[id(shared)] = end
                    rows.append((slice(end, end + len(shared)), shared))
                    end += -(-len(shared) // WIDTH) * WIDTH
                self.links.pointers[:, channel] = places[id(shared)] - self._factors.lowest
            else:
                self.links.pointers[:, channel] = margin - runs.lows
        pool = aligned(np.zeros(end + (groups + 1) * cells + margin + WIDTH))
        pool[: 3 * margin] = 1.0
        for place, row in rows:
            pool[place] = row
        exit_tables = end + cells * np.arange(groups)
        add_exits(runs.lows, runs.highs, origins, self.links, pool, exit_tables[self.rates.channel_groups])
        stay = end + groups * cells
        self._flat_exits = pool[end:stay]
        self.exits = self._flat_exits.reshape(groups, cells)
        self.stay = pool[stay : stay + cells]
        self.exits_at, self.stay_at = end, stay
        starts = self.stencil_starts
        opens = np.ones(len(starts) + 1, dtype=bool)  # whether a run opens a block
        stretches = starts // max(LEAST_BLOCK_CELLS, cells // MOST_BLOCKS)
        opens[1:-1] = stretches[1:] > stretches[:-1]
        has_row = np.array([factor.shared is not None or factor.table is not None for factor in factors], dtype=bool)
        reach, first_term, terms = make_terms(
            runs.lows, runs.highs, origins, self.links, self.rates.channel_groups, pool, exit_tables, has_row,
            opens.cumsum(),
        )  # fmt: skip
        self.stencil = Stencil(
            starts, runs.highs - runs.lows, opens.nonzero()[0], reach, first_term, terms, pool, cells
        )

    def _find_instances(self) -> None:
        """Give each group one instance, or one for each distinct value of its arguments among the states it moves."""
        width = max(len(group.arguments) for group in self.rates.groups)
        arguments, loads = [], []
        labels: list[np.ndarray] = []
        self.groups = np.empty((len(self.rates.groups), 2), dtype=np.int64)  # first instance, and row of `labels`
        first = 0
        for index, group in enumerate(self.rates.groups):
            exits = self.exits[index]
            faulty = [cells for channel, cells in self.faulty.items() if self.rates.channel_groups[channel] == index]
            if faulty:  # their time factor is needed too, to tell whether the transition is on
                exits = exits.copy()
                exits[np.concatenate(faulty)] += 1e-300
            values, load = np.zeros((1, width)), exits.max(keepdims=True)
            self.groups[index] = first, -1
            if group.arguments and load[0] > 0:
                active = np.flatnonzero(exits[self.state_cells])
                cells = self.state_cells[active]
                values = np.zeros((len(active), width))
                for column, argument in enumerate(group.arguments):
                    values[:, column] = evaluate(argument, self._factors.counts)[active]
                firsts = first_equal(values.view(np.int64))
                distinct = firsts == np.arange(len(firsts))
                values, classes = values[distinct], (np.cumsum(distinct) - 1)[firsts]
                if len(values) > 1:
                    load = np.zeros(len(values))
                    np.maximum.at(load, classes, exits[cells])
                    self.groups[index, 1] = len(labels)
                    labels.append(np.full(self.layout.cells, first, dtype=np.int32))
                    labels[-1][cells] += classes
            arguments.append(values)
            loads.append(load)
            first += len(load)
        self.labels = np.array(labels, dtype=np.int32).reshape(len(labels), self.layout.cells)
        spans = np.repeat(self.rates.spans, [len(load) for load in loads], axis=0)
        self.instances = Instances(
            self.rates.code, self.rates.data, spans, np.concatenate(arguments), np.concatenate(loads)
        )
