"""The one knob of the series method."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from solver_core.checks import finite
from solver_core.errors import ModelError

if TYPE_CHECKING:
    from solver_core.method import Run, Stepper

SMALLEST_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Series:
    """Uniformization with the time dependence kept as a polynomial. A run adds at most `tolerance` to the error."""

    tolerance: float = 1e-8

    def __post_init__(self) -> None:
        vars(self)["tolerance"] = finite(self.tolerance, "tolerance", "tolerance")
        if not 0 < self.tolerance < 1:
            raise ModelError(f"tolerance is {self.tolerance:g}. Give a value in [1e-12, 1), such as 1e-8.", "tolerance")
        if self.tolerance < SMALLEST_TOLERANCE:
            raise ModelError(
                f"tolerance is {self.tolerance:g}, which is below what double precision can keep: rounding would "
                f"exceed the bound. Give {SMALLEST_TOLERANCE:g} or more. For a rare event, use the lower end from "
                "Uniformization(epsilon=1e-25, delta=1e-30).",
                "tolerance",
            )

    def stepper(self, run: "Run") -> "Stepper":
        from solver_core.series.stepper import SeriesStepper

        return SeriesStepper(self, run)
