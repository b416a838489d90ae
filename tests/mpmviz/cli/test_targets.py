"""No command loses a file or a result, and a run that goes on keeps the meaning of its columns."""

import json
import shutil
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest

import mpmviz as mv
from mpmviz.cli import main, targets
from mpmviz.saving import save_result
from tests.released import stored

QUEUE = "arrivals: => X; k; X => ; X; X = 0; k = 5"
STUDY = "study queue.ant --until 1 --vary k=1,2 --workers 1"
WRITERS = {
    "solve.npz": "solve queue.ant --until 1 -o",
    "summary.csv": "solve queue.ant --until 1 --csv",
    "states.csv": "solve queue.ant --until 1 --states-csv",
    "settled.npz": "long-run queue.ant -o",
    "paths.csv": "sample queue.ant --until 1 --paths 5 --csv",
    "study.csv": f"{STUDY} -o",
    "study.html": f"{STUDY} --plot",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("queue.ant").write_text(QUEUE)


@pytest.fixture
def command(capsys):
    def run(line, status=0):
        assert main([*line.split(), "-q"]) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_each_option_replaces_its_own_kind_of_file_and_no_other(command):
    Path("other.ant").write_text(QUEUE)
    Path("cells.csv").write_text("time,X\n1,2\n")
    Path("notes.html").write_text("<title>Notes</title>")
    Path("bytes.csv").write_bytes(bytes(range(256))[::-1])
    pd.DataFrame({"time": [1]}).to_excel("book.xlsx")
    for name, line in [*WRITERS.items()] * 2:
        command(f"{line} {name}")
    before = files()
    for own, line in WRITERS.items():
        for name in before:
            if name != own and not (own.endswith("npz") and name.endswith("npz")):
                assert name in command(f"{line} {name}", status=2).err
    command("fit queue.ant cells.csv --free k=1:9 --plot notes.html", status=2)
    assert files() == before


def test_a_run_that_stops_goes_beside_the_complete_one(command):
    line = "solve queue.ant --times 0.01 50 -o run.npz --csv run.csv --states-csv states.csv"
    command(line)
    before = files()
    for label in ("partial", "partial-2"):
        assert f"run.{label}.npz" in command(f"{line} --set k=900 --max-states 300", status=1).err
        assert 0.01 <= mv.load_result(f"run.{label}.npz").times[-1] < 50
        assert pd.read_csv(f"run.{label}.csv")["time"][0] == pd.read_csv(f"states.{label}.csv")["time"][0] == 0.01
    assert files().items() >= before.items()


def test_a_run_that_goes_on_in_its_own_file_keeps_all_of_it(command):
    command("solve queue.ant --times 1 2 -o run.npz")
    command("solve run.npz --times 2.01 50 --set k=900 --max-states 300 -o run.npz", status=1)
    assert mv.load_result("run.npz").times[:3] == (1, 2, 2.01)


def test_a_file_that_appears_during_the_run_is_kept():
    targets.check("run.npz", targets.SAVED_RUN)
    Path("run.npz").write_text("notes")
    with targets.writing("run.npz", targets.SAVED_RUN, complete=True) as file:
        file.write(b"run")
    assert (files()["run.npz"], files()["run.new.npz"]) == (b"notes", b"run")


def test_a_study_keeps_the_rows_that_an_earlier_attempt_reached(command):
    line = "study queue.ant --times 0.01 50 --vary k=900 --workers 1 -o table.csv --max-states"
    for limit in (300, 1):
        command(f"{line} {limit}", status=1)
        assert pd.read_csv("table.csv")["mean_X"][0] == pytest.approx(8.95515, abs=1e-3)


def totals(printed, name):
    return [[row[f"total{end}[{name}]"] for end in ("_low", "", "_high")] for row in json.loads(printed.out)["rows"]]


def test_a_total_goes_on_from_the_saved_run(command):
    command("solve queue.ant --until 10 --total n=arrivals -o run.npz")
    command("solve run.npz --until 11 --total n=arrivals -o run.npz")
    printed = command("solve run.npz --until 12 --set k=1 --total n=arrivals --total last=arrivals --json")
    for (low, estimate, high), exact in zip(totals(printed, "n"), (50, 55, 56), strict=True):
        assert low <= exact <= high
        assert [low, estimate, high] == pytest.approx([exact] * 3, abs=1e-2)
    assert [estimate for _, estimate, _ in totals(printed, "last")] == [None, None, pytest.approx(1, abs=1e-4)]


def test_one_column_never_holds_two_totals(command):
    command("solve queue.ant --until 1 --total n=arrivals -o run.npz")
    assert "total of arrivals" in command("solve run.npz --until 2 --total n=X", status=2).err
    saved = mv.load_result("run.npz")
    save_result(mv.Result(saved.model, saved.method, [*saved, *mv.solve(saved.model, 2)]), "run.npz")
    assert "ends before" in command("solve run.npz --until 3 --total n=arrivals", status=2).err


def test_a_total_goes_on_from_a_run_that_did_not_save_its_formula(command):
    shutil.copy(stored.FOLDER / "totals.npz", "run.npz")
    low, _, high = totals(command("solve run.npz --until 1.5 --total arrivals=arrive --json"), "arrivals")[-1]
    whole = mv.solve(stored.model(), 1.5, mv.Series(1e-10), totals=["arrive"])[-1].totals["arrive"]
    assert low <= whole.estimate <= high < low + 1e-3


def test_a_condition_that_leaves_no_row_is_an_error(command):
    assert command("solve queue.ant --until 1 --given X<0", status=2).out == ""


def test_a_model_with_two_readings_names_the_flags(command):
    Path("net.ant").write_text("-> X; 3 - X; X = 0")
    assert "--no-reversible for one way, or --reversible" in command("solve net.ant --until 1", status=2).err
    for flag, variance in (("--reversible", 3), ("--no-reversible", 0)):
        (row,) = json.loads(command(f"solve net.ant --until 40 --json {flag}").out)["rows"]
        assert row["sd_X"] ** 2 == pytest.approx(variance, abs=1e-3)


@pytest.mark.parametrize(("failure", "says"), [(MemoryError(), "memory"), (OSError(28, "No space left"), "No space")])
def test_a_failure_of_the_machine_takes_one_line(command, monkeypatch, failure, says):
    monkeypatch.setattr("mpmviz.cli.solve.print_table", Mock(side_effect=failure))
    (line,) = command("solve queue.ant --until 0", status=1).err.splitlines()
    assert says in line


@pytest.mark.parametrize(
    "line",
    ["solve queue.ant --until 5 --mean 1/X", "solve queue.ant --until 5 --given X<0", "long-run queue.ant --given X<0"],
)
def test_a_run_with_a_question_that_fails_goes_beside_the_complete_one(command, line):
    command("solve queue.ant --times 1 2 3 -o run.npz --csv run.csv")
    before = files()
    assert "run.partial.npz" in command(f"{line} -o run.npz --csv run.csv", status=2).err
    assert files().items() >= before.items()
    assert mv.load_result("run.partial.npz")[-1].mean("X") == pytest.approx(5, abs=0.05)


def test_a_total_goes_on_without_being_asked_for_again(command):
    command("solve queue.ant --until 1 --total n=arrivals -o run.npz")
    command("solve run.npz --until 2 -o run.npz")
    low, high = mv.load_result("run.npz")[-1].totals["n"]
    assert low <= 10 <= high < low + 0.01


def test_a_total_without_its_formula_does_not_end_without_a_word(command):
    shutil.copy(stored.FOLDER / "totals.npz", "run.npz")
    before = files()
    assert "--total 'arrivals=FORMULA'" in command("solve run.npz --until 1.5 -o run.npz", status=2).err
    assert "--total 'arrivals=FORMULA'" in command("solve run.npz --until 1.5").err
    assert files() == before


@pytest.mark.parametrize("rows", ["", "0,1,3\n", "0,1.0,3\n0,noon,4\n", "0,1.0,3,checked\n"])
def test_a_typed_table_with_the_same_header_is_kept(command, rows):
    for name, header in (("paths.csv", "path,time,X"), ("states.csv", "time,X,probability")):
        Path(name).write_text(text := f"{header}\n{rows}")
        assert "exists" in command(f"{WRITERS[name]} {name}", status=2).err
        assert Path(name).read_text() == text
