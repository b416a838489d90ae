"""The distributions of one run, which drawing and saving work on. `Result` adds the methods that call those."""

import math
from collections.abc import Iterable, Sequence
from typing import Self, TypeVar, overload

from solver_core import Distribution, Method, Model, ModelError, bound_text, finite

AnySnapshot = TypeVar("AnySnapshot", bound=Distribution, covariant=True)


class Trajectory(Sequence[AnySnapshot]):
    """A sequence of snapshots in order of time, with the `model` and `method` that made them."""

    def __init__(self, model: Model, method: Method, snapshots: Iterable[AnySnapshot]) -> None:
        self.model = model
        self.method = method
        self._snapshots = tuple(snapshots)

    @overload
    def __getitem__(self, index: int) -> AnySnapshot: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> AnySnapshot | Self:
        if isinstance(index, slice):
            return type(self)(self.model, self.method, self._snapshots[index])
        return self._snapshots[index]

    def __len__(self) -> int:
        return len(self._snapshots)

    def __repr__(self) -> str:
        end = f" to time {self[-1].time:g}, error ≤ {bound_text(self[-1].error.total)}" if self else ""
        return f"{type(self).__name__}({len(self)} snapshots{end})"

    @property
    def times(self) -> tuple[float, ...]:
        """The time of each snapshot."""
        return tuple(snapshot.time for snapshot in self._snapshots)

    def at(self, time: float) -> AnySnapshot:
        """The snapshot at one of the run's times."""
        time = finite(time, "The time", "time")
        nearest = min(self._snapshots, key=lambda snapshot: abs(snapshot.time - time), default=None)
        if nearest is None or not math.isclose(nearest.time, time, rel_tol=1e-12):
            hint = "" if nearest is None else f" The nearest is at {nearest.time:g}."
            raise ModelError(f"There is no snapshot at time {time:g}.{hint} Add {time:g} to times= and solve again.")
        return nearest
