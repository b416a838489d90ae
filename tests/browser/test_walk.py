"""No order of actions breaks the page. MPMVIZ_WALKS=100-150 takes the walks of other seeds."""

import os

import pytest

from tests.browser.walk import Walk

STEPS = 40
FIRST, _, LAST = os.environ.get("MPMVIZ_WALKS", "1-10").partition("-")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(FIRST), int(LAST or FIRST) + 1))
def test_a_random_walk(new_page, server, seed):
    walk = Walk(new_page(), server, seed)
    walk.take(STEPS)
    assert walk.missed < STEPS / 4, "\n".join(walk.steps)
