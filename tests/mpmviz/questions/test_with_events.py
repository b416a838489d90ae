"""Means, quantiles and totals hold on random models with triggers, random jump sizes and random parameters."""

import math

import pytest

import mpmviz as mv
from tests.solver_core.event_models import UNTIL, Endless, RandomModel

FORMULAS = {"X": lambda s: s.X, "Y - X^2": lambda s: s.Y - s.X**2, "k*X": lambda s: s.k * s.X}


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(s, marks=pytest.mark.slow) for s in range(8, 300))])
def test_every_interval_holds_on_a_model_with_events(seed):
    for attempt in range(20):
        case = RandomModel(f"{seed} {attempt}")
        try:
            (law,) = case.laws([UNTIL])
            break
        except Endless:
            continue
    model, until = case.model(), float(UNTIL)
    rough = mv.FixedBox({"X": model.species["X"] + 1}, 1e-4) if seed % 2 else mv.Series(1e-2)
    last, fine = (mv.solve(model, until, method, totals=list(FORMULAS))[-1] for method in (rough, mv.Series(1e-9)))
    for text, function in FORMULAS.items():
        exact = math.fsum(function(state) * probability for state, probability in law.items())
        for low, high in (last.expectation(text), fine.expectation(text)):
            assert low - 1e-7 <= exact <= high + 1e-7, model
        assert last.totals[text].low - 1e-7 <= fine.totals[text].estimate <= last.totals[text].high + 1e-7, model
    for level, tail in enumerate((envelope := last.as_origin(until)).tails):
        for name in model.species:
            ceiling = envelope.box[name].high[level]
            assert sum(p for state, p in law.items() if getattr(state, name) > ceiling) <= tail + 1e-9, model
