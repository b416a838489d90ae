import pytest

import mpmviz as mv
from solver_core.distribution.record import ErrorBound

MODEL = mv.Model({"states": 0, "P": 0})
COLUMNS = [
    "time",
    "mean_states",
    "sd_states",
    "mean_P",
    "sd_P",
    "error_total",
    "error_bounding",
    "error_poisson",
    "error_dropped",
    "states",
]


def test_a_row_holds_the_moments_of_the_kept_mass_and_the_error_parts():
    snapshot = mv.Snapshot(MODEL, 2, [[0, 5], [4, 5]], [0.25, 0.25], ErrorBound(0.3, 0.15, 0.05))
    frame = mv.Result(MODEL, mv.Series(), [snapshot]).to_frame()
    assert list(frame.columns) == COLUMNS
    assert frame.iloc[0].tolist() == pytest.approx([2, 2, 2, 5, 0, 0.5, 0.3, 0.15, 0.05, 2])


def test_an_empty_run_keeps_its_columns():
    assert list(mv.Result(MODEL, mv.Series(), []).to_frame().columns) == COLUMNS
