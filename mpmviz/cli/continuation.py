"""Going on from a saved run, so that its rows and the new ones make one table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mpmviz.cli.output import tell
from mpmviz.snapshot import Snapshot
from solver_core import FrozenMapping, ModelError, Total


def continued_totals(last: Snapshot, asked: Mapping[str, str], is_in_place: bool) -> dict[str, str]:
    """The formulas of the totals that `last` holds, and then those that are `asked` for."""
    totals = {name: total.formula for name, total in last.totals.items() if isinstance(total, Total)} | dict(asked)
    for name in [name for name in last.totals if name not in totals]:
        finding = f"The saved run lacks the formula of its total '{name}', which would end at time {last.time:g}."
        remedy = f"To carry it on, give --total '{name}=FORMULA'."
        if is_in_place:
            raise ModelError(f"{finding} {remedy} To end it, give -o another file.", "totals")
        tell(f"warning: {finding} {remedy}")
    return totals


def check_continuation(earlier: Sequence[Snapshot], times: Sequence[float], totals: Mapping[str, str]) -> None:
    last, held = earlier[-1], {snapshot.time for snapshot in earlier}
    for time in times:
        if time < last.time and time not in held:
            raise ModelError(f"The saved run is at time {last.time:g} and did not keep {time:g}. Give later times.")
    for name, formula in totals.items():
        remedy = f"Give the new total another name, and it counts from time {last.time:g}."
        if name not in last.totals and any(name in snapshot.totals for snapshot in earlier):
            raise ModelError(f"The saved run's total '{name}' ends before the run does. {remedy}", "totals")
        saved = last.totals.get(name)
        if isinstance(saved, Total) and "".join(saved.formula.split()) != "".join(formula.split()):
            raise ModelError(f"In the saved run, '{name}' is the total of {saved.formula:.200}. {remedy}", "totals")


def with_earlier_totals(snapshot: Snapshot, last: Snapshot) -> Snapshot:
    """`snapshot` comes from a run that started at `last`. The totals that both have go on from those of `last`."""
    totals = {
        name: total.after(last.totals[name]) if name in last.totals and isinstance(total, Total) else total
        for name, total in snapshot.totals.items()
    }
    return Snapshot.wrapping(replace(snapshot.record, totals=FrozenMapping(totals)))
