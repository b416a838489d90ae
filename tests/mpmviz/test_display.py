import dataclasses

import numpy as np

import mpmviz as mv
from tests.mpmviz.markup import Markup
from tests.mpmviz.poisson_cloud import MODEL, cloud, emptied, run


def shown(thing):
    return Markup(thing._repr_html_())


def test_a_model_shows_its_reactions_start_and_parameters():
    assert shown(MODEL).text == (
        "Cloud 2 species, 2 transitions m ∅ → M k p ∅ → P 10·k Starts at M = 0, P = 0 Parameters k = 1"
    )


def test_a_snapshot_shows_its_error_by_part_and_the_moments_of_the_poisson_law():
    text = shown(cloud(4)).text
    assert "error ≤ 4.1e-4 ● bounding 4.0e-4 ● Poisson 4.0e-7 ● dropped 4.0e-10" in text
    assert " M 4 2 0 to " in text
    assert " P 40 6.325 " in text


def test_a_long_result_shows_both_ends():
    text = shown(run(range(17))).text
    assert "17 snapshots Uniformization: max_state=a, r_star=10" in text
    assert " 4 4 ± 2 40 ± 6.325 " in text
    assert " 16 16 ± 4 160 ± 12.65 " in text
    assert " 9 ± 3 " not in text


def test_a_setting_of_zero_is_shown():
    assert "delta=0.0" in shown(mv.Result(MODEL, mv.Uniformization(delta=0), [cloud(0)])).text


def test_nothing_kept_and_nothing_computed_still_display():
    assert "0 states kept error ≤ 1 " in shown(emptied()).text
    assert shown(run([])).text == "Result no snapshots"


def test_species_past_the_table_are_counted():
    model = mv.Model({f"S{i}": 0 for i in range(20)})
    snapshot = mv.Snapshot(model, 0, np.zeros((1, 20)), [1])
    assert "8 more species" in shown(snapshot).text
    assert "14 more species" in shown(mv.Result(model, mv.Series(), [snapshot])).text


def test_a_users_text_stays_text():
    text = '<a href="x">a & b</a>'
    model = dataclasses.replace(MODEL, name=text, notes=text)
    for page, times in ((shown(model), 2), (shown(run([1], model)), 1)):
        assert page.text.count(text) == times
        assert "href" not in page.attributes


def test_a_snapshot_shows_its_totals_and_how_long_it_holds():
    model = mv.Model({"X": 1}, {}, [mv.Transition("go", {"X": -1}, "X")])
    shown = mv.solve(model, 50, totals={"<b>stay": "X"})[-1]._repr_html_()
    assert "<td>&lt;b&gt;stay</td><td>1</td>" in shown and "holds" not in shown
    assert "and for ever after" in mv.long_run(model)._repr_html_()
