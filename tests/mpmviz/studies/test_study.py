import dataclasses
from concurrent.futures import ThreadPoolExecutor

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mpmviz as mv
from tests.mpmviz.studies.fragile import QUEUE

GRID = {"k": [1, 2, 4], "g": [0.5, 1]}


class Watched(ThreadPoolExecutor):
    """Records the points that it is given, and presses Ctrl-C in place of one of them."""

    def __init__(self, interrupt_at=None):
        super().__init__(1)
        self.points, self.interrupt_at = [], interrupt_at

    def submit(self, work, plan, point):
        self.points.append(point)
        return super().submit(self.interrupt if point == self.interrupt_at else work, plan, point)

    def interrupt(self, *_):
        raise KeyboardInterrupt


def run(model=QUEUE, times=(1, 2), vary=GRID, interrupt_at=None, **options):
    with Watched(interrupt_at) as executor:
        return mv.study(model, times, vary, executor=executor, **options), executor.points


def test_each_row_holds_the_exact_law_of_its_point_and_time():
    table = mv.study(QUEUE, [2, 1], GRID, conditions="X >= 3", workers=1)
    assert table[["k", "g", "time"]].values.tolist() == [[k, g, t] for k in (1, 2, 4) for g in (0.5, 1) for t in (1, 2)]
    mean = table.k / table.g * (1 - np.exp(-table.g * table.time))
    assert np.allclose(table.mean_X, mean, rtol=1e-6) and np.allclose(table.sd_X**2, mean, rtol=1e-5)
    tail = stats.poisson.sf(2, mean)
    assert (table["low[X >= 3]"] <= tail).all() and (tail <= table["high[X >= 3]"]).all()
    assert (table.failure == "").all()


def test_settings_and_initial_counts_vary_too():
    vary = {"X": np.array([0, 5]), "r_star": [5, 10.0, 10], "max_state": "b"}
    table = mv.study(QUEUE, 1, vary, mv.Uniformization(), workers=1)
    assert len(table) == 4
    for row in table.itertuples():
        snapshots = list(mv.steps(QUEUE.with_initial(X=row.X), 1, mv.Uniformization("b", row.r_star)))
        assert (row.steps, row.error_total) == (len(snapshots) - 1, snapshots[-1].error.total)


@pytest.mark.parametrize(
    ("vary", "shown"), [({"box": [{"X": 2}, {"X": 4.0}, {"X": 4}]}, ["X=2", "X=4"]), ({"box.X": [2, 4]}, [2, 4])]
)
def test_a_box_varies_whole_or_by_species_and_resumes(vary, shown, tmp_path):
    options = {"model": QUEUE.with_parameters(g=0), "times": 1, "vary": vary, "path": tmp_path / "table.csv"}
    table, _ = run(method=mv.FixedBox(), **options)
    assert table.iloc[:, 0].tolist() == pd.read_csv(tmp_path / "table.csv").iloc[:, 0].tolist() == shown
    assert table.error_dropped.tolist() == pytest.approx(stats.poisson.sf([2, 4], 1), abs=1e-7)
    assert run(method=mv.FixedBox(), **options)[1] == []


def test_a_failed_point_keeps_the_times_it_reached_and_the_others_go_on():
    model = mv.Model({"X": 0}, {"end": 9}, [mv.Transition("=arrive", {"X": 1}, "piecewise(1, time < end, -1)")])
    table = mv.study(model, [1, 2], {"end": [1.5, 9]}, workers=1)
    assert table.mean_X.tolist() == pytest.approx([1, np.nan, 1, 2], nan_ok=True, rel=1e-6)
    assert table.failure[1].startswith("Stopped: ") and "=arrive" in table.failure[1]
    assert (table.failure.drop(1) == "").all()


def test_the_time_limit_counts_cpu_time(monkeypatch):
    options = {"vary": {"k": [1, 2]}, "workers": 1, "max_seconds": 1e-9}
    assert mv.study(QUEUE, [1, 2], **options).failure[3].count("would not finish") == 1
    monkeypatch.setattr("solver_core.time_limit.thread_time", lambda: 0.0)
    assert (mv.study(QUEUE, [1, 2], **options).failure == "").all()


def test_an_interrupted_study_resumes_from_its_file(tmp_path):
    with pytest.raises(KeyboardInterrupt) as interrupt:
        run(interrupt_at=(2, 1), path=tmp_path / "table.csv")
    assert len(interrupt.value.partial) == 6
    table, solved = run(path=tmp_path / "table.csv")
    assert solved == [(2, 1), (4, 0.5), (4, 1)]
    pd.testing.assert_frame_equal(table, run()[0], check_exact=True)
    written = pd.read_csv(tmp_path / "table.csv", converters={"mean_X": float})
    assert written.mean_X.tolist() == table.mean_X.tolist()


@pytest.mark.parametrize("cut", [1, 30, 200])
def test_a_point_that_was_cut_off_in_the_file_is_solved_again(cut, tmp_path):
    whole, _ = run(path=tmp_path / "table.csv")
    content = (tmp_path / "table.csv").read_bytes()
    (tmp_path / "table.csv").write_bytes(content[:-cut])
    table, solved = run(path=tmp_path / "table.csv")
    assert solved == [(4, 1)] and (tmp_path / "table.csv").read_bytes() == content
    pd.testing.assert_frame_equal(table, whole, check_exact=True)


