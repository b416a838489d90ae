from types import SimpleNamespace

import pytest

from mpmviz.dashboard.live import frame_timer
from mpmviz.dashboard.live.frame_timer import FASTEST_MS, SLOWEST_MS, FrameTimer


@pytest.fixture
def waits(monkeypatch):
    """The waits after frames at (seconds on the clock, time of a run to 100)."""
    monkeypatch.setattr(frame_timer, "warmup", lambda: SimpleNamespace(pending=False))
    monkeypatch.setattr(frame_timer, "SLOTS", SimpleNamespace(in_use=1))

    monkeypatch.setattr(frame_timer, "runs_playing", lambda: 1)

    def waits(frames, seconds=0, cost=0.0, kind="since_request"):
        clock = iter([0.0, *(when for when, _ in frames)])
        pacer, tracks = FrameTimer(lambda: next(clock)), [SimpleNamespace(until=100)]
        runs = [
            SimpleNamespace(time=t, tracks=tracks, seconds=seconds, playing=True, place_in_queue=0) for _, t in frames
        ]
        return [getattr(pacer.wait(run, cost), kind) for run in runs]

    return waits


def test_at_full_pace_frames_are_few_but_one_is_due_when_the_run_should_end(waits):
    frames = [(0, 0), (1, 25), (3.6, 90), (3.99, 99.75)]
    assert waits(frames) == [FASTEST_MS, SLOWEST_MS, 400, FASTEST_MS]


def test_the_frames_of_a_class_are_spread_out_and_leave_time_for_clicks(waits, monkeypatch):
    monkeypatch.setattr(frame_timer, "runs_playing", lambda: 30)
    monkeypatch.setattr(FrameTimer, "_last_turn", 0.0)
    monkeypatch.setattr(FrameTimer, "_frame_seconds", 0.05)
    turns = [waits([(0, 0)], seconds=20, kind="since_answer")[0] for _ in range(30)]
    assert turns == list(range(125, 3751, 125))


def test_a_tab_alone_waits_for_no_turn(waits):
    assert waits([(0, 0), (1, 5)], seconds=20, kind="since_answer") == [0, 0]


def test_a_run_that_starts_again_is_looked_at_soon(waits):
    assert waits([(0, 0), (1, 25), (1.2, 0)])[-1] == FASTEST_MS


def test_a_paced_run_is_drawn_often_unless_drawing_is_costly(waits):
    frames = [(0, 0), (1, 5)]
    assert waits(frames, seconds=20) == [FASTEST_MS] * 2
    assert waits(frames, seconds=20, cost=0.05) == [200] * 2


@pytest.mark.parametrize(("playing", "runs", "counts"), [(True, 30, True), (False, 30, False), (True, 1, False)])
def test_turns_are_sized_by_the_frames_that_play_in_a_crowd(monkeypatch, playing, runs, counts):
    monkeypatch.setattr(frame_timer, "runs_playing", lambda: runs)
    monkeypatch.setattr(FrameTimer, "_frame_seconds", 0.05)
    FrameTimer().took(SimpleNamespace(playing=playing), 0.001)
    assert (FrameTimer._frame_seconds < 0.05) == counts
