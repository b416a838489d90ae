import numpy as np
import pytest
from scipy.stats import poisson

import mpmviz as mv
from mpmviz.drawing import grid
from tests.mpmviz.poisson_cloud import MODEL, cloud, emptied


@pytest.fixture(scope="module")
def scattered():
    random = np.random.default_rng(1)
    states = random.integers([3, 1000, 0], [50, 9000, 4], size=(5000, 3))
    return mv.Snapshot(mv.Model({"A": 0, "B": 0, "C": 0}), 0, states, random.dirichlet(np.ones(5000)) * 0.9)


@pytest.mark.parametrize("budget", [1, 2, 7, 64, 400])
def test_bins_are_sums_over_the_other_species_and_keep_all_mass(scattered, budget):
    cells = grid.joint(scattered, "B", "A", budget, budget)
    a, b, _ = scattered.states.T
    expected, _, _ = np.histogram2d(a, b, [cells.y.edges, cells.x.edges], weights=scattered.probabilities)
    np.testing.assert_allclose(cells.probabilities, expected, rtol=1e-12)
    assert max(cells.probabilities.shape) <= budget
    assert cells.probabilities.sum() == pytest.approx(0.9, rel=1e-12)
    np.testing.assert_allclose(cells.x_marginal.probabilities, grid.marginal(scattered, "B", budget).probabilities)
    np.testing.assert_allclose(cells.y_marginal.probabilities, grid.marginal(scattered, "A", budget).probabilities)


def test_a_window_leaves_out_the_states_beyond_it(scattered):
    x, y = grid.Axis.covering(2000, 3000, 50), grid.Axis.covering(10, 20)
    a, b, _ = scattered.states.T
    expected, _, _ = np.histogram2d(a, b, [y.edges, x.edges], weights=scattered.probabilities)
    np.testing.assert_allclose(grid.joint(scattered, "B", "A", x, y).probabilities, expected, rtol=1e-12)


def test_cells_are_centred_on_whole_counts():
    bars = grid.marginal(cloud(10), "P")
    np.testing.assert_allclose(bars.probabilities, poisson.pmf(bars.axis.centres, 100), atol=1e-10)
    assert bars.axis.span == (bars.axis.centres[0] - 0.5, bars.axis.centres[-1] + 0.5)


def test_bin_edges_stay_in_place_while_the_cloud_moves():
    axes = [grid.Axis.covering(low, low + 1000, 100) for low in range(500, 600)]
    assert {(axis.width, axis.first % axis.width) for axis in axes} == {(16, 0)}


def test_states_far_apart_need_no_more_bins():
    snapshot = mv.Snapshot(MODEL, 0, [[0, 0], [10**15, 10**15]], [0.25, 0.75])
    cells = grid.joint(snapshot, "M", "P").probabilities
    assert (cells[0, 0], cells[-1, -1]) == (0.25, 0.75)
    assert max(cells.shape) <= grid.BUDGET


def test_only_what_is_not_kept_is_blank():
    np.testing.assert_array_equal(grid.log_image(np.array([0, 1e-300, 1])), [np.nan, -300, 0])
    assert np.isnan(grid.log_image(grid.joint(emptied(), "M", "P").probabilities)).all()


def test_a_stray_state_does_not_stretch_the_colour_scale():
    kept = cloud(10).probabilities
    assert grid.colour_floor(kept) == kept.min()
    assert kept.min() / 100 <= grid.colour_floor(np.append(kept, [1e-200, 0])) <= kept.min()
    assert grid.colour_floor(np.array([0.5, 0.5])) == 0.005


def test_the_widest_species_are_drawn_unless_others_are_named(scattered):
    assert grid.chosen_species(scattered) == ("B", "A")
    assert grid.chosen_species(scattered, ("C", None)) == ("C",)


@pytest.mark.parametrize(
    ("species", "message"),
    [(["b"], "Did you mean 'B'"), ("AA", "two different"), ("ABC", "A, B, C"), ([3], "no species 3")],
)
def test_a_bad_choice_of_species_is_explained(scattered, species, message):
    with pytest.raises(mv.ModelError, match=message):
        grid.chosen_species(scattered, species)
