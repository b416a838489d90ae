"""A tab's state, driven through the same calls that the controls make."""

import gc
import threading
import weakref

import numpy as np
import pytest

import mpmviz as mv
from mpmviz.dashboard.live.slots import SLOTS
from mpmviz.dashboard.state.commands import perform
from solver_core import stop_at
from tests.mpmviz.dashboard.driving import finished, session_of, settle, wait_until


def test_it_opens_on_the_papers_first_model_and_waits():
    session = session_of()
    assert session.track.model == mv.example("gene_expression")
    assert session.track.method == mv.Uniformization("a", r_star=10, delta=1e-15)
    assert (session.track.until, session.status) == (3600, "ready")
    session.edit("p.k1", "0.1")
    assert session.status == "ready"


def test_an_edit_solves_again_and_leaves_the_old_error_behind():
    session = finished(until="60")
    old = session.track
    session.edit("p.k1", "0.1")
    assert settle(session).track is not old
    assert session.previous_errors.total[-1] == old.latest.error.total
    direct = mv.solve(mv.example("gene_expression").with_parameters(k1=0.1), 60, mv.Uniformization())[-1]
    assert session.shown().error == direct.error


def test_no_frame_of_an_old_run_is_shown_after_an_edit():
    session = session_of()
    session.play()
    for edit in range(1, 20):
        wait_until(lambda: session.run.time > 0)
        session.edit("p.k1", f"0.05{edit:02}")
        assert session.shown().model.parameters["k1"] == float(f"0.05{edit:02}")
    session.reset()
    assert (session.shown().time, session.status) == (0, "ready")


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("p.k1", "fast", "k1 is 'fast', which is not a number"),
        ("p.k1", "0,5", "Use a point"),
        ("p.k1", "inf", "k1 is inf"),
        ("p.k1", "", "not a number"),
        ("p.k9", "1", "no parameter 'k9'"),
        ("n.M", "1.5", "not a whole number"),
        ("n.M", "-1", "cannot be negative"),
        ("r_star", "0", "R*"),
        ("delta", "1", "[0, 1)"),
        ("delta", "-1e-9", "[0, 1)"),
        ("vs.epsilon", "2", "ε"),
        ("tolerance", "1e-14", "double precision"),
        ("until", "-5", "cannot be negative"),
        ("until", "nan", "finite"),
        ("question", "Q > 3", "'Q', which is not defined"),
        ("question", "P => 400", "Write >= for"),
        ("question", "P =< 400", "Write <= for"),
        ("given", "P + 1", "not a condition"),
        ("x", "Q", "Use one of time, M, P"),
    ],
)
def test_bad_input_is_a_fault_beside_its_control_and_changes_nothing(key, text, words):
    session = finished(until="5")
    settings, shown = session.settings, session.shown()
    session.edit(key, text)
    assert words in session.faults[key].message
    assert session.faults[key].typed == text
    assert session.settings is settings
    assert session.shown() is shown


def test_a_good_value_clears_the_fault():
    session = session_of()
    session.edit("delta", "2")
    session.edit("delta", "1e-9")
    assert not session.faults
    assert session.track.method.delta == 1e-9


def test_a_negative_rate_brings_the_last_good_picture_back():
    session = finished(until="20")
    shown = session.shown()
    session.edit("p.k1", "-1")
    settle(session)
    assert "transcription" in session.faults["p.k1"].message
    assert session.faults["p.k1"].typed == "-1"
    assert session.shown() is shown


def test_a_fault_in_the_first_run_is_put_beside_the_parameter_behind_it():
    session = session_of(until="20", **{"p.k3": "-1"})
    session.edit("p.k2", "0.01")
    session.play()
    settle(session)
    assert list(session.faults) == ["p.k3"]
    assert session.status == "stopped"
    session.edit("p.k3", "0.003")
    assert settle(session).status == "finished"
    assert not session.faults


def test_a_fault_that_no_control_causes_is_a_notice_and_keeps_what_was_computed():
    session = finished(mv.Model({"X": 0}, {}, [mv.Transition("make", {"X": 1}, "2 - time")]), until="5")
    assert "'make'" in session.notices[0]
    assert session.shown().time == pytest.approx(2, abs=0.5)
    session.edit("theme", "dark")
    assert "'make'" in session.notices[0]


def test_replay_shows_earlier_frames_and_step_walks_through_them():
    session = finished(until="240", method="series")
    session.scrub(100.5)
    assert (session.shown().time, session.status) == (100, "replay")
    session.step()
    assert session.shown().time == 101
    session.scrub(1000)
    assert (session.shown().time, session.status) == (240, "finished")


def test_run_plays_the_replay_on_from_the_cursor_without_computing():
    session = finished(until="24", method="series")
    track, times = session.track, []
    session.scrub(20)
    perform(session, "run")
    wait_until(lambda: times.append(session.shown().time) or session.poll() or not session.playing)
    assert (session.track, session.status) == (track, "finished")
    assert times[0] == 20
    assert times == sorted(times)


