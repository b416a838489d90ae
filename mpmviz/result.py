"""The snapshots of one run."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, overload

from mpmviz.snapshot import Snapshot
from solver_core import Model, ModelError, bound_text, finite

if TYPE_CHECKING:
    import pandas as pd

    from solver_core import Method


class Result(Sequence[Snapshot]):
    """A sequence of snapshots in order of time, with the `model` and `method` that made them."""

    def __init__(self, model: Model, method: "Method", snapshots: Iterable[Snapshot]) -> None:
        self.model = model
        self.method = method
        self._snapshots = tuple(snapshots)

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...
    @overload
    def __getitem__(self, index: slice) -> "Result": ...
    def __getitem__(self, index: int | slice) -> "Snapshot | Result":
        if isinstance(index, slice):
            return Result(self.model, self.method, self._snapshots[index])
        return self._snapshots[index]

    def __len__(self) -> int:
        return len(self._snapshots)

    def __repr__(self) -> str:
        end = f" to time {self[-1].time:g}, error ≤ {bound_text(self[-1].error.total)}" if self else ""
        return f"Result({len(self)} snapshots{end})"

    @property
    def times(self) -> tuple[float, ...]:
        return tuple(snapshot.time for snapshot in self._snapshots)

    def at(self, time: float) -> Snapshot:
        """The snapshot at one of the run's times."""
        time = finite(time, "The time", "time")
        nearest = min(self._snapshots, key=lambda snapshot: abs(snapshot.time - time), default=None)
        if nearest is None or not math.isclose(nearest.time, time, rel_tol=1e-12):
            hint = "" if nearest is None else f" The nearest is at {nearest.time:g}."
            raise ModelError(f"There is no snapshot at time {time:g}.{hint} Add {time:g} to times= and solve again.")
        return nearest

    def to_frame(self) -> "pd.DataFrame":
        """One row for each snapshot: the time, each species' mean and deviation, and the error parts."""
        from mpmviz.running.frames import result_frame

        return result_frame(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, the settings and all snapshots to one file that `load_result` opens."""
        from mpmviz.saving import save_result

        save_result(self, path)

    def plot(self, *species: str) -> Any:
        """A HoloViews plot of each species' mean and spread over time."""
        from mpmviz.drawing.plots import plot_result

        return plot_result(self, *species)

    def plot_error(self) -> Any:
        """A HoloViews plot of the three error parts over time."""
        from mpmviz.drawing.plots import plot_error

        return plot_error(self)

    def _repr_html_(self) -> str:
        from mpmviz.drawing.display import result_html

        return result_html(self)
