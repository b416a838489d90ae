"""The knobs of the paper's method."""

from dataclasses import dataclass
from typing import ClassVar

from solver_core.checks import finite, whole
from solver_core.error_bound import ErrorBound
from solver_core.errors import ModelError
from solver_core.frozen import set_fields
from solver_core.stepping.knobs import Choice, Knob, powers_of_ten
from solver_core.stepping.method import RunSettings, Stepper

MAX_R_STAR, MIN_EPSILON = 1000, 1e-200
_KNOBS = (
    Knob(
        "max_state", "max_state", "a or b", "How the largest state that a step can reach is found.", "choice",
        ("a", "b"),
    ),
    Knob(
        "r_star", "R*", "jumps per step",
        "More jumps make steps longer and lower bounds looser, so the bounding error grows.",
        values=(3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50),
    ),
    Knob(
        "delta", "δ", "drop below", "Less likely states are dropped. A larger δ is faster and drops more. 0 keeps all.",
        values=powers_of_ten(-30, -3),
    ),
    Knob(
        "epsilon", "ε", "tail cut in a step",
        "The Poisson tail that one step may cut. A smaller ε makes steps shorter.",
        values=powers_of_ten(-25, -3), advanced=True,
    ),
    Knob(
        "exact_terms", "exact terms", "1, 2 or 3", "How many terms of the sum over jumps are integrated, not bounded.",
        values=(1, 2, 3), advanced=True,
    ),
    Knob(
        "ell", "ℓ", "deviations, for b", "Method b first puts the box this many standard deviations above the mean.",
        values=tuple(range(1, 13)), advanced=True,
    ),
    Knob(
        "rho", "ρ", "budget for all dropped mass",
        "A budget for the mass dropped in the whole run: δ shrinks to keep it. Empty for none.",
        "optional number", advanced=True,
    ),
    Knob(
        "use_conservation", "use_conservation", "clip the box by conserved totals",
        "Without this, one DNA molecule counts as R* + 1.", "switch", advanced=True,
    ),
)  # fmt: skip
_CHOICES = (
    Choice(
        "a", "a", "The paper's method. Its box xᵐᵃˣ allows for the worst case: R* jumps in any direction.",
        {"max_state": "a"},
    ),
    Choice(
        "b", "b", "The paper's method. Its box xᵐᵃˣ is predicted from the mean and variance, then checked.",
        {"max_state": "b"},
    ),
)  # fmt: skip
_REMEDIES = {"bounding": "a smaller R*", "poisson": "a smaller ε", "dropped": "a smaller δ"}


@dataclass(frozen=True)
class Uniformization:
    """On-the-fly uniformization (Andreychenko, Crouzen, Mikeev and Wolf, 2011). Gives p̂(x) ≤ p(x) in every state."""

    max_state: str = "a"  # FindMaxState: "a" takes the worst case, "b" follows the moments
    r_star: int = 10  # R*: the jumps allowed in one step
    delta: float = 1e-15  # δ: smaller entries are dropped
    epsilon: float = 1e-10  # ε: the Poisson tail that one step may cut
    exact_terms: int = 3  # how many terms of the sum over jumps are integrated and not bounded
    ell: float = 4  # ℓ: method b starts this many deviations above the mean
    rho: float | None = None  # ρ: a budget for the mass dropped in the whole run
    use_conservation: bool = True  # clip x^max by conserved totals

    name: ClassVar[str] = "uniformization"
    knobs: ClassVar[tuple[Knob, ...]] = _KNOBS
    choices: ClassVar[tuple[Choice, ...]] = _CHOICES
    takes_long_steps: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.max_state not in ("a", "b"):
            raise ModelError(f"max_state is {self.max_state!r}. Use 'a' or 'b'.", "max_state")
        set_fields(
            self,
            r_star=whole(self.r_star, "r_star (R*)", "r_star", least=1),
            delta=finite(self.delta, "delta (δ)", "delta"),
            epsilon=finite(self.epsilon, "epsilon (ε)", "epsilon"),
            exact_terms=whole(self.exact_terms, "exact_terms", "exact_terms", least=1),
            ell=finite(self.ell, "ell (ℓ)", "ell"),
            rho=None if self.rho is None else finite(self.rho, "rho (ρ)", "rho"),
        )
        for name, symbol, allowed, remedy in (
            ("r_star", " (R*)", self.r_star <= MAX_R_STAR, f"a whole number from 1 to {MAX_R_STAR}"),
            ("delta", " (δ)", 0 <= self.delta < 1, "a value in [0, 1), such as 1e-15"),
            ("epsilon", " (ε)", MIN_EPSILON <= self.epsilon < 1, "a value in [1e-200, 1), such as 1e-10"),
            ("exact_terms", "", self.exact_terms <= 3, "1, 2 or 3"),
            ("ell", " (ℓ)", self.ell > 0, "a positive number, such as 4"),
            ("rho", " (ρ)", self.rho is None or 0 < self.rho < 1, "a value in (0, 1), or None for no budget"),
            ("use_conservation", "", self.use_conservation in (True, False), "True or False"),
        ):
            if not allowed:
                raise ModelError(f"{name}{symbol} is {getattr(self, name)!r}. Give {remedy}.", name)

    @property
    def least_kept(self) -> float:
        return self.delta

    def stepper(self, limits: RunSettings) -> Stepper:
        from solver_core.methods.uniformization.stepper import UniformizationStepper

        return UniformizationStepper(self, limits)

    def overrun(self, added: ErrorBound) -> str:
        return ""

    def remedy(self, part: str) -> str:
        at_its_end = {"bounding": self.r_star == 1, "poisson": self.epsilon == MIN_EPSILON, "dropped": self.delta == 0}
        return "" if at_its_end[part] else _REMEDIES[part]