def test_compare_keeps_what_is_computed():
    session = finished(until="30")
    main = session.track
    session.edit("view", "compare")
    rival = settle(session).tracks["rival"]
    assert (rival.method.max_state, rival.finished) == ("b", True)
    session.edit("view", "watch")
    session.edit("view", "compare")
    assert session.tracks == {"main": main, "rival": rival}
    session.edit("vs.method", "series")
    assert settle(session).track is main
    assert session.shown("rival").error.total <= 1e-8


@pytest.mark.parametrize("texts", [{"view": "compare"}, {"question": "M >= 4", "passage": "on"}], ids=str)
def test_every_step_moves_the_clock_and_the_other_track_stays_near(texts):
    session = session_of(until="900", r_star="20", **texts)
    for count in range(1, 6):
        session.step()
        assert settle(session).track.history.steps_at(session.time) == count
    session.play()
    settle(session).scrub(0)
    for _ in range(20):
        before = session.time
        session.step()
        other, frames = list(session.frame.snapshots.values())[1], list(session.tracks.values())[1].frames
        assert session.time > before
        assert abs(other.time - session.time) == min(abs(frame.time - session.time) for frame in frames)


def test_series_takes_the_steps_of_the_library_whatever_its_frames():
    session = finished(until="1800", method="series")
    own = list(mv.steps(session.track.model, 1800))
    assert session.track.history.steps_at(1800) == len(own) - 1 < 50 < len(session.result)
    assert session.shown().error == own[-1].error
    session.reset()
    session.step()
    assert settle(session).time == own[1].time


def test_the_last_run_is_never_that_of_another_model():
    session = finished(until="20")
    session.edit("p.k1", "0.1")
    assert settle(session).previous_errors
    session.edit("example", "dividing_cell")  # with the same species
    session.pause()
    assert session.previous_errors is None


def test_tabs_with_the_same_settings_share_one_run_and_keep_their_own_clocks():
    sessions = [session_of(until="333", pace="120") for _ in range(SLOTS.limit + 2)]
    for session in sessions:
        session.play()
    wait_until(lambda: all(session.run.time > 0 for session in sessions))
    assert len({session.track for session in sessions}) == 1
    first, *others = sessions
    times = [session.time for session in others]
    for session in others:
        perform(session, "run")
    first.edit("pace", "max")
    assert settle(first).status == "finished"
    assert [settle(session).time for session in others] == [session.result[-1].time for session in others] == times


def test_picking_a_slow_example_chooses_a_quick_method():
    session = session_of()
    session.edit("example", "lotka_volterra")
    assert session.track.method == mv.Series()
    session.edit("example", "call_centre")
    assert session.track.method == mv.Uniformization()


def test_first_passage_agrees_with_the_library():
    session = finished(until="100", method="series", question="M >= 4", passage="on")
    low, high = session.shown("passage").probability("M >= 4")
    (direct_low,), (direct_high,) = mv.first_passage(session.track.model, "M >= 4", [100])
    assert max(low, direct_low) <= min(high, direct_high)
    assert low > session.shown().probability("M >= 4")[1] + 0.01


def test_first_passage_takes_a_condition_on_time():
    session = finished(until="50", method="series", question="M > 1 + time/20", passage="on")
    met = stop_at(session.track.model, session.settings.question).met
    (direct,), _ = mv.first_passage(session.track.model, session.settings.question, [50])
    assert session.shown("passage").probability(met)[0] == pytest.approx(direct, abs=1e-7)


def test_the_axes_never_show_one_species_twice():
    session = session_of()
    session.edit("x", "M")
    assert (session.settings.x, session.settings.y) == ("M", "P")
    session.edit("x", "time")
    session.edit("y", "M")
    assert (session.settings.x, session.settings.y) == ("time", "M")
    single = session_of("call_centre", x="Calls")
    assert (single.settings.x, single.settings.y) == ("time", "Calls")


def test_an_end_time_of_zero_finishes_at_once():
    for method in ("a", "series"):
        assert finished(until="0", method=method).status == "finished"


def test_run_starts_a_finished_run_again():
    session = finished(until="5")
    old = session.track
    perform(session, "run")
    assert settle(session).track is not old
    np.testing.assert_array_equal(session.shown().probabilities, old.latest.probabilities)


def test_a_hundred_edits_leave_no_thread_and_no_old_run():
    session, tracks, others = session_of(), [], set(threading.enumerate())
    session.play()
    for edit in range(100):
        session.edit("p.k1", f"0.05{edit:03}1")
        tracks.append(weakref.ref(session.track))
    session.pause()
    wait_until(lambda: not any(thread.name == "mpmviz-run" for thread in set(threading.enumerate()) - others))
    gc.collect()
    assert sum(track() is not None for track in tracks) <= 2
