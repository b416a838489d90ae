import dataclasses

import pytest

from mpmviz.dashboard.lessons import lessons
from mpmviz.dashboard.lessons.finding import finding
from mpmviz.dashboard.state.lineup import lineup
from tests.mpmviz.dashboard.driving import run_through, settings_of


def tracks_of(number, **changes):
    tracks = lineup(settings_of(lesson=number).with_all(changes), {})
    return {role: run_through(track) for role, track in tracks.items()}


def test_there_are_seven_and_each_claims_something():
    assert list(lessons()) == list("1234567")
    assert all(lesson.claims and "{" in lesson.finding for lesson in lessons().values())


@pytest.mark.parametrize("number", lessons())
def test_what_a_lesson_claims_comes_true(number):
    found = finding(lessons()[number], tracks_of(number))
    assert found.failed_claims == [], found.sentence
    assert "nan" not in found.sentence


def test_a_claim_fails_when_the_run_does_not_bear_it_out():
    same = tracks_of("2", until="50", **{"vs.delta": "1e-15"})
    assert finding(lessons()["2"], same).failed_claims == lessons()["2"].claims


def test_the_sentence_quotes_the_run():
    tracks = tracks_of("3", until="50")
    lesson = dataclasses.replace(lessons()["3"], finding="{states} and {rival_states}")
    counts = [len(track.latest.probabilities) for track in tracks.values()]
    assert finding(lesson, tracks).sentence == "{:,} and {:,}".format(*counts)