def test_another_grid_reuses_and_keeps_the_points_in_the_file(tmp_path):
    run(vary={"k": [1, 2]}, path=tmp_path / "table.csv")
    table, solved = run(vary={"k": [2.0, 3]}, path=tmp_path / "table.csv")
    assert solved == [(3,)] and set(table.k) == {2, 3}
    assert set(pd.read_csv(tmp_path / "table.csv").k) == {1, 2, 3}


def test_a_stopped_point_runs_again_only_under_other_limits(tmp_path):
    options = {"vary": {"k": [1, 2000]}, "path": tmp_path / "table.csv"}
    assert run(max_states=200, **options)[0].failure.str.startswith("Stopped").tolist() == [False, False, True, True]
    assert run(max_states=200, **options)[1] == []
    table, solved = run(**options)
    assert solved == [(2000,)] and (table.failure == "").all()


@pytest.mark.parametrize(
    "change",
    [{"model": QUEUE.with_initial(X=1)}, {"times": [1, 3]}, {"method": mv.Series(1e-6)}, {"conditions": ["X > 1"]}],
)
def test_the_file_of_another_study_is_left_alone(change, tmp_path):
    run(path=tmp_path / "table.csv")
    content = (tmp_path / "table.csv").read_bytes()
    with pytest.raises(mv.ModelError, match="not this study"):
        run(path=tmp_path / "table.csv", **change)
    assert (tmp_path / "table.csv").read_bytes() == content


@pytest.mark.parametrize("content", [b"time,X\n1,2\n", b"one line", b"\xff\x00\n"])
def test_a_foreign_file_is_left_alone(content, tmp_path):
    (tmp_path / "cells.csv").write_bytes(content)
    with pytest.raises(mv.ModelError, match="not this study"):
        run(path=tmp_path / "cells.csv")
    assert (tmp_path / "cells.csv").read_bytes() == content


def test_a_name_with_two_meanings_takes_a_prefix():
    model = dataclasses.replace(QUEUE, parameters={**QUEUE.parameters, "tolerance": 1, "steps": 1})
    for name in ("tolerance", "steps"):
        with pytest.raises(mv.ModelError, match=f"Vary 'model.{name}'"):
            run(model, vary={name: [0.1]})
    table, _ = run(model, 1, {"model.tolerance": [5], "method.tolerance": [1e-3, 1e-10]})
    assert table.error_total[1] <= 1e-10 < table.error_total[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {}}, "vary is"),
        ({"vary": {"K": [1]}}, "Did you mean 'k'"),
        ({"vary": {"r_star": [5]}}, "belongs to Uniformization"),
        ({"vary": {"k": []}}, "no values"),
        ({"vary": {"k": range(10**12)}}, "too many"),
        ({"vary": {"k": range(400), "g": range(400)}}, "160,000 points"),
        ({"vary": {"k": [1], "model.k": [2]}}, "same thing"),
        ({"vary": {"box": [{"X": 1}], "box.X": [2]}, "method": mv.FixedBox()}, "same thing"),
        ({"vary": {"X": [0.5]}}, "not a whole number"),
        ({"vary": {"tolerance": [2]}}, "tolerance is 2"),
        ({"conditions": ["X"]}, "not a condition"),
        ({"method": "a"}, "method"),
        ({"workers": 0}, "workers is 0"),
        ({"executor": "tcp://127.0.0.1:8786"}, "get_executor"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, message):
    with pytest.raises(mv.ModelError, match=message):
        mv.study(QUEUE, 1, **{"vary": GRID, **options})


def test_the_plot_has_a_line_for_each_combination_of_the_other_axes():
    table, _ = run(conditions="X >= 3")
    late = table[table.time == 2]
    curves = late.plot_study().traverse(specs=[hv.Curve])
    assert [curve.label for curve in curves] == ["g = 0.5", "g = 1"]
    assert curves[1].array().tolist() == late[late.g == 1][["k", "mean_X"]].values.tolist()
    for y, x in (("low[X >= 3]", "time"), ("error_total", "g"), ("steps", "k")):
        assert hv.render(table.plot_study(y, x)).yaxis[0].axis_label == y
    with pytest.raises(mv.ModelError, match="Did you mean 'mean_X'"):
        table.plot_study("mean_x")


def test_a_file_that_was_sorted_keeps_every_row(tmp_path):
    model, path = mv.loads("=> X; k; k = 1; X = 0"), tmp_path / "study.csv"
    mv.study(model, [1, 2], {"k": [1, 2]}, path=path, workers=1)
    header, *lines = path.read_text().splitlines()
    path.write_text("\n".join([header, *sorted(lines, key=lambda line: line.split(",")[1]), ""]))
    mv.study(model, [1, 2], {"k": [3]}, path=path, workers=1)
    assert path.read_text().splitlines()[3:] == lines
