import numpy as np

import mpmviz as mv
from mpmviz.running.progress import with_progress
from solver_core import Step
from tests.mpmviz.poisson_cloud import MODEL


def test_the_bar_reaches_the_end_on_standard_error_and_changes_no_digit(capsys):
    quiet = mv.solve(MODEL, [1, 2.5])
    assert capsys.readouterr() == ("", "")
    watched = mv.solve(MODEL, [1, 2.5], progress=True)
    out, err = capsys.readouterr()
    last = err.split("\r")[-1]
    assert out == ""
    assert last.startswith("100%")
    assert "time 2.5 of 2.5" in last
    assert "error <= " in last
    np.testing.assert_array_equal(watched[-1].probabilities, quiet[-1].probabilities)


def test_the_bar_shows_the_time_left_once_it_is_known(capsys):
    step = Step(1.0, 1.0, 1.0, 1, None, 1, 0, seconds_left=75.0)
    list(with_progress(iter([mv.Snapshot(MODEL, 1, [[0, 0]], [1.0], step=step)]), 2))
    assert "about 01:15 left" in capsys.readouterr().err


def test_a_run_of_no_length_needs_no_bar(capsys):
    assert mv.solve(MODEL, 0, progress=True).times == (0,)
    assert capsys.readouterr().err == ""
