"""Models, formulas and settings: what they mean, and how bad ones are refused."""

import math
import pickle

import pytest

import mpmviz as mv
from solver_core.formula import evaluate, parse, to_text
from tests.solver_core.laws import arrivals, every_method

T = mv.Transition


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1*4", 2),
        ("8/4/2", 1),
        ("8/(4/2)*3", 12),
        ("1 - (2 - 3) - 4", -2),
        ("log(exp(2))", 2),
        ("log(2, 8)", 3),
        ("1 < 2 < 3", 1),
        ("1 || 0 && 0", 0),
        ("!(1 > 2)", 1),
        ("piecewise(5, 1 > 2, 6, 2 > 1, 7)", 6),
        ("-7 % 3", -1),
        ("(3 − 1)×2", 4),
        ("1.5e2 + .5", 150.5),
        ("factorial(4)", 24),
    ],
)
def test_formulas_mean_what_they_do_in_sbml_and_print_back(text, value):
    assert evaluate(parse(text), {}) == pytest.approx(value)
    assert evaluate(parse(to_text(parse(text))), {}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda: arrivals("k_onn", parameters={"k_on": 1}), "'k_onn'.*Did you mean 'k_on'"),
        (lambda: arrivals("1 + sin(t)"), "Write 'time'"),
        (lambda: arrivals("X**2"), r"Write \^"),
        (lambda: arrivals("(X + 1"), "ends too early"),
        (lambda: arrivals("sine(X)"), "no function 'sine'"),
        (lambda: arrivals("pow(X)"), "given 1 arguments"),
        (lambda: arrivals("__import__('os').system('true')"), "Cannot read"),
        (lambda: arrivals("exp(" * 5000 + "1" + ")" * 5000), "nested more than"),
        (lambda: arrivals("binomial(X, 0.5)"), "Draw only the size of a jump"),
        (lambda: arrivals(math.nan), "Rate of 'arrive' is nan"),
        (lambda: arrivals("k", parameters={"k": math.inf}), "'k' is inf"),
        (lambda: arrivals("a", rules={"a": "b", "b": "a"}), "define each other"),
        (lambda: arrivals("r40", rules={"r0": "X"} | {f"r{i + 1}": f"r{i} + r{i}" for i in range(40)}), "parts"),
        (lambda: arrivals("1", events=[mv.Event("e", "X", {"X": 0})]), "timed by 'X'"),
        (lambda: arrivals("1", events=[mv.Event("e", 1, {"X": 0}, every=0)]), "positive period"),
        (lambda: arrivals("size", rules={"size": "poisson(2)"}), "Rate of .* draws from poisson"),
        (lambda: arrivals("1", events=[mv.Event("e", when="poisson(1) > 0", set={})]), "condition .* draws"),
        (lambda: arrivals("1", events=[mv.Event("e", when="Y > 0", set={})]), "uses 'Y'"),
        (lambda: mv.Event("e", set={"X": 0}), "one of time= and when="),
        (lambda: mv.Event("e", 1, {"X": 0}, when="X > 1"), "one of time= and when="),
        (lambda: mv.Event("e", when=5, set={"X": 0}), "condition as text"),
        (lambda: mv.Event("e", when="X > 1", set={"X": 0}, every=1), "Remove every="),
        (lambda: mv.Event("e", when="X > 1", set={"X": 0}, at_start="no"), "True or False"),
        (lambda: mv.Event("e", 1, {"X": 0}, priority=2), "goes with a condition"),
        (lambda: mv.Transition("t", {"X": "1/2"}, 1), "not a whole number"),
        (lambda: mv.Model({"X": 0}, {"n": 2.5}, [mv.Transition("t", {"X": "n"}, 1)]), "n, is 2.5"),
        (lambda: mv.Model({"Prey": 2.5}), "'Prey' is 2.5"),
        (lambda: mv.Model({"Prey": -1}), "'Prey' is -1"),
        (lambda: mv.Model({}), "no species"),
        (lambda: mv.Model({"time": 1}), "cannot be a name"),
        (lambda: mv.Model({"X": 1}, {"X": 2}), "'X' is defined 2 times"),
        (lambda: mv.Model({"X": 1}, {}, [T("a", {"Y": 1}, "1")]), "changes 'Y'"),
        (lambda: T("a", {"X": 0.5}, "1"), "0.5"),
        (lambda: arrivals("1").with_parameters(k=1), "no parameter 'k'"),
        (lambda: arrivals("1").with_initial(x=1), "Did you mean 'X'"),
        (lambda: mv.Uniformization(r_star=0), r"R\*.* is 0"),
        (lambda: mv.Uniformization(delta=1), r"δ.*\[0, 1\)"),
        (lambda: mv.Uniformization(delta=-1e-9), "δ"),
        (lambda: mv.Uniformization(max_state="c"), "'a' or 'b'"),
        (lambda: mv.Uniformization(exact_terms=4), "1, 2 or 3"),
        (lambda: mv.Series(1e-15), "double precision"),
        (lambda: mv.Snapshot(arrivals("1"), 0, [[0.5]], [1]), "not whole"),
        (lambda: mv.Series(0), "tolerance is 0"),
        (lambda: mv.steps(arrivals("1"), -1), "end time.* is -1"),
        (lambda: mv.steps(arrivals("1"), math.inf), "end time.* is inf"),
        (lambda: mv.solve(arrivals("1"), [1, math.nan]), "is nan"),
        (lambda: mv.solve(arrivals("1"), []), "times is empty"),
        (lambda: mv.solve(arrivals("1"), 1, "a"), r"Give .*Series"),
        (lambda: mv.solve("gene_expression", 1), "not a model"),
        (lambda: mv.solve(arrivals("1"), 1)[-1].probability("X + 1"), "not a condition"),
        (lambda: mv.solve(arrivals("1"), 1)[-1].mean("Y"), "'Y'"),
        (lambda: mv.solve(arrivals("1"), 1).at(2), "no snapshot at time 2"),
    ],
)
def test_bad_input_is_refused_by_name(make, says):
    with pytest.raises(mv.ModelError, match=says):
        make()


