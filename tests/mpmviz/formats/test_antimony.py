"""What Antimony text means, and what is said about mistakes in it."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest

import mpmviz as mv
from mpmviz.loading import read_model
from solver_core.formula import evaluate

CLEAN = "# decay\nbirth: => X; k*(2 - 1/(1 + X))\ndeath: X => ; g*X\nk = 1.5e-3\ng = 0.25\nX = 4\n"


def rate(model, position=0, **state):
    return float(evaluate(model.resolve(model.transitions[position].rate), state))


def test_text_gives_the_model_that_python_would():
    transitions = [mv.Transition("birth", {"X": 1}, "k*(2 - 1/(1 + X))"), mv.Transition("death", {"X": -1}, "g*X")]
    assert mv.loads(CLEAN) == mv.Model({"X": 4}, {"k": 0.0015, "g": 0.25}, transitions)


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("\ufeff" + CLEAN).encode("utf-16-le"),
        ("\ufeff" + CLEAN).encode("utf-16-be"),
        CLEAN.replace("decay", "désintégration").encode("cp1252"),
        "\ufeff" + CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace(" ", "\t").replace("k*", "k\u200b*"),
        CLEAN.replace("-", "−").replace("*", "×").replace("=>", "→"),
        CLEAN.replace("# decay", '/* import "x"; a => b\n*/ // "'),
        CLEAN.replace("2 - 1", "2 \\\n - 1"),
        "model *m()\n" + CLEAN + "end",
        "```antimony\n" + CLEAN + "```\n",
        CLEAN + 'X identity "urn:a",\n "urn:b"\nX.sboTerm = 247\nk is "rate"\nX -o birth\n',
    ],
)
def test_other_ways_to_save_it_give_the_same_model(saved):
    assert mv.loads(saved) == mv.loads(CLEAN)


WORDS = (
    "gamma lambda DNA gene volume delay area length in is has at normal poisson E I N S e t Time pi species model end "
    "function unit const var compartment import after delete sin max exp item mole substance avogadro inf μ Δt n0x_n1x"
)
RESERVED = WORDS.split()


def test_reserved_words_work_as_parameters():
    values = {name: float(number) for number, name in enumerate(RESERVED, 2)}
    text = f"=> X; {' + '.join(values)}\nX = 0\n" + "\n".join(f"{name} = {value}" for name, value in values.items())
    model = mv.loads(text)
    assert dict(model.parameters) == values
    assert rate(model) == sum(values.values())


@pytest.mark.parametrize("declared", [True, False])
def test_reserved_words_work_as_species(declared):
    text = "".join(f"species {name}\n" for name in RESERVED) * declared
    text += "".join(f"{name} => 2 {name}; {name}\n{name} = 1\n" for name in RESERVED)
    model = mv.loads(text)
    assert list(model.species) == RESERVED
    assert [(dict(t.change), t.rate) for t in model.transitions] == [({name: 1}, name) for name in RESERVED]


def test_reserved_words_work_as_reaction_names():
    model = mv.loads("X = 0\n" + "".join(f"{name}: => X; 1\n" for name in RESERVED))
    assert [transition.name for transition in model.transitions] == RESERVED


def test_numbers_keep_every_digit_and_formulas_their_spelling():
    model = mv.loads("=> X; k * 0.12345678901234568+log( X );  k = 1.2345678901234567e-5; X = 123456789012345")
    assert (model.parameters["k"], model.species["X"]) == (1.2345678901234567e-5, 123456789012345)
    assert model.transitions[0].rate == "k * 0.12345678901234568+log( X )"
    assert rate(model.with_parameters(k=0), X=math.e) == pytest.approx(1)


def test_a_parameter_defined_from_others_follows_them():
    model = mv.loads("=> X; total; total = 2*half; half = k/2; k = 3; third = 1/3; X = 2*k; N = X + 1")
    assert dict(model.parameters) == {"k": 3, "third": 1 / 3, "N": 7}
    assert rate(model.with_parameters(k=5)) == 5
    assert model.species["X"] == 6
    assert (model.with_parameters(k=5).species["X"], model.with_parameters(k=5).parameters["N"]) == (10, 11)


def test_an_initial_assignment_does_not_follow_an_event():
    model = mv.loads("=> X; copy; copy = 2*k; k = 3; X = 0; at time > 1: k = 10")
    assert model.parameters["copy"] == 6


def test_functions_are_written_out():
    text = "function sq(x) x^2 end\nfunction hill(x, K)\n  sq(x)/(sq(K) + sq(x));\nend\n=> X; hill(K, X); K = 3; X = 0"
    assert rate(mv.loads(text), X=4) == 9 / 25


def test_submodels_are_flattened():
    model = mv.loads(
        "model gene(P)\n make: => P; k*(1 + time)\n k = 1\nend\n"
        "model *cell\n A: gene(X); B: gene(X), timeconv = 2\n A.k = 5; X = 0\n X => ; A.k*X\nend"
    )
    rates = {t.name: rate(model, at, X=3, time=4) for at, t in enumerate(model.transitions)}
    assert rates == {"A_make": 25, "B_make": 1.5, "reaction_2": 15}


def test_a_species_in_a_compartment_is_a_concentration_unless_it_is_substance_only():
    model = mv.loads("compartment V = 2; species A in V = 5; substanceOnly species B in V = 5; A => B; A + 10*B")
    assert dict(model.species) == {"A": 10, "B": 5}
    assert rate(model, A=8, B=1) == 14


def test_a_boundary_species_is_a_parameter():
    model = mv.loads("$Source + X => 2 X; Source*X; Source = 2.5; X = 1")
    assert (dict(model.species), dict(model.parameters)) == ({"X": 1}, {"Source": 2.5})
    assert dict(model.transitions[0].change) == {"X": 1}


def test_units_are_read_past():
    model = mv.loads("unit per_s = 1/second; unit substance = item; X => ; k*X; k = 0.5 per_s; X = 3 item; k has per_s")
    assert (model.species["X"], model.parameters["k"]) == (3, 0.5)


@pytest.mark.parametrize(
    ("reaction", "change"),
    [
        ("=> n X", {"X": "n"}),
        ("n X => n Y", {"X": "-n", "Y": "n"}),
        ("X + n Y => n X + 2 Y", {"X": "n - 1", "Y": "-n + 2"}),
        ("=> size X", {"X": "size"}),
    ],
)
def test_a_named_stoichiometry_stays_a_formula(reaction, change):
    model = mv.loads(f"species X = 0, Y = 0; {reaction}; 1; n = 2; size := geometric(n)")
    assert (dict(model.transitions[0].change), dict(model.parameters)) == (change, {"n": 2})


def test_the_way_back_of_a_net_rate_undoes_a_named_stoichiometry():
    model = mv.loads("n A -> B; A^n - 2*B; n = 2; A = 4; B = 0")
    assert [dict(t.change) for t in model.transitions] == [{"A": "-n", "B": 1}, {"B": -1, "A": "n"}]


def test_a_missing_initial_value_is_zero_with_a_warning():
    with pytest.warns(UserWarning, match="No initial value is given for B, so 0"):
        assert mv.loads("A => B; A; A = 1").species["B"] == 0
    assert "for B" in read_model("A => B; A; A = 1").warnings[0]


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("X => ; k*(X", "bracket"),
        ("X => ; 2 X", r"write \*"),
        ("X => ; X**2", r"\^"),
        ("X => ; foo(X)", "no function 'foo'"),
        ("X => ; kk*X", "'kk'.*Did you mean 'k'"),
        ("X => ; sin(t)", "Write 'time'"),
        ("X => ; Time", "Write 'time'"),
        ("g = 2*h", "'h', which is not defined"),
        ("X => ;", "rate of 'reaction_2' is missing"),
        ("X =>", "rate of .* is missing"),
        ("X => ; g = 2", "no rate"),
        ("make: X => ; X", "'make' is given twice"),
        ("X + => Y; 1", "Cannot read"),
        ("X <-> Y; k*X", "Cannot read"),
        ("X ⇌ Y; k*X", "Cannot read"),
        ("X => Y => Z; 1", "Cannot read"),
        ("g = 0,5", "decimal point"),
        ("g = 1/0", "'g' is inf"),
        ("/* X => ; X", "never closed"),
        ("X => 0.5 Y; X", "fractional stoichiometry"),
        ("X => n Y; X; n = 1.5", "1.5, which is not a whole number"),
        ("Y => ; Y; Y = -1", "'Y' is -1"),
        ("V' = X; V = 1", "rate rule V' = X reads the count 'X'"),
        ("V' = sin(V); V = 1", "rate rule.*another form"),
        ("V' = time; V = 1", "rate rule.*'time'"),
        ("V' = 1", "no initial value"),
        ("more: => X  k", "lacks a semicolon"),
        ("more: => X  k*X", "lacks a semicolon"),
        ("X => 2 X  0.5", "lacks a semicolon"),
        ("=> X  k; g = 2", "lacks a semicolon"),
        ("Y => ; Y; Y = 1e-12", "1e-12.*amounts"),
        ("X => 1e-12 Y; X", "fractional stoichiometry"),
        ("0 = X - k", "algebraic rule"),
        ("X => ; delay(X, 2)", "delay"),
        ("X => ; normal(1, 2)", "random"),
        ("g = binomial(3, 0.5)", "binomial"),
        ("at 2 after time > 1: X = 0", "delay"),
        ("Y => ; Y; Y = poisson(3)", "drawn at random.*t0=false"),
        ("X => ; n; n := poisson(3)", "draws from poisson"),
        ("function f(n) n*n end; at X > 5: X = f(poisson(3))", "more than once"),
        ("at Z > 5: X = 0", "'Z', which is not defined"),
        ("at time > 5 X = 0", "Cannot read the event"),
        ("a := b; b := a", "Loop|each other"),
        ("Y := 3; Y = 1", "'Y'.*assignment rule"),
        ("time = 3", "clock"),
        ("compartment c = 2; c.size = 3", "write c = 3"),
        ("compartment c = 2; v = 1; c.size = 2*v", "size of a drawing"),
        ("species Y = 2 mole", "moles"),
        ('Y = 1; import "other.ant"', "import"),
        ("import other", "import|Cannot read"),
        ('g = "3"', "quotes"),
        ("A: missing(X)", "no model 'missing'"),
        ("function f(x) f(x) end", "no function 'f'"),
        ("function f(x) x", "never closed"),
        ("end", "closes nothing"),
    ],
)
def test_a_mistake_is_named_at_its_line(line, says):
    with pytest.raises(mv.ModelError, match=says) as raised:
        mv.loads(f"/* two\nlines */ make: => X; k\n\n{line}\nk = 1; X = 0\n")
    assert raised.value.line == 4
    assert str(raised.value).startswith("Line 4: ")


@pytest.mark.parametrize(
    ("text", "says"),
    [("", "empty"), ("# nothing", "empty"), ("k = 1", "no species"), (b"PK\x03\x04\0", "not plain text"), (3, "text")],
)
def test_what_is_no_model_is_refused(text, says):
    with pytest.raises(mv.ModelError, match=says):
        mv.loads(text)


def test_a_name_may_stand_for_another():
    model = mv.loads("=> X; a; X = 0; b = 2; a is b")
    assert rate(model) == 2


def test_a_file_is_told_by_its_content(tmp_path):
    (tmp_path / "a.xml").write_text(CLEAN)
    (tmp_path / "b.ant").write_text(mv.loads(CLEAN).to_sbml())
    assert mv.load(tmp_path / "a.xml") == mv.load(str(tmp_path / "b.ant")) == mv.loads(CLEAN)
    for path, says in ((tmp_path / "absent.ant", "absent.ant"), (tmp_path, "folder"), (CLEAN, "loads")):
        with pytest.raises(mv.ModelError, match=says):
            mv.load(path)


def test_eight_threads_can_load_at_once():
    with ThreadPoolExecutor(8) as pool:
        models = list(pool.map(lambda n: mv.loads(f"=> {n} X; 1; X = 0"), range(1, 17)))
    assert [model.transitions[0].change["X"] for model in models] == list(range(1, 17))


@pytest.mark.parametrize(
    ("functions", "rate"), [("function f(x) k*x end; function g(k) f(1) + k end", 13), ("function g(pi) 2*pi end", 6)]
)
def test_a_functions_argument_captures_no_other_name(functions, rate):
    model = mv.loads(f"{functions}; => X; g(3); k = 10; X = 0")
    assert mv.solve(model, 1)[-1].mean("X") == pytest.approx(rate)
