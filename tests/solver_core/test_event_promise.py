"""The bound holds for random models with triggers, jump sizes and edited parameters, for every method."""

import dataclasses

import pytest

import mpmviz as mv
from tests.solver_core.event_models import UNTIL, Endless, RandomModel, differences

REFERENCE_ERROR = 1e-9
METHODS = [
    (mv.Series(1e-7), 1e-7),
    (mv.Series(1e-3), 1e-3),
    (mv.Uniformization(max_state="a", delta=1e-9, r_star=20, epsilon=1e-8), 0.2),
    (mv.Series(1e-7, scheme="walk"), 1e-7),
    (mv.Series(1e-6, scheme="implicit"), 1e-6),
    (mv.Uniformization(max_state="b", delta=1e-6, r_star=20, epsilon=1e-8), 0.2),
    (mv.FixedBox({"X": 12}, 1e-7), 0.01),
]


def check(seed):
    """A model whose events can go on without end has no law, and the next one takes its place."""
    for attempt in range(20):
        case = RandomModel(f"{seed} {attempt}")
        outputs = sorted({min(case.T + case.P * case.rng.randint(0, 1), UNTIL), UNTIL})
        try:
            laws = case.laws(outputs)
            break
        except Endless:
            continue
    (method, most), model, times = METHODS[seed % len(METHODS)], case.model(), [float(time) for time in outputs]
    if isinstance(method, mv.Uniformization) and any(jump.waves for jump in case.jumps):
        method = dataclasses.replace(method, r_star=9)  # its bounding error grows with the length of a step
    snapshots = list(mv.solve(model, times, method))
    if seed % 5 == 0:
        snapshots[-1] = mv.solve(model, times[-1:], method, start=snapshots[0])[-1]
    for snapshot, law in zip(snapshots, laws, strict=True):
        excess = differences(snapshot, law)
        assert abs(excess).sum() <= snapshot.error.total + REFERENCE_ERROR, model
        assert snapshot.error.total <= 2 * most, model
        assert not snapshot.is_lower_bound or excess.max() <= REFERENCE_ERROR, model


@pytest.mark.parametrize("seed", range(28))
def test_the_bound_holds(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 2000, 50))
def test_the_bound_holds_for_two_thousand_models(first):
    for seed in range(first, first + 50):
        check(seed)
