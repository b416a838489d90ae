"""The controls of a model and of a method: their symbols, plain words, tooltips and slider stops."""

import dataclasses
from collections.abc import Iterable

from mpmviz.dashboard.elements.form import Field, Option
from mpmviz.dashboard.state.knobs import Knobs
from mpmviz.dashboard.state.settings import COUNT, PARAMETER, Settings
from solver_core import as_text

MOST_FIELDS = 300  # of each kind; a larger model is edited as text
_MORE = "more: ε, ℓ, ρ"


def _stops(values: Iterable[float]) -> tuple[Option, ...]:
    return tuple(Option(as_text(value), "") for value in values)


def _powers(lowest: int, highest: int) -> tuple[Option, ...]:
    return _stops(float(f"1e{power}") for power in range(lowest, highest + 1))


def _around(value: float) -> tuple[Option, ...]:
    """Two decades to either side."""
    if not 1e-300 < abs(value) < 1e300:
        return ()
    return _stops(float(f"{value * 10 ** (at / 10):.3g}") if at else value for at in range(-20, 21))


_METHOD = Field(
    "method",
    "choice",
    "Method",
    options=(
        Option("a", "a", "The paper's method. Its box xᵐᵃˣ allows for the worst case: R* jumps in any direction."),
        Option("b", "b", "The paper's method. Its box xᵐᵃˣ is predicted from the mean and variance, then checked."),
        Option("series", "Series", "Keeps the time dependence exactly, and meets any tolerance that you name."),
    ),
)
_TOLERANCE = Field(
    "tolerance", "number", "tolerance", "The most that the three error parts may add up to by the end time.",
    "total error", _powers(-12, -2),
)  # fmt: skip
_PAPER = (
    Field(
        "r_star", "number", "R*", "More jumps make steps longer and lower bounds looser, so the bounding error grows.",
        "jumps per step", _stops([3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50]),
    ),
    Field(
        "delta", "number", "δ", "Less likely states are dropped. A larger δ is faster and drops more. 0 keeps all.",
        "drop below", _powers(-30, -3),
    ),
    Field(
        "epsilon", "number", "ε", "The Poisson tail that one step may cut. A smaller ε makes steps shorter.",
        "tail cut in a step", _powers(-25, -3), _MORE,
    ),
    Field(
        "ell", "number", "ℓ", "Method b first puts the box this many standard deviations above the mean.",
        "deviations, for b", _stops(range(1, 13)), _MORE,
    ),
    Field(
        "rho", "number", "ρ", "A budget for the mass dropped in the whole run: δ shrinks to keep it. Empty for none.",
        "budget for all dropped mass", (), _MORE,
    ),
    Field(
        "exact_terms", "number", "exact terms", "How many terms of the sum over jumps are integrated, not bounded.",
        "1, 2 or 3", _stops([1, 2, 3]), _MORE,
    ),
    Field(
        "use_conservation", "check", "clip the box by conserved totals",
        "Without this, one DNA molecule counts as R* + 1.", fold=_MORE,
    ),
)  # fmt: skip


def method_fields(knobs: Knobs, label: str, prefix: str = "") -> list[Field]:
    fields = [dataclasses.replace(_METHOD, label=label), *([_TOLERANCE] if knobs.name == "series" else _PAPER)]
    return [dataclasses.replace(field, key=prefix + field.key) for field in fields]


def model_fields(settings: Settings) -> list[Field]:
    """Sliders are centred on the values that the model came with, so that they stand still while it is edited."""
    model, first = settings.model, settings.source.model
    fields = [
        Field(PARAMETER + name, "number", name, f"The parameter {name}.", "", _around(first.parameters.get(name, 0)))
        for name in list(model.parameters)[:MOST_FIELDS]
    ]
    fields.append(Field("until", "number", "end time", "The run goes from 0 to this time."))
    return fields + [
        Field(COUNT + name, "number", name, f"The count of {name} at time 0.", fold="initial counts")
        for name in list(model.species)[:MOST_FIELDS]
    ]
