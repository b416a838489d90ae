"""The settings of the series method."""

from dataclasses import dataclass
from typing import ClassVar

from solver_core.checks import finite
from solver_core.error_bound import ErrorBound
from solver_core.errors import ModelError
from solver_core.frozen import set_fields
from solver_core.outward import bound_text
from solver_core.stepping.knobs import Choice, Knob, powers_of_ten
from solver_core.stepping.method import RunSettings, Stepper

SMALLEST_TOLERANCE = 1e-12
LEAST_OPEN_TOLERANCE = 100 * SMALLEST_TOLERANCE  # a question with no end time shares it among many runs
_KEPT_BELOW_TOLERANCE = 1e-6
TOLERANCE = Knob(
    "tolerance", "tolerance", "total error", "The most that the three error parts may add up to by the end time.",
    values=powers_of_ten(-12, -2),
)  # fmt: skip
_SCHEME = Knob(
    "scheme", "scheme", "how a step is summed",
    "auto picks the cheapest for each step. poisson suits fast-moving clouds, walk stiff models, and implicit small or "
    "settled ones.", "choice", ("auto", "poisson", "walk", "implicit"), advanced=True, added_later=True,
)  # fmt: skip


@dataclass(frozen=True)
class Series:
    """Uniformization with the time dependence kept as a polynomial.

    A run adds at most `tolerance` to the error, unless its rounding alone is about that large. It then warns.
    """

    tolerance: float = 1e-8
    scheme: str = "auto"

    name: ClassVar[str] = "series"
    knobs: ClassVar[tuple[Knob, ...]] = (TOLERANCE, _SCHEME)
    choices: ClassVar[tuple[Choice, ...]] = (
        Choice("series", "Series", "Keeps the time dependence exactly, and meets any tolerance that you name."),
    )
    takes_long_steps: ClassVar[bool] = True

    def __post_init__(self) -> None:
        set_fields(self, tolerance=finite(self.tolerance, "tolerance", "tolerance"))
        if not isinstance(self.scheme, str) or self.scheme not in _SCHEME.values:
            raise ModelError(f"scheme is {self.scheme!r:.60}. Use one of {', '.join(_SCHEME.values)}.", "scheme")
        if not 0 < self.tolerance < 1:
            raise ModelError(f"tolerance is {self.tolerance:g}. Give a value in [1e-12, 1), such as 1e-8.", "tolerance")
        if self.tolerance < SMALLEST_TOLERANCE:
            raise ModelError(
                f"tolerance is {self.tolerance:g}, which is below what double precision can keep: rounding would "
                f"exceed it. Give {SMALLEST_TOLERANCE:g} or more. For a rare event, use the lower end from "
                "Uniformization(epsilon=1e-25, delta=1e-30).",
                "tolerance",
            )

    @property
    def least_kept(self) -> float:
        return self.tolerance * _KEPT_BELOW_TOLERANCE

    def stepper(self, limits: RunSettings) -> Stepper:
        from solver_core.methods.series.stepper import SeriesStepper
        from solver_core.stepping.region import Region

        return SeriesStepper(self.tolerance, self.scheme, limits, Region(limits.max_states))

    def overrun(self, added: ErrorBound) -> str:
        if added.total <= self.tolerance:
            return ""
        other = "" if self.scheme == "auto" else " The scheme 'auto' may round less."
        return (
            f"Rounding has taken this run's error bound to {bound_text(added.total)}, past its tolerance of "
            f"{self.tolerance:g}. That larger bound holds, and so does every interval.{other}"
        )

    def remedy(self, part: str) -> str:
        return "a smaller tolerance" if self.tolerance > SMALLEST_TOLERANCE else ""
