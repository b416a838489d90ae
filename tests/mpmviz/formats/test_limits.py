"""A model past a limit is refused by that limit's name, and a failure of the antimony library stays outside."""

import importlib.util

import pytest

import mpmviz as mv
from mpmviz.formats import limits
from mpmviz.formats.antimony import reader as antimony_reader

SBML = mv.Model({"X": 0}, {}, [mv.Transition("birth", {"X": 1}, "7")]).to_sbml()
SEVEN = "<cn>7</cn>"


def repeated(template, count):
    return "".join(template.format(n=n, m=n + 1) for n in range(count))


def doubling_functions(count):
    call = "<apply><ci>f{m}</ci><ci>x</ci></apply>"
    function = (
        '<functionDefinition id="f{n}"><math xmlns="http://www.w3.org/1998/Math/MathML"><lambda><bvar><ci>x</ci></bvar>'
        "BODY</lambda></math></functionDefinition>"
    )
    chain = repeated(function.replace("BODY", f"<apply><plus/>{call}{call}</apply>"), count)
    last = function.format(n=count).replace("BODY", "<ci>x</ci>")
    return f"<listOfFunctionDefinitions>{chain}{last}</listOfFunctionDefinitions>"


TOO_LARGE = {
    "bytes": (lambda: "<" + " " * limits.MAX_SBML_BYTES, "10,000,000 bytes"),
    "characters": (lambda: "#" * (limits.MAX_ANTIMONY_CHARACTERS + 1), "1,000,000 characters"),
    "reactions": (lambda: "=> X; 1\n" * 100_000, "2,000 reactions"),
    "species": (lambda: repeated("species X{n} = 0\n", 1001), "1,000 species"),
    "species on one line": (lambda: "species X" + repeated(", X{n}", 50_000), "1,000 species"),
    "events": (lambda: "=> X; 1\n" + repeated("at time > {m}: X = 1\n", 1001), "1,000 events"),
    "statements": (lambda: repeated("k{n} = 1\n", 60_000), "statements"),
    "brackets": (lambda: "=> X; " + "(" * 100_000 + "1" + ")" * 100_000, "nesting"),
    "signs": (lambda: "=> X; " + "- " * 20_000 + "1", "nested"),
    "terms": (lambda: "=> X; 1" + "+1" * 400_000, "names, numbers and signs"),
    "functions": (
        lambda: "function f0(x) x end\n" + repeated("function f{m}(x) f{n}(x) + f{n}(x) end\n", 60),
        "parts",
    ),
    "arguments": (lambda: "function f(x) x*x end\n=> X; " + "f(" * 60 + "X" + ")" * 60, "parts"),
    "rules": (lambda: "=> X; 1; r0 := X\n" + repeated("r{m} := r{n} + r{n}\n", 60), "parts"),
    "submodels": (
        lambda: "model m0\n=> X; 1\nend\n" + repeated("model m{m}\nA: m{n}(); B: m{n}()\nend\n", 60),
        "submodels|reactions",
    ),
    "nested submodels": (
        lambda: "model m0\n=> X; 1\nend\n" + repeated("model m{m}\nA: m{n}()\nend\n", 500),
        "submodels",
    ),
    "XML nesting": (lambda: SBML.replace(SEVEN, "<apply><minus/>" * 50_000 + SEVEN + "</apply>" * 50_000), "nesting"),
    "XML terms": (lambda: SBML.replace(SEVEN, f"<apply><plus/>{SEVEN * 100_000}</apply>"), "terms"),
    "XML elements": (lambda: SBML.replace("<listOfSp", f"<notes>{'<p/>' * 2_000_000}</notes><listOfSp"), "elements"),
    "XML functions": (lambda: SBML.replace("<listOfComp", doubling_functions(60) + "<listOfComp"), "parts"),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_model_past_a_limit_is_refused(name):
    text, says = TOO_LARGE[name]
    with pytest.raises(mv.ModelError, match=says):
        mv.loads(text())


def test_a_model_of_a_few_hundred_reactions_loads():
    model = mv.loads(repeated("X{n} => X{m}; k{n}*X{n}; k{n} = 0.5; X{m} = 0\n", 300) + "X0 = 1")
    assert (len(model.species), len(model.transitions)) == (301, 300)


@pytest.mark.parametrize(
    ("program", "says"), [("import os; os._exit(139)", "failed on this model"), ("while True: pass", "took more than")]
)
def test_a_library_that_dies_or_hangs_gives_an_error(program, says, tmp_path, monkeypatch):
    (tmp_path / "antimony").mkdir()
    (tmp_path / "antimony" / "__init__.py").write_text(program)
    stand_in = importlib.util.spec_from_file_location("antimony", tmp_path / "antimony" / "__init__.py")
    monkeypatch.setattr(antimony_reader, "find_spec", lambda name: stand_in)
    monkeypatch.setattr(limits, "MAX_ANTIMONY_SECONDS", 20 if "exit" in program else 0.5)
    with pytest.raises(mv.ModelError, match=says):
        mv.loads("=> 971 X; 1; X = 0")


def test_without_the_antimony_package_sbml_still_loads(monkeypatch):
    monkeypatch.setattr(antimony_reader, "find_spec", lambda name: None)
    with pytest.raises(mv.ModelError, match="not installed"):
        mv.loads("=> 972 X; 1; X = 0")
    assert list(mv.loads(SBML).species) == ["X"]
