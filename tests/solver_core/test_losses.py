"""Each loss map sums to what the step added to its part, and lies where that loss must lie."""

import itertools

import numpy as np
import pytest

import mpmviz as mv
import solver_core as core
from solver_core.distribution.losses import LossMap
from tests.solver_core.laws import arrivals

PARTS = ("bounding", "poisson", "dropped")
METHODS = [
    mv.Uniformization(max_state="a"),
    mv.Uniformization(max_state="b"),
    mv.Uniformization(exact_terms=2),
    *(mv.Series(scheme=scheme) for scheme in ("poisson", "walk", "implicit")),
    mv.FixedBox({"X": 14}),
]
SPLIT = [mv.Event("split", time=0.5, every=0.5, set={"X": "poisson(X)", "k": "1 + binomial(1, 0.5)"})]
MODELS = {
    "changing": arrivals("20 + 10*sin(3*time)", "X"),
    "unsplit": arrivals("40/(1 + time + X/20)", "X"),
    "events": mv.Model(
        {"X": 3},
        {"k": 1.0},
        [mv.Transition("burst", {"X": "geometric(1)"}, "k*(2 + sin(time))"), mv.Transition("go", {"X": -1}, "X")],
        events=SPLIT,
    ),
}


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("model", MODELS)
def test_each_map_sums_to_what_the_step_added_and_changes_no_step(model, method):
    run = list(mv.steps(MODELS[model], 1.2, method, losses=True))
    for (before, after), part in itertools.product(itertools.pairwise(run), PARTS):
        so_far, (states, amounts) = getattr(after.error, part), getattr(after.losses, part)
        assert amounts.sum() == pytest.approx(so_far - getattr(before.error, part), rel=1e-9, abs=1e-15 * so_far)
        assert (amounts > 0).all()
        assert len(np.unique(states, axis=0)) == len(amounts)
    assert all(getattr(run[-1].error, part) > 0 for part in PARTS)
    assert [(s.time, s.error) for s in run] == [(s.time, s.error) for s in mv.steps(MODELS[model], 1.2, method)]


@pytest.mark.parametrize("max_state", "ab")
def test_delta_takes_from_the_rim_and_bounding_from_the_bulk(max_state):
    delta = 1e-10
    last = mv.solve(
        mv.example("gene_expression"), 400, mv.Uniformization(max_state=max_state, delta=delta), losses=True
    )[0]
    law = dict(zip(map(tuple, last.states), last.probabilities, strict=True))

    def share(part, is_there):
        states, amounts = getattr(last.losses, part)
        return amounts[[is_there(law.get(tuple(state), 0.0)) for state in states]].sum() / amounts.sum()

    assert share("dropped", lambda p: p < 100 * delta) > 0.999
    assert share("bounding", lambda p: p > 1e-3 * last.probabilities.max()) > 0.9


def test_a_fixed_box_leaks_at_its_wall():
    states, amounts = mv.solve(arrivals("20", "X"), 2, mv.FixedBox({"X": 20}), losses=True)[0].losses.dropped
    assert amounts[states[:, 0] == 20].sum() == pytest.approx(amounts.sum(), rel=1e-6)
    assert amounts.sum() > 1e-3


def test_maps_are_switched_during_a_run_and_none_is_found_while_they_are_off(monkeypatch):
    made, of, is_on = [], LossMap.of, [False]
    monkeypatch.setattr(LossMap, "of", lambda *arguments: made.append(1) or of(*arguments))
    for method in METHODS:
        is_on[0] = False
        frames = core.frames(MODELS["changing"], 2, method, None, times=[0.5, 1, 1.5], losses=lambda: is_on[0])
        run = (frame.snapshot for frame in frames)
        assert next(run).losses is None
        for is_on[0] in (False, True, False):
            made.clear()
            assert (next(run).losses is not None) == bool(made) == is_on[0]


def test_frames_inside_a_step_have_its_maps():
    frames = list(core.frames(MODELS["changing"], 1, mv.Series(), [0.31, 0.77], losses=lambda: True))
    inner = [(frame, after) for frame, after in itertools.pairwise(frames) if not frame.ends_step]
    assert len(inner) == 2
    assert all(frame.snapshot.losses is after.snapshot.losses is not None for frame, after in inner)


def test_the_plot_holds_each_map_whole():
    last = mv.solve(mv.example("gene_expression"), 200, mv.Uniformization(), losses=True)[0]
    for species in ((), ("P",)):
        for part, panel in zip(PARTS, last.plot_losses(*species), strict=True):
            drawn = np.nansum((layer := list(panel)[-1]).dimension_values(layer.vdims[0]))
            assert drawn == pytest.approx(getattr(last.losses, part).total, rel=1e-9, abs=0)
    with pytest.raises(mv.ModelError, match="no part 'delta'"):
        last.plot_losses(part="delta")
    with pytest.raises(mv.ModelError, match="losses=True"):
        mv.solve(MODELS["changing"], 1)[0].plot_losses()
