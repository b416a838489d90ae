"""While the run stands still, a new rate or knob is solved to the time on the clock."""

import numpy as np
import pytest
from scipy import stats

import mpmviz as mv
from mpmviz.dashboard.charts.answer import AnswerChart
from mpmviz.dashboard.live import resolving
from mpmviz.dashboard.live.resolving import Resolver, Target
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.state.commands import perform
from mpmviz.dashboard.state.downloads import DOWNLOADS, ShownRun
from mpmviz.dashboard.views.readout import Shares
from solver_core import stop_at
from tests.mpmviz.dashboard.driving import birth_and_death, finished, settle, wait_until


def paused(method="a", **texts):
    session = finished(birth_and_death(), until="2", method=method, **texts)
    session.scrub(1.3)
    return session


def distance_from_poisson(snapshot, k):
    law = stats.poisson.pmf(snapshot.states[:, 0], k * -np.expm1(-snapshot.time))
    return np.abs(snapshot.probabilities - law).sum() + 1 - law.sum()


@pytest.mark.parametrize("texts", [{}, {"method": "series"}, {"show": "dropped"}, {"view": "compare"}], ids=str)
def test_a_new_rate_is_solved_to_the_same_time_and_every_picture_on_the_way_is_true_or_marked(texts):
    session, frames = paused(**texts), []
    before = session.shown()
    session.param.watch(lambda _: frames.append(session.frame), "changed", onlychanged=False)
    for k in ("6", "7", "9"):
        session.edit("p.k", k)
    settle(session)
    for frame in frames:
        snapshot = frame.snapshots["main"]
        assert snapshot.time == before.time
        assert distance_from_poisson(snapshot, snapshot.model.parameters["k"]) <= snapshot.error.total + 1e-13
    assert frames[0].lagging and frames[0].status == "updating"
    assert {frame.snapshots["main"].model.parameters["k"] for frame in frames if not frame.lagging} == {9}
    assert (session.status, session.frame.before) == ("paused", before)
    assert session.track.method == session.settings.knobs.method
    assert {snapshot.time for snapshot in session.frame.snapshots.values()} == {before.time}
    perform(session, "run")
    assert (settle(session).status, session.frame.before) == ("finished", None)
    assert distance_from_poisson(session.shown(), 9) <= session.shown().error.total + 1e-13


@pytest.mark.parametrize(("key", "value"), [("delta", 1e-4), ("r_star", 4)])
def test_a_knob_of_a_finished_run_gives_the_run_of_the_library(key, value):
    session = finished(birth_and_death(), until="2")
    session.edit(key, str(value))
    assert (session.time, session.frame.lagging) == (2, True)
    direct = mv.solve(birth_and_death(), 2, mv.Uniformization(**{key: value}))[-1]
    assert (settle(session).status, session.shown().error) == ("finished", direct.error)


def test_the_python_lines_repeat_a_run_that_was_solved_to_the_clock():
    session, names = paused(), {}
    session.edit("p.k", "7")
    settle(session).play()
    script = next(each for each in DOWNLOADS if each.file == "run.py").content(ShownRun.of(settle(session)))
    exec(script, names)
    assert names["result"][-1].error == session.shown().error


def test_a_value_that_fails_brings_back_the_run_from_before_it():
    session = paused()
    settings = session.settings
    session.edit("p.k", "-1")
    assert (settle(session).settings, session.faults["p.k"].typed, session.undo_label) == (settings, "-1", "")
    assert session.track.model == settings.model


@pytest.mark.parametrize("action", ["run", "reset", "3", "undo"])
def test_no_action_during_the_wait_leaves_an_older_picture_behind(action):
    session = paused()
    session.edit("p.k", "7")
    perform(session, action)
    assert not settle(session).frame.lagging
    assert {track.model for track in session.tracks.values()} == {session.settings.model}
    assert session.track.method == mv.Uniformization()


def test_the_solve_of_an_older_value_is_abandoned(monkeypatch):
    monkeypatch.setattr(resolving, "GRACE_SECONDS", 0)
    endless, short = (Track(birth_and_death(), until, mv.Uniformization(r_star=1)) for until in (1e5, 0.01))
    resolver, newest = Resolver(lambda: True), Target({"main": short}, 0.01)
    resolver.ask(Target({"main": endless}, 1e5))
    wait_until(lambda: endless.has_stepped)
    resolver.ask(newest)
    wait_until(lambda: resolver.take() is newest)
    assert short.finished and not endless.finished


def test_ever_is_solved_to_the_clock_and_the_run_stays_paused():
    session = paused(question="X >= 3")
    before = session.shown()
    for key, text in (("passage", "on"), ("question", "X >= 5")):
        session.edit(key, text)
        assert (session.time, session.playing) == (before.time, False)
        assert (settle(session).shown(), session.status, session.previous_errors) == (before, "paused", None)
        stopped = stop_at(birth_and_death(), session.settings.question)
        low, high = mv.first_passage(birth_and_death(), session.settings.question, before.time)
        shown = session.shown("passage").probability(stopped.met)
        assert max(shown[0], low[0]) <= min(shown[1], high[0])
        assert session.shown("passage").time == before.time
    session.edit("passage", "off")
    assert (session.shown(), session.status) == (before, "paused")


def test_no_answer_to_another_question_is_shown_while_ever_is_solved(monkeypatch):
    session = paused(question="X >= 3", passage="on")
    chart = AnswerChart(session)
    chart.draw()
    monkeypatch.setattr(Resolver, "_start", lambda _: None)
    session.edit("question", "X >= 5")
    chart.draw()
    assert "Solving for" in chart.heading.html and "P(X" not in chart.heading.html


def test_a_preview_is_named_and_gets_no_advice(monkeypatch):
    session = paused()
    monkeypatch.setattr(resolving, "_REST_SECONDS", 1e9)
    session.edit("p.k", "7")
    wait_until(lambda: session.poll() or session.track.method == mv.Series())
    shares = Shares(session)
    shares.draw()
    label = session.lag_label
    session.reset()
    assert (label, session.lag_label) == ("preview by Series", "")
    assert "leads" in shares.layout.html and "To lose less" not in shares.layout.html