def test_models_are_immutable_and_picklable():
    model = arrivals("k", parameters={"k": 1})
    assert model.with_parameters(k=2).with_initial(X=3) != model == pickle.loads(pickle.dumps(model))
    with pytest.raises(TypeError):
        model.parameters["k"] = 2
    with pytest.raises(AttributeError):
        model.parameters = {}


@every_method
def test_a_result_lands_on_each_time_and_is_read_only(method):
    result = mv.solve(arrivals("5", rules={"twice": "2*X"}), [0.3, 0, 0.1 + 0.2, 2], method)
    assert result.times == (0, 0.3, 0.1 + 0.2, 2)
    assert result[0].step is None
    last = result.at(2)
    assert (last.mean("X"), last.variance("X"), last.mean("twice")) == pytest.approx((10, 10, 20))
    with pytest.raises(ValueError, match="read-only"):
        last.probabilities[0] = 1


@every_method
def test_a_model_in_which_nothing_happens_stays_put(method):
    for model in (mv.Model({"X": 3}), arrivals("0").with_initial(X=3), arrivals("0*time").with_initial(X=3)):
        last = mv.solve(model, 5, method)[-1]
        assert last.states.tolist() == [[3]]
        assert last.probabilities == pytest.approx([1], abs=1e-8)


def test_marginals_sum_out_the_other_species():
    snapshot = mv.Snapshot(mv.Model({"A": 0, "B": 0, "C": 0}), 0, [[1, 5, 0], [0, 5, 1], [1, 5, 2]], [0.5, 0.3, 0.1])
    values, probabilities = snapshot.marginal("A")
    assert (values.tolist(), probabilities.tolist()) == ([0, 1], [0.3, 0.6])
    values, probabilities = snapshot.marginal("B", "A")
    assert (values.tolist(), probabilities.tolist()) == ([[5, 0], [5, 1]], [0.3, 0.6])
    assert snapshot.mean("A") == pytest.approx(0.6 / 0.9)


def test_an_unknown_function_is_answered_with_functions_that_people_type():
    with pytest.raises(mv.ModelError, match=r"no function 'qqq'\. Known names: exp, log, sqrt"):
        mv.Transition("arrive", {"X": 1}, "qqq(2)")


@pytest.mark.parametrize("method", [mv.Series(), mv.Uniformization("a"), mv.FixedBox({"X": 5})])
def test_a_time_too_short_for_doubles_is_refused_and_the_least_one_is_solved(method):
    model = mv.Model({"X": 0}, {}, [mv.Transition("arrive", {"X": 1}, 1)])
    with pytest.raises(mv.ModelError, match="too short to compute with"):
        mv.solve(model, [1e-310, 1], method)
    last = mv.solve(model, 1e-300, method)[-1]
    assert last.time == 1e-300 and last.probabilities.sum() == pytest.approx(1) and last.error.total < 1e-8
