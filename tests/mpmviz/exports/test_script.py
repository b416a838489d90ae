import ast
import runpy

import numpy as np
import pytest

import mpmviz as mv
from mpmviz.exports import python_script
from solver_core.formula.table import Table

HOURS = np.arange(48) / 8
MODEL = mv.Model(
    {"X": 3, "λ": 0},
    {"arrive": 1, "leave": 1 / 3, "k": 0.1},
    [
        mv.Transition("in", {"X": 1}, "arrive*V", guard="X < 30"),
        mv.Transition("out", {"X": -1, "λ": 1}, "leave*X + k"),
    ],
    rules={"V": "1 + time/7"},
    events=[mv.Event("halve", 0.7, {"X": "binomial(X, 0.5)", "k": "2*k"}, every=0.9)],
    name="A queue",
)
MODEL = MODEL.following("arrive", Table(HOURS, 2 + np.sin(HOURS), "linear"))
MODEL = MODEL.following("leave", Table([0, 0.3], [1e-7, 1 / 3], "step", period=0.7))


def executed(script, folder):
    (folder / "repeat.py").write_text(script, encoding="utf-8")
    return runpy.run_path(str(folder / "repeat.py"))


@pytest.mark.parametrize(
    "method", [None, mv.Series(1e-5), mv.FixedBox({"X": 6}), mv.Uniformization("b", 7, 1e-12, rho=1e-6)], ids=repr
)
def test_the_lines_repeat_the_run_to_the_last_digit(method, tmp_path, capsys):
    times = np.linspace(0, 2, 7)
    *_, last = mv.steps(MODEL, 2, method, times=times)
    names = executed(python_script(MODEL, 2, method, times=times, condition="X >= 3"), tmp_path)
    assert (names["model"], names["method"]) == (MODEL, method or mv.Series())
    again = names["result"][-1]
    assert again.error == last.error
    np.testing.assert_array_equal(again.states, last.states)
    np.testing.assert_array_equal(again.probabilities, last.probabilities)
    assert capsys.readouterr().out.endswith(f"{last.probability('X >= 3')}\n")


def named(text):
    return mv.Model({"X": 0}, {}, [mv.Transition(text, {"X": 1}, "1 +\n2")], events=[mv.Event(text, 1, {})], name=text)


def code_without_strings(script):
    tree = ast.parse(script)
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            node.value = ""
    return ast.dump(tree)


@pytest.mark.parametrize(
    "text", ['"); print("', "it's", "a\\", "a\nb = 1", "a\rb\u2028c\x00", "{x} 🧬 \\N{DASH}", "\ud800"], ids=ascii
)
def test_a_users_text_appears_only_as_a_string(text, tmp_path):
    script, plain = (python_script(named(words), 0, condition=words) for words in (text, "plain"))
    assert code_without_strings(script) == code_without_strings(plain)
    model = executed(python_script(named(text), 0), tmp_path)["model"]
    assert (model, model.name) == (named(text), text)


def test_the_limit_on_states_is_repeated(tmp_path):
    with pytest.raises(mv.SolverError, match="max_states"):
        executed(python_script(MODEL, 2, max_states=5), tmp_path)
