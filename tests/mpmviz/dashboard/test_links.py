import random
from urllib.parse import parse_qsl

import pytest

import mpmviz as mv
from mpmviz.dashboard.lessons import places
from mpmviz.dashboard.state.links import followed, query
from mpmviz.dashboard.state.packing import packed
from mpmviz.dashboard.state.settings import Settings
from mpmviz.dashboard.state.source import Source
from mpmviz.dashboard.state.tables import Sheet

OPENING = Settings.of(Source.of(None))


@pytest.mark.parametrize(
    "texts",
    [
        {},
        {"p.k1": "0.123456789012345", "n.P": "7", "until": "1e-3", "rho": "1e-9", "use_conservation": "off"},
        {"example": "exclusive_switch", "x": "P2", "y": "DNA", "method": "series", "tolerance": "1e-4"},
        {"x": "M"},
        {"x": "time", "y": "P"},
        {"question": "P >= 400 && M == 0", "passage": "on", "theme": "dark", "pace": "max"},
        {"view": "compare", "vs.method": "a", "vs.delta": "0"},
        {"lesson": "2", "vs.delta": "1e-15", "view": "watch"},
        {"show": "dropped", "outlines": "on", "paths": "on", "given": "M > 2", "lecture": "on"},
        {"sampled": "on"},
        {"lesson": "6", "p.decay": "0.01"},
        *({"lesson": place.name} for place in places()),
    ],
)
def test_a_link_opens_the_same_settings(texts):
    settings = OPENING.with_all(texts)
    arguments = dict(parse_qsl(query(settings, OPENING), keep_blank_values=True))
    reopened, messages = followed(arguments, OPENING)
    assert not messages
    assert reopened.texts() == settings.texts()
    assert reopened.model == settings.model


def test_a_link_holds_only_what_was_changed():
    assert query(OPENING, OPENING) == ""
    assert query(OPENING.edited("lesson", "3"), OPENING) == "lesson=3"
    assert query(OPENING.with_all({"example": "schloegl", "r_star": "5"}), OPENING) == "example=schloegl&r_star=5"


@pytest.mark.parametrize(
    "bad", [{"example": "../secret"}, {"lesson": "9"}, {"delta": "2"}, {"colour": "red"}, {"p.": "1"}, {"view": ""}]
)
def test_a_bad_value_gets_a_message_and_the_default(bad):
    settings, messages = followed({**bad, "r_star": "5"}, OPENING)
    assert settings == OPENING.edited("r_star", "5")
    assert len(messages) == 1
    assert next(iter(bad)) in messages[0]


def reopened(settings):
    return followed(dict(parse_qsl(query(settings, OPENING), keep_blank_values=True)), OPENING)


def test_a_link_carries_a_typed_model_with_its_values_and_tables():
    text = "# mine\nmake: => X; k1*g\nk1 = 1; g = 2; X = 0"
    typed = OPENING.opening(Source.of_model(mv.loads(text), text)).with_all({"p.g": "3", "question": "X > 1"})
    typed = typed.following("k1", Sheet.read(b"hour,rate\n0,1\n2,3\n"))
    settings, messages = reopened(typed)
    assert (settings.model, settings.source.text, settings.sheets, messages) == (typed.model, text, typed.sheets, [])
    assert (settings.texts(), settings.uncut) == (typed.texts(), 10)


def test_a_model_too_long_for_a_link_leaves_none_of_its_numbers_there():
    text = f"# {random.Random(0).randbytes(9000).hex()}\nmake: => X; k1\nk1 = 1; X = 0"
    own = Source.of_model(mv.loads(text), text)
    assert query(OPENING.opening(own).with_all({"p.k1": "2", "method": "b"}), OPENING) == "method=b"
    served = Settings.of(own)
    assert query(served.edited("p.k1", "2"), served) == "p.k1=2"


@pytest.mark.parametrize(
    ("key", "word", "words"),
    [
        ("model", "é!", "damaged"),
        ("model", packed("make: => X; 1; X = 0")[:-6], "cut short"),
        ("model", packed(" " * 2**24), "unpacks to more"),
        ("model", packed("make: => X; h"), "'h'"),
        ("table.k1", packed("[1, 2]"), "does not hold a table"),
        ("table.k1", packed('[[1, 0], [1, 1], "step", null, "tv"]'), "Sort the rows"),
    ],
    ids=range(6),
)
def test_a_bad_model_or_table_in_a_link_gets_a_message(key, word, words):
    settings, (message,) = followed({key: word, "p.k2": "1"}, OPENING)
    assert words in message
    assert settings.model == (OPENING if key == "model" else OPENING.edited("p.k2", "1")).model
