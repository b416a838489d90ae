"""A rate rule without counts becomes its exact solution."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import mpmviz as mv
from solver_core import evaluate

TEXT = "=> M; x; M = 0; x = 2; a = {a}; b = {b}; K = 5\n"
EQUATIONS = {
    "a": lambda x, a, b: a,
    "b*x": lambda x, a, b: b * x,
    "a + b*x": lambda x, a, b: a + b * x,
    "(K - x)*b/4 - -a": lambda x, a, b: (5 - x) * b / 4 + a,
    "a - flux; flux := twice/2; twice := 2*x*b": lambda x, a, b: a - x * b,
    "b*x*(1 - x/K)": lambda x, a, b: b * x * (1 - x / 5),
    "-a*x^2": lambda x, a, b: -a * x * x,
}


def exact(slope, times, start=(2, 0)):
    """x, and its integral, which is the mean of M."""
    return solve_ivp(
        lambda _, y: [slope(y[0]), y[0]], (times[0], times[-1]), start, "DOP853", times, rtol=1e-13, atol=1e-14
    ).y


@pytest.mark.parametrize("equation", EQUATIONS)
def test_the_solution_holds_for_every_value_of_the_coefficients(equation):
    loaded, times = mv.loads(TEXT.format(a=1, b=1) + f"x' = {equation}"), np.linspace(0, 2, 5)
    for a, b in [(0.7, -0.4), (0.7, 0.3), (0.7, 0), (0.7, 1e-13), (0, 0)]:
        model = loaded.with_parameters(a=a, b=b)
        values, means = exact(lambda x, a=a, b=b: EQUATIONS[equation](x, a, b), times)
        np.testing.assert_allclose(evaluate(model.resolve("x"), {"time": times}), values, rtol=1e-11)
        assert mv.solve(model, [2], mv.Series(1e-11))[-1].mean("M") == pytest.approx(means[-1], rel=1e-9)


def test_a_level_that_has_long_settled_does_not_overflow():
    model = mv.loads(TEXT.format(a=3, b=-1) + "x' = a + b*x; M => ; M")
    assert mv.solve(model, [2000])[-1].mean("M") == pytest.approx(3, rel=1e-6)


@pytest.mark.parametrize(
    ("events", "factor", "later_b"),
    [
        ("at time >= 1: x = x/2", 0.5, -0.4),
        ("at time >= 1: b = 0.25", 1, 0.25),
        ("at time >= 1: b = 0.25, x = 3*x", 3, 0.25),
        ("at time >= 1: x = x/2\nat time >= 1: b = 0.25", 0.5, 0.25),
    ],
)
def test_an_event_starts_the_solution_anew(events, factor, later_b):
    model = mv.loads(TEXT.format(a=0.7, b=-0.4) + f"x' = a + b*x\n{events}")
    x, mean = exact(lambda x: 0.7 - 0.4 * x, [0, 1])[:, -1]
    x, mean = exact(lambda x: 0.7 + later_b * x, [1, 3], (factor * x, mean))[:, -1]
    last = mv.solve(model, [3], mv.Series(1e-11))[-1]
    assert (last.mean("x"), last.mean("M")) == pytest.approx((x, mean), rel=1e-9)


def test_a_cell_divides_each_time_that_its_volume_has_doubled():
    text = "compartment v = 1; v' = 0.7*v; substanceOnly species P in v = 0; => P; 7*v\n"
    model, mean = mv.loads(text + "at v >= 2: v = v/2, P = binomial(P, 0.5)"), 0
    for _ in range(3):
        mean = (mean + 10) / 2
    volume = np.exp(0.7 * 3.5) / 8
    last = mv.solve(model, [3.5], mv.Series(1e-11))[-1]
    assert (last.mean("v"), last.mean("P")) == pytest.approx((volume, mean + 10 * (volume - 1)), rel=1e-9)


def test_a_concentration_follows_its_own_rule_in_a_growing_compartment():
    model = mv.loads("compartment v = 2; v' = 1; species $S in v = 3; S' = -S; => M; S; M = 0")
    assert float(evaluate(model.resolve(model.transitions[0].rate), {"time": 2})) == pytest.approx(3 * np.exp(-2))


def test_a_submodel_s_rule_runs_on_its_own_clock():
    model = mv.loads("model s\n=> M; x; M = 0; x = 2; x' = -x\nend\nmodel *t\nS: s(), timeconv = 60\nend")
    assert float(evaluate(model.resolve("S_x"), {"time": 120})) == pytest.approx(2 * np.exp(-2))


def test_a_run_stops_where_the_solution_blows_up():
    with pytest.raises(mv.SolverError):
        mv.solve(mv.loads("=> M; 1/(1 + x^2); M = 0; x = 1; x' = x^2"), [2])


def test_a_coefficient_cannot_be_made_to_follow_a_table():
    model = mv.loads(TEXT.format(a=1, b="-K") + "x' = a + b*x")
    for loaded in (model, mv.loads(model.to_sbml())):
        with pytest.raises(mv.ModelError, match="rate rule of 'x' reads 'K'"):
            loaded.with_table("K", pd.DataFrame({"time": [0, 1], "K": [1, 2]}))


@pytest.mark.parametrize(
    ("lines", "says"),
    [
        ("x' = y; y' = -x; y = 0", "reads 'y'"),
        ("x' = g*x; g := 1 + time", "reads 'time'"),
        ("x' = 1 + x^2", "another form"),
        ("x' = J; J: M => ; M", "reads the count 'M'"),
        ("x' = b*x; at time > 1: x = 1; at time > 1: b = 2*b", "fromTrigger=false"),
    ],
)
def test_any_other_rate_rule_is_refused_by_name(lines, says):
    with pytest.raises(mv.ModelError, match=says):
        mv.loads(TEXT.format(a=1, b=1) + lines)
