"""A study that the release began on a model from a file resumes, and keeps only the rows that it got right."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import mpmviz as mv
from tests.released import loaded

MARK = 123456  # as a step count, it shows that a point was not solved again


def marked_copy(name, folder):
    path = Path(shutil.copy(Path(__file__).with_name(f"study_version_1_{name}.csv"), folder))
    pd.read_csv(path, dtype=str).assign(steps=MARK).to_csv(path, index=False, lineterminator="\n")
    return path


# The release fired `time >= T` at T = 0, and did not let X = 2*k follow k.
@pytest.mark.parametrize(
    ("name", "kept"),
    [("dividing_cell", [True, True, False]), ("dosed", [False, True, False]), ("counted", [True, True, False, False])],
)
def test_it_resumes_with_the_rows_that_were_right(name, kept, tmp_path):
    make, times, vary = loaded.STUDIES[name]
    path = marked_copy(name, tmp_path)
    fresh = mv.study(make(), times, vary, loaded.METHOD, workers=1)
    for _ in range(2):  # the second time, the file holds rows of both
        table = mv.study(make(), times, vary, loaded.METHOD, path=path, workers=1)
        assert (table["steps"] == MARK).tolist() == kept
        pd.testing.assert_frame_equal(table.filter(like="mean_"), fresh.filter(like="mean_"), rtol=1e-4)


def test_another_model_s_file_is_still_refused(tmp_path):
    _, times, vary = loaded.STUDIES["dosed"]
    other = mv.loads(loaded.DOSED.replace("time >= T", "time >= T && X == 0"))
    with pytest.raises(mv.ModelError, match="not this study"):
        mv.study(other, times, vary, loaded.METHOD, path=marked_copy("dosed", tmp_path), workers=1)
