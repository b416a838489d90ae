"""A model after an edit is the same text typed with that value: nothing is decided at load from a number."""

import numpy as np
import pytest

import mpmviz as mv
from mpmviz.loading import read_model
from mpmviz.saving.records import model_from, model_record

# Values on both sides of whatever a reader might be tempted to decide: zero, signs, order, ties and fractions.
VALUES = {"a": [-1, 0, 0.5, 1, 2, 3], "b": [0, 0.5, 1, 2], "n": [0, 1, 2, 3], "V": [0.5, 1, 2], "Y": [0, 1, 4]}
STARTS = [
    "substanceOnly species X = 2",
    "substanceOnly species X = 2*n + Y",
    "species X in V = 2",
    "species X in V = n",
    "substanceOnly species X = floor(total/2); total = Y + grown; grown := 2*n + time",
]
PARTS = [
    "=> n X; b",
    "n X => Y; X",
    "=> size X; b; size := min(Y, n)",
    "X -> Y; V*(b*X - Y)",
    "species $S in V = n; => X; S",
    "copy = 2*b + Y; => X; copy",
    "u = n; u' = b - a*u; => X; u",
    "w = 1; w' = a*w; => X; w; at time >= b: w = 1",
    "at time >= a: X = X + 2",
    "at time > a, t0 = false: X = X + 2",
    "at time >= a && time < b: X = 2*X",
    "at time >= a && rem(time - a, b + 0.5) < 0.25: X = X + 2",
    "at rem(time, 1) >= b: X = X + 2",
    "due = a; at time >= due: X = X + 2, due = due + b + 0.5",
    "at Y >= n: b = 1",
    "at Y < n, t0 = false: Y = Y + n",
    "at time >= 1, priority = a, fromTrigger = false: X = X + 2\n"
    "at time >= b, priority = n, fromTrigger = false: X = 2*X",
]


def typed(lines, values):
    given = "; ".join(f"{name} = {value}" for name, value in values.items())
    return read_model(f"compartment V; substanceOnly species Y\n{lines}\nX => ; V*X; Y => ; a^2*b*n*Y\n{given}").model


def edited(model, values):
    counts = {name: value for name, value in values.items() if name in model.species}
    return model.with_initial(**counts).with_parameters(**{n: v for n, v in values.items() if n not in counts})


def outcome(make, *arguments):
    try:
        return make(*arguments)
    except mv.ModelError:
        return None


def check(seed, edits, solves):
    random = np.random.default_rng(seed)
    parts = {PARTS[seed % len(PARTS)], *random.choice(PARTS, 2)}
    lines = "\n".join([STARTS[seed % len(STARTS)], *sorted(parts)])
    loaded = typed(lines, {"a": 1, "b": 2, "n": 2, "V": 2, "Y": 1})
    copies = [loaded, model_from(model_record(loaded))]
    copies += [read_model(text).model for text in (loaded.to_sbml(), loaded.to_antimony())]
    for _ in range(edits):
        values = {name: random.choice(choices).item() for name, choices in VALUES.items()}
        expected = outcome(typed, lines, values)
        for copy in copies:
            found = outcome(edited, copy, values)
            assert found == expected, (lines, values)
            if found is not None:
                assert [(e.time, e.every) for e in found.events] == [(e.time, e.every) for e in expected.events]
        if solves and expected is not None:
            one, other = (mv.solve(model, [1.5], mv.Series(1e-6))[-1] for model in (edited(loaded, values), expected))
            assert one.mean("X") == pytest.approx(other.mean("X"), rel=1e-12)


@pytest.mark.parametrize("seed", range(len(PARTS)))
def test_an_edit_gives_the_model_that_typing_it_would(seed):
    check(seed, edits=2, solves=False)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 100 + len(PARTS) * len(STARTS)))
def test_and_the_same_distribution(seed):
    check(seed, edits=4, solves=True)


def test_a_value_that_is_given_overrules_its_formula_for_good():
    model = mv.loads("X => ; N*X; X = 2*k; N = X + 1; k = 3")
    assert model.with_initial(X=6).with_parameters(k=5) == mv.loads("X => ; N*X; X = 6; N = X + 1; k = 5")
    assert model.with_parameters(N=2).with_initial(X=1) == mv.loads("X => ; N*X; X = 1; N = 2; k = 3")
