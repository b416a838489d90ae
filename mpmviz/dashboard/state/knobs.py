"""The choice of method, with the settings of the one not chosen kept for later."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Self

from solver_core import ModelError, Series, Uniformization, as_text, read_choice, read_number, read_switch

METHODS = ("a", "b", "series")
_PAPER = ("r_star", "delta", "epsilon", "exact_terms", "ell", "rho", "use_conservation")
KEYS = ("method", "tolerance", *_PAPER)
_SYMBOLS = {"r_star": "R*", "delta": "δ", "epsilon": "ε", "ell": "ℓ", "rho": "ρ"}


@dataclass(frozen=True)
class Knobs:
    name: str = "a"
    paper: Uniformization = field(default_factory=Uniformization)
    series: Series = field(default_factory=Series)

    @classmethod
    def of(cls, method: Any) -> Self:
        if isinstance(method, Uniformization):
            return cls(method.max_state, paper=method)
        if isinstance(method, Series):
            return cls("series", series=method)
        raise ModelError(f"The method is {method!r:.60}. Give mv.Uniformization(...) or mv.Series(...).", "method")

    @property
    def method(self) -> Uniformization | Series:
        return self.series if self.name == "series" else dataclasses.replace(self.paper, max_state=self.name)

    def texts(self) -> dict[str, str]:
        values: dict[str, Any] = {"method": self.name, "tolerance": self.series.tolerance} | {
            k: getattr(self.paper, k) for k in _PAPER
        }
        return {key: as_text(value) for key, value in values.items()}

    def edited(self, key: str, text: str) -> Self:
        what = _SYMBOLS.get(read_choice(key, "The setting", KEYS), key)
        if key == "method":
            return dataclasses.replace(self, name=read_choice(text, what, METHODS))
        if key == "tolerance":
            return dataclasses.replace(self, series=Series(read_number(text, what)))
        value: Any = None
        if key == "use_conservation":
            value = read_switch(text, what)
        elif key != "rho" or text.strip().lower() not in ("", "none"):
            value = read_number(text, what)
        return dataclasses.replace(self, paper=dataclasses.replace(self.paper, **{key: value}))
