"""The knobs of the paper's method."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from solver_core.checks import finite, whole
from solver_core.errors import ModelError

if TYPE_CHECKING:
    from solver_core.method import Run, Stepper

MAX_R_STAR = 1000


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

    def __post_init__(self) -> None:
        if self.max_state not in ("a", "b"):
            raise ModelError(f"max_state is {self.max_state!r}. Use 'a' or 'b'.", "max_state")
        vars(self).update(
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
            ("epsilon", " (ε)", 1e-200 <= self.epsilon < 1, "a value in [1e-200, 1), such as 1e-10"),
            ("exact_terms", "", self.exact_terms <= 3, "1, 2 or 3"),
            ("ell", " (ℓ)", self.ell > 0, "a positive number, such as 4"),
            ("rho", " (ρ)", self.rho is None or 0 < self.rho < 1, "a value in (0, 1), or None for no budget"),
            ("use_conservation", "", self.use_conservation in (True, False), "True or False"),
        ):
            if not allowed:
                raise ModelError(f"{name}{symbol} is {getattr(self, name)!r}. Give {remedy}.", name)

    def stepper(self, run: "Run") -> "Stepper":
        from solver_core.uniformization.stepper import UniformizationStepper

        return UniformizationStepper(self, run)
