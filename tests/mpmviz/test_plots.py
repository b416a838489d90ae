import holoviews as hv
import numpy as np
import pytest
from bokeh.models import GlyphRenderer, LogColorMapper, LogScale
from scipy.stats import poisson

import mpmviz as mv
from mpmviz.drawing import palette
from tests.mpmviz.poisson_cloud import cloud, emptied, run

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def holoviews_does_not_complain(monkeypatch):
    monkeypatch.setattr("param.parameterized.warnings_as_exceptions", True)


def test_a_marginal_is_the_poisson_law():
    plot = cloud(5).plot("P")
    np.testing.assert_allclose(plot["probability"], poisson.pmf(plot["P"], 50), atol=1e-10)


def test_a_heatmap_has_each_state_in_its_place_and_leaves_the_rest_blank():
    plot = cloud(5).plot("P", "M")
    assert plot[47, 3] == pytest.approx(poisson.pmf(47, 50) * poisson.pmf(3, 5))
    assert np.isfinite(plot["probability"]).sum() == len(cloud(5).probabilities)
    assert isinstance(hv.render(plot).renderers[0].glyph.color_mapper, LogColorMapper)


def test_summed_bins_are_named_as_such():
    plot = mv.Snapshot(cloud(0).model, 0, [[0, 0], [0, 1], [3, 2000]], [0.25, 0.25, 0.5]).plot()
    assert plot.vdims[0].label == "probability of a bin of 4 × 1"
    assert plot[0, 0] == 0.5


def test_a_result_shows_the_mean_and_deviation_of_the_poisson_law():
    plot, times = run().plot(), np.array(run().times)
    np.testing.assert_allclose(plot.Curve.P["count"], 10 * times, rtol=1e-6)
    np.testing.assert_allclose(plot.Spread.M["deviation"], times**0.5, rtol=1e-6)
    assert {layer.label for layer in run().plot("M")} == {"M"}


def test_a_band_never_goes_below_zero_and_follows_quantiles_on_request():
    result = run([0.1, 0.5, 4])
    band = result.plot("M").Spread.M
    assert (band["count"] - band["below"]).tolist() == pytest.approx([0, 0, 2], abs=1e-6)
    outer, inner = (layer for layer in result.plot("P", quantiles=(0.05, 0.25, 0.75, 0.95)) if type(layer) is hv.Spread)
    assert (outer["count"] - outer["half width"]).tolist() == poisson.ppf(0.05, [1, 5, 40]).tolist()
    assert (inner["count"] + inner["half width"]).tolist() == poisson.ppf(0.75, [1, 5, 40]).tolist()
    with pytest.raises(mv.ModelError, match="two for each band"):
        result.plot(quantiles=0.9)


def test_a_formula_is_drawn_like_a_species():
    plot = cloud(5).plot("(P - 60)/4")
    np.testing.assert_allclose(plot["probability"], poisson.pmf(np.rint(4 * plot["x"] + 60), 50), atol=1e-10)
    heatmap = cloud(5).plot("P + M", "M")
    assert heatmap[50, 3] == pytest.approx(poisson.pmf(47, 50) * poisson.pmf(3, 5))
    assert hv.render(heatmap).xaxis.axis_label == "P + M"
    assert hv.render(cloud(5).plot("sqrt(P)") + run().plot("P/(1 + M)")).children
    with pytest.raises(mv.ModelError, match="undefined in some kept states"):
        cloud(1).plot("P/M")


def test_each_error_part_has_its_colour_on_a_log_axis():
    figure = hv.render(run(np.linspace(0, 3, 31)).plot_error())
    ends = {line.glyph.line_color: line.data_source.data["error"][-1] for line in figure.select(GlyphRenderer)}
    assert ends == pytest.approx(dict(zip(palette.ERROR_COLOURS.values(), [3e-4, 3e-7, 3e-10], strict=True)))
    assert isinstance(figure.y_scale, LogScale)
    assert 0 < figure.y_range.start < 1e-11


def test_plots_combine():
    result = run()
    marginals = result[2].plot("P") * result[-1].plot("P")
    assert [item.label.value for item in hv.render(marginals).legend[0].items] == ["time 4", "time 20"]
    assert hv.render(marginals).title.text == "Marginal of P"
    assert len(hv.render(marginals + result[-1].plot() + result.plot() + result.plot_error()).children) == 4


@pytest.mark.parametrize("snapshot", [cloud(0), cloud(1, mv.Model({"probability": 0, "x": 0}))], ids=repr)
def test_corner_cases_render(snapshot):
    result = mv.Result(snapshot.model, mv.Series(), [snapshot])
    for plot in (snapshot.plot(), snapshot.plot(snapshot.species[0]), result.plot(), result.plot_error()):
        assert hv.render(plot).renderers


def test_bad_requests_are_explained():
    with pytest.raises(mv.ModelError, match="Did you mean 'P'"):
        cloud(1).plot("p")
    with pytest.raises(mv.ModelError, match="Did you mean 'P'"):
        run([1]).plot("p")
    with pytest.raises(mv.ModelError, match="no snapshots"):
        run([]).plot_error()
    with pytest.raises(mv.ModelError, match="No probability is left to plot at time 1"):
        emptied().plot()
