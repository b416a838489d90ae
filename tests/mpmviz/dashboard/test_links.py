from urllib.parse import parse_qsl

import pytest

import mpmviz as mv
from mpmviz.dashboard.lessons import lessons
from mpmviz.dashboard.state.links import followed, query
from mpmviz.dashboard.state.settings import Settings
from mpmviz.dashboard.state.source import Source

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
        {"lesson": "6", "p.decay": "0.01"},
        *({"lesson": number} for number in lessons()),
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


def test_the_numbers_of_a_model_that_cannot_travel_stay_out_of_the_link():
    own = Source.of(mv.Model({"X": 0}, {"k1": 1}, [mv.Transition("make", {"X": 1}, "k1")]))
    assert query(OPENING.opening(own).with_all({"p.k1": "2", "method": "b"}), OPENING) == "method=b"
    served = Settings.of(own)
    assert query(served.edited("p.k1", "2"), served) == "p.k1=2"
