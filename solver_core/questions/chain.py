"""A model whose rates no longer change, as a list of jumps between numbered states. Linear algebra starts here."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from solver_core.events.agenda import Agenda
from solver_core.generator.faults import check_reached, has_faults
from solver_core.rates.split import rates_in
from solver_core.rates.timeline import enclosures, open_window
from solver_core.snapshot import Snapshot
from solver_core.space.working_set import OUTSIDE
from solver_core.stepping.cloud import Cloud
from solver_core.stepping.growth import Reach, widened

# Residuals are summed in this type. It has three more digits than a double on most machines, and on some none.
WIDE = np.longdouble
WIDE_ROUNDING = 4 * float(np.finfo(WIDE).eps)
# These only steer the work.
MOST_FACTORED, WIDEST_FACTORED = 1_000_000, 1200  # states in all, and across the narrowest middle
_SMALL_CLASS = 50  # if states lead back to each other only in such small groups, their own order makes no fill
_ANY_JUMPS = 1e9  # no step limits a ray here


class Chain:
    """Arrays are by state or by jump. The jumps that leave the set have the target OUTSIDE."""

    def __init__(self, cloud: Cloud, time: float, max_states: int) -> None:
        self._cloud, self._time, self._max_states = cloud, time, max_states
        generator = cloud.generator
        instances, later = generator.time_factors.instances, 2 * time + 1
        self._window = open_window(instances, time, later)
        self._factors = enclosures(instances, self._window, time, later, 0).chebyshev[:, 0]
        sources, targets, rates, by_jump = generator.jumps()
        rates = rates * self._factors[by_jump]
        moves = (rates > 0) & (sources != targets)
        self.sources, self.targets, self.rates = sources[moves], targets[moves], rates[moves]
        self.size, self._cells = generator.working.size, generator.working.state_cells()
        self.start, self.inside = cloud.vector[self._cells], self.targets != OUTSIDE

    @classmethod
    def of(cls, snapshot: Snapshot, max_states: int) -> "Chain":
        """On the states of the snapshot, with its probabilities as `start`."""
        occupied = snapshot.probabilities > 0
        states, agenda = snapshot.full_states[occupied], Agenda(snapshot.model, snapshot.time)
        agenda.resume(snapshot.time, states)
        coded = agenda.period.regimes.coded(states)
        cloud = Cloud.of(rates_in(agenda.period), coded, snapshot.probabilities[occupied], max_states)
        return cls(cloud, snapshot.time, max_states)

    @property
    def states(self) -> np.ndarray:
        """As `Snapshot.full_states` lists them."""
        return self._cloud.generator.rates.period.regimes.whole(self._cloud.generator.working.states())

    @cached_property
    def reachable(self) -> np.ndarray:
        return self.connected(self.start > 0, self.sources, self.targets)

    @cached_property
    def can_be_factorised(self) -> bool:
        """The work grows with the cube of the set's width: the fullest cut across it, along the best species."""
        columns = self._cloud.generator.working.states().T
        width = min(np.unique(column, return_counts=True)[1].max() for column in columns)
        return self.size <= MOST_FACTORED and width <= WIDEST_FACTORED

    def connected(self, seeds: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """The states that the jumps, read from `tails` to `heads`, lead to from the states marked in `seeds`."""
        root, firsts = self.size, np.flatnonzero(seeds)
        ends = np.append(tails[self.inside], np.full(len(firsts), root)), np.append(heads[self.inside], firsts)
        graph = csr_array((np.ones(len(ends[0]), dtype=bool), ends), shape=(root + 1, root + 1))
        found = np.zeros(root + 1, dtype=bool)
        found[breadth_first_order(graph, root, return_predecessors=False)] = True
        return found[:root]

    def exit_rates(self, jumps: np.ndarray | slice = slice(None)) -> np.ndarray:
        """By state: the sum of the rates of these jumps."""
        return np.bincount(self.sources[jumps], self.rates[jumps], self.size).astype(float)

    def matrix(self) -> csr_array:
        """The rates between states of the set, with no diagonal."""
        ends = self.sources[self.inside], self.targets[self.inside]
        return csr_array((self.rates[self.inside], ends), shape=(self.size, self.size))

    def check(self, reached: np.ndarray) -> None:
        """Raise a `SolverError` if a state that is marked as reached has a faulty rate or jump."""
        if has_faults(self._cloud.generator, self._window):
            check_reached(self._cloud.generator, self._window, self._factors, self._by_cell(reached), self._time)

    def wider(self, occupancy: np.ndarray, most_flow: float, blind: int) -> "Chain | None":
        """On a set that should lose no more than `most_flow` of this occupancy, or None if no edge needs moving."""
        generator, levels = self._cloud.generator, self._by_cell(occupancy)
        flows = generator.outflow(self._factors, levels) * generator.can_close
        with np.errstate(divide="ignore"):
            depths = np.log(flows * len(flows) / most_flow)
        if not (depths > 0).any():
            return None
        reach = Reach(depths, np.full(len(depths), _ANY_JUMPS))
        runs = widened(generator, generator.working.runs, generator.edges, levels, reach, blind)
        return Chain(self._cloud.on(runs, self._max_states)[0], self._time, self._max_states)

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        vector = self._cloud.generator.working.zeros()
        vector[self._cells] = values
        return vector


def factorised(matrix: csr_array) -> Callable[..., np.ndarray]:
    """What solves matrix·x = b, or with "T" its transpose. The matrix is a positive diagonal less a matrix of rates."""
    _, classes = connected_components(matrix, connection="strong")
    is_nearly_triangular = np.bincount(classes).max() <= _SMALL_CLASS
    order = np.argsort(classes, kind="stable")
    ordering = "NATURAL" if is_nearly_triangular else "MMD_AT_PLUS_A"
    factors = splu(csc_array(matrix[order][:, order]), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(right: np.ndarray, transposed: str = "N") -> np.ndarray:
        solution = np.empty(right.shape)
        solution[order] = factors.solve(right[order].astype(float), transposed)
        return solution

    return solve
