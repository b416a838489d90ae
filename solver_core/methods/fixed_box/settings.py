"""The knobs of the fixed box."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from solver_core.checks import whole
from solver_core.error_bound import ErrorBound
from solver_core.frozen import FrozenMapping, set_fields
from solver_core.methods.series.settings import TOLERANCE, Series
from solver_core.model.transition import as_mapping
from solver_core.stepping.knobs import Choice, Knob
from solver_core.stepping.method import RunSettings, Stepper


@dataclass(frozen=True)
class FixedBox:
    """The classic finite state projection: no count may pass its limit in `box`, and what does is `dropped`.

    A species that `box` does not name has no limit. Everything else adds at most `tolerance` to the error.
    """

    box: Mapping[str, int] = field(default_factory=dict)
    tolerance: float = 1e-8

    name: ClassVar[str] = "box"
    knobs: ClassVar[tuple[Knob, ...]] = (
        Knob(
            "box", "box", "largest counts", "The largest count of each species, as in P=200. What passes it is lost.",
            "counts",
        ),
        TOLERANCE,
    )  # fmt: skip
    choices: ClassVar[tuple[Choice, ...]] = (
        Choice("box", "Box", "The classic method. You fix a box of states, and what leaves it is lost for good."),
    )
    takes_long_steps: ClassVar[bool] = True

    def __post_init__(self) -> None:
        given = as_mapping(self.box, "box", "box")
        box = {name: whole(count, f"The limit of '{name}' in box", "box") for name, count in given.items()}
        set_fields(self, box=FrozenMapping(box), tolerance=Series(self.tolerance).tolerance)

    @property
    def least_kept(self) -> float:
        return Series(self.tolerance).least_kept

    def stepper(self, limits: RunSettings) -> Stepper:
        from solver_core.methods.fixed_box.stepper import FixedBoxStepper

        return FixedBoxStepper(self.box, self.tolerance, limits)

    def overrun(self, added: ErrorBound) -> str:
        return Series(self.tolerance).overrun(ErrorBound(added.bounding, added.poisson))

    def remedy(self, part: str) -> str:
        inside = Series(self.tolerance).remedy(part)
        if part != "dropped":
            return inside
        return f"a larger box, or {inside} if the box holds the cloud" if inside else "a larger box"
