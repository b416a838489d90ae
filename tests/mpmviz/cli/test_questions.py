"""Means, quantiles, totals, tables and CSV files from the command line."""

import json
import math
import shlex

import pandas as pd
import pytest
from scipy import stats

import mpmviz as mv
from mpmviz.cli import main
from mpmviz.cli.output import INCOMPLETE


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "queue.ant").write_text("arrive: => X; k; leave: X => ; X; Q := max(X - 2, 0); k = 3; X = 0")
    (tmp_path / "k.csv").write_text("note,rate,hour\na,1,0\nb,5,1\n")


@pytest.fixture
def command(capsys):
    def run(line, status=0):
        assert main([*shlex.split(line), "-q"]) == status
        return capsys.readouterr()

    return run


def test_solve_answers_each_kind_of_question(command):
    asked = "--species Q --mean X --quantile X:0.95 --total busy=X --total arrive --total X==0"
    row = json.loads(command(f"solve queue.ant --until 2 {asked} --json").out)["rows"][0]
    mean = 3 * (1 - math.exp(-2))
    assert row["mean_Q"] == pytest.approx(stats.poisson(mean).expect(lambda x: x - 2, lb=2))
    assert row["expectation_low[X]"] <= mean <= row["expectation_high[X]"] < mean + 1e-6
    assert row["quantile_low[X, 0.95]"] == row["quantile_high[X, 0.95]"] == stats.poisson.ppf(0.95, mean)
    assert row["total_low[busy]"] <= 6 - mean <= row["total_high[busy]"] < 6 - mean + 1e-5
    assert row["total[arrive]"] == pytest.approx(6) and 0 < row["total[X==0]"] < 2


def test_given_skips_only_the_times_at_which_it_cannot_hold(command):
    printed = command("solve queue.ant --times 0 2 --given X>0 --json")
    (row,), mean = json.loads(printed.out)["rows"], 3 * (1 - math.exp(-2))
    assert row["mean_X"] == pytest.approx(mean / (1 - math.exp(-mean))) and "at time 0" in printed.err


def test_a_parameter_follows_a_table(command):
    table = "--table k=k.csv --table-columns hour,rate --table-period k=2"
    for between, arrivals in (("step", 7), ("linear", 9)):
        printed = command(f"solve queue.ant --until 3 {table} --table-between {between} --total arrive --json")
        assert json.loads(printed.out)["rows"][0]["total[arrive]"] == pytest.approx(arrivals)


def test_csv_files_hold_the_table_and_the_states(command):
    printed = command("solve queue.ant --times 1 2 --csv table.csv --states-csv states.csv -o run.csv")
    assert "zip archive" in printed.err and "--csv" in printed.err
    result, states = mv.load_result("run.csv"), pd.read_csv("states.csv")
    pd.testing.assert_frame_equal(pd.read_csv("table.csv"), result.to_frame(), check_dtype=False)
    assert list(states.columns) == ["time", "X", "probability"]
    assert states[states.time == 2].probability.tolist() == pytest.approx(result[-1].marginal("X")[1], rel=1e-12, abs=0)


def test_a_run_starts_at_time_0_from_a_saved_law(command):
    command("solve queue.ant --until 40 -o settled.npz")
    row = json.loads(command("solve queue.ant --set k=0 --start settled.npz --until 1 --json").out)["rows"][0]
    assert row["mean_X"] == pytest.approx(3 / math.e)


def test_a_study_reports_rules_and_totals(command):
    printed = command("study queue.ant --until 2 --vary k=0,2 --species Q --total arrive --workers 1 --json")
    rows = json.loads(printed.out)["rows"]
    assert [row["total[arrive]"] for row in rows] == pytest.approx([0, 4])
    assert rows[0]["mean_Q"] == 0 < rows[1]["mean_Q"] and "mean_X" not in rows[0]


def test_a_study_file_is_not_resumed_with_another_formula_for_a_total(command):
    line = "study queue.ant --until 1 --vary k=1 --workers 1 -o table.csv --total cost="
    command(line + "X")
    assert "differ" in command(line + "2*X", status=2).err


def test_long_run_prints_the_settled_law_and_its_span(command):
    (row,) = json.loads(command("long-run queue.ant --event X==0 -o law.npz --json").out)["rows"]
    assert row["low[X==0]"] <= math.exp(-3) <= row["high[X==0]"] and row["holds_until"] > 100 * row["time"]
    assert mv.load_result("law.npz")[0].holds_until == row["holds_until"]
    assert "give period=" in command("long-run call_centre", status=2).err
    rows = json.loads(command("long-run call_centre --period 2*pi --times 0 1 --json").out)["rows"]
    assert [row["mean_Calls"] for row in rows] == pytest.approx([90, 100 + 10 * (math.sin(1) - math.cos(1))])


def test_passage_prints_chances_and_the_mean_time(command):
    chance, time = json.loads(command("passage queue.ant X==1 --json").out)["rows"]
    assert chance["low"] == 1 and time["low"] <= 1 / 3 <= time["high"] < 1 / 3 + 1e-9
    (row,) = json.loads(command("passage queue.ant X==1 --until 2 --json").out)["rows"]
    assert row["low"] <= 1 - math.exp(-6) <= row["high"]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ("--quantile X", "FORMULA:SHARE"),
        ("--quantile X:95", "between 0 and 1"),
        ("--mean Y", "'Y', which is not defined"),
        ("--given X", "not a condition"),
        ("--total X --method a", "Use Series"),
        ("--table-period 2", "Add --table"),
        ("--table k=k.csv --set k=1", "both --set and --table"),
        ("--table k=none.csv", "none.csv"),
        ("--table k=k.csv --table-columns hour,rate --csv k.csv", "would be lost"),
        ("--csv queue.ant", "would be lost"),
    ],
)
def test_a_bad_option_is_refused_before_solving(command, options, says):
    printed = command(f"solve queue.ant --until 1 {options}", status=2)
    assert says in printed.err and not printed.out


def test_a_run_that_takes_no_step_leaves_an_earlier_table_alone(command, tmp_path):
    command("solve queue.ant --until 2 --csv day.csv")
    earlier = (tmp_path / "day.csv").read_text()
    command("solve queue.ant --until 2 --csv day.csv --max-states 1", status=INCOMPLETE)
    assert (tmp_path / "day.csv").read_text() == earlier


def test_a_table_in_the_home_folder_is_not_overwritten(command, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "k.csv").write_text("hour,rate\n0,1\n1,5\n")
    assert "would be lost" in command("solve queue.ant --until 1 --table k=~/k.csv --csv ~/k.csv", status=2).err


def test_a_study_says_that_it_does_not_go_on_from_a_saved_run(command):
    command("solve queue.ant --until 2 -o run.npz")
    line = "study run.npz --vary k=1 --until 0 --workers 1 --json"
    assert "--model-only" in command(line, status=2).err
    assert json.loads(command(f"{line} --model-only").out)["rows"][0]["mean_X"] == 0
