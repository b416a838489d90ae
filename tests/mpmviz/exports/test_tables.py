import csv
import io

import numpy as np
import pytest

import mpmviz as mv
from mpmviz.exports import distribution_csv, error_csv
from tests.mpmviz.poisson_cloud import cloud, emptied, run


def read(text):
    headings, *rows = csv.reader(io.StringIO(text))
    return headings, np.array(rows, dtype=float)


def test_a_distribution_reads_back_to_the_last_digit_in_order_of_state():
    snapshot = cloud(3)
    backwards = mv.Snapshot(snapshot.model, 3, snapshot.states[::-1], snapshot.probabilities[::-1])
    headings, rows = read(distribution_csv(backwards))
    assert headings == ["M", "P", "probability"]
    np.testing.assert_array_equal(rows, np.column_stack([snapshot.states, snapshot.probabilities]))


def test_headings_are_distinct_and_stand_even_without_states():
    assert distribution_csv(emptied(mv.Model({"probability": 0}))) == "probability,probability_\n"


@pytest.mark.parametrize("name", ["=A1", "+A", "-A", "@A", "A,B", "A\nB", "\tA"])
def test_no_species_can_have_a_name_that_a_spreadsheet_would_act_on(name):
    with pytest.raises(mv.ModelError, match="cannot be a name"):
        mv.Model({name: 0})


def test_the_error_history_has_each_part_and_the_total():
    result = run()
    text = error_csv(result.times, [snapshot.error for snapshot in result])
    headings, rows = read(text)
    assert headings == ["time", "bounding", "poisson", "dropped", "total"]
    assert rows.tolist() == [[s.time, *(getattr(s.error, part) for part in headings[1:])] for s in result]
    assert error_csv(rows[:, 0], rows[:, 1:4]) == text


def test_a_history_of_the_wrong_length_is_refused():
    with pytest.raises(mv.ModelError, match="2 times"):
        error_csv([0, 1], [cloud(0).error])
