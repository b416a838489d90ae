"""What a fit found."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mpmviz.fitting.likelihood import Likelihood
from solver_core import Model


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    model: Model  # with the fitted values
    parameters: dict[str, float]
    standard_errors: dict[str, float]  # NaN at a bound, and ∞ where the cells do not determine the value
    log_likelihood: float  # −∞ if a cell lies outside the computed support
    log_likelihood_bounds: tuple[float, float]  # hold the true value at these parameters, whatever the solver's error
    converged: bool
    warnings: tuple[str, ...]
    unexplained: pd.DataFrame  # the cells whose probability the solver cannot tell from 0
    tolerance: float  # the solver's, as tightened
    solves: int
    _likelihood: Likelihood = field(kw_only=True)

    @property
    def cells(self) -> int:
        return sum(int(sample.repeats.sum()) for sample in self._likelihood.cells.samples)

    @property
    def observed(self) -> tuple[str, ...]:
        return self._likelihood.cells.observed

    @property
    def aic(self) -> float:
        """Akaike's criterion. Of two fits to the same cells, the lower is better."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def plot(self, *observed: str) -> Any:
        """A HoloViews layout of the cells' histogram under the model's law, for each time and observed species."""
        from mpmviz.fitting.plot import plot_fit

        return plot_fit(self._likelihood, *observed)

    def __repr__(self) -> str:
        width, (low, high) = max(map(len, self.parameters), default=0), self.log_likelihood_bounds
        verdict = "converged" if self.converged else "NOT converged"
        return "\n".join(
            [
                f"Fit to {', '.join(self.observed)} in {self.cells:,} cells: {verdict}",
                *(f"  {n:{width}} = {v:.5g} ± {self.standard_errors[n]:.2g}" for n, v in self.parameters.items()),
                f"log-likelihood {self.log_likelihood:.3f}, within [{low:.3f}, {high:.3f}] despite the solver's error",
                f"AIC {self.aic:.2f}",
                *(f"Warning: {warning}" for warning in self.warnings),
            ]
        )
