"""What release 72fa3e8 stored opens whole, and can be used as it was."""

import json
import pickle
import shutil

import pandas as pd
import pytest
from scipy.stats import poisson

import mpmviz as mv
from mpmviz.dashboard.lessons.format import read_lesson
from mpmviz.dashboard.own_lessons import check
from tests.released import stored
from tests.released.stored import FOLDER

CONTENTS = json.loads((FOLDER / "contents.json").read_text(encoding="utf-8"))
MARK = 123456  # as a step count, it shows that a point was not solved again


def unpickled(name):
    return pickle.loads((FOLDER / name).read_bytes())


@pytest.fixture(params=["saved", "pickled"])
def opened(request):
    if request.param == "pickled":
        return unpickled("results.pickle").get
    return lambda name: mv.load_result(FOLDER / f"{name}.npz")


@pytest.mark.parametrize("name", ["model.ant", "model.xml", "model.pickle"])
def test_a_model_opens_with_every_part(name):
    model = unpickled(name) if name.endswith("pickle") else mv.load(FOLDER / name)
    assert model == stored.model()
    assert (model.name, model.notes) == ("clinic", "Every part of a model.")
    assert model.with_parameters(n=3).species["X"] == 6


@pytest.mark.parametrize("name", CONTENTS)
def test_a_run_opens_with_all_that_its_snapshots_knew(opened, name, tmp_path):
    result = opened(name)
    result.save(tmp_path / "again.npz")
    for run in (result, mv.load_result(tmp_path / "again.npz")):
        assert run.method == stored.METHOD
        assert run.model == (mv.loads(stored.QUEUE) if name == "long_run" else stored.model())
        for snapshot, expected in zip(run, CONTENTS[name], strict=True):
            assert stored.content(snapshot) == expected | {"means": pytest.approx(expected["means"], rel=1e-14)}
            assert snapshot.error.total == pytest.approx(sum(expected["error"]), rel=1e-14, abs=0)


def test_a_run_goes_on(opened):
    result = opened("totals")
    low, high = mv.solve(result.model, 2, result.method, start=result[-1])[-1].expectation("X")
    assert low <= mv.solve(stored.model(), 2, mv.Series(1e-11))[-1].mean("X") <= high < low + 1e-3


def test_a_settled_law_still_holds_the_truth(opened):
    low, high = opened("long_run")[0].probability("X <= 3")
    assert low <= poisson.cdf(3, 5) <= high < low + 1e-5


def test_a_study_resumes(tmp_path):
    path = shutil.copy(FOLDER / "study.csv", tmp_path)
    before = pd.read_csv(path)
    pd.read_csv(path, dtype=str).assign(steps=MARK).to_csv(path, index=False, lineterminator="\n")
    table = mv.study(stored.model(), method=stored.METHOD, path=path, **stored.STUDY)
    assert (table["steps"] == MARK).tolist() == [True, True, False]
    for column in before.columns.drop(["steps", "failure", "study_id"]):
        assert table[column][:2].tolist() == pytest.approx(before[column].tolist(), rel=1e-12, abs=0)


def test_a_lesson_opens():
    lesson = read_lesson(FOLDER / "course" / "decay.toml")
    check(lesson)
    (step,) = lesson.steps
    assert (lesson.title, list(lesson.readings)) == ("Decay", ["left", "lucky"])
    assert (step.options[step.answer - 1], list(step.claims)) == ("about 7", ["abs(left - 7.36) < 0.01"])
