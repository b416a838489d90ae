"""Long runs are told from endless ones by counted work, and by a look ahead at the model."""

import math

import numpy as np
import pytest

import mpmviz as mv
from solver_core.limits import MAX_SECONDS
from solver_core.stepping.forecast import WORK_PER_SECOND, Forecast, Outlook
from solver_core.stepping.outlook import look_ahead
from tests.solver_core.rates import split_rates

AS_NOW, GROWING = Outlook(100, 100), Outlook(math.inf, 100)


@pytest.mark.parametrize(
    ("progress", "outlook", "hopeless"),
    [
        (lambda s: s / 30, GROWING, False),  # steady, and done in 50 minutes
        (lambda s: s**0.5, GROWING, False),  # slowing down, and done in under three hours
        (lambda s: s**0.4 + s / 200, GROWING, False),  # slowing down, but less and less, and done in about three hours
        (lambda s: s / 1e4, AS_NOW, True),  # steady, for 11 days
        (lambda s: s / 1e4, Outlook(1, 1), False),  # the same, in a rush that will pass
        (lambda s: math.log(1 + s), GROWING, True),  # exponential growth
        (lambda s: math.log(1 + s), AS_NOW, False),  # the same, about to level off
        (lambda s: 1 - 1 / (1 + s), GROWING, True),  # an explosion
    ],
)
@pytest.mark.parametrize("load", [1, 50])
def test_the_verdict_tells_long_runs_from_endless_ones_under_any_load(progress, outlook, hopeless, load):
    """`progress` is by the seconds of a quiet machine."""
    for max_seconds in (MAX_SECONDS, math.inf):
        forecast, verdicts = Forecast(0, 100, max_seconds), []
        for quiet in np.arange(0.1, 45, 0.1):
            forecast.add(progress(quiet), 0.1 * WORK_PER_SECOND, 0.1 * load)
            verdicts.append(forecast.hopeless(lambda: outlook))
        assert any(verdicts) == (hopeless and max_seconds < math.inf)


def test_the_time_left_follows_the_clock_and_forgets_a_slow_first_step():
    forecast = Forecast(0, 100, math.inf)
    assert forecast.add(1, 1e6, 60) is None
    assert [forecast.add(time, 1e6, 2) for time in range(2, 41)][-1] == pytest.approx(120)


@pytest.mark.parametrize(
    ("text", "until", "busy"),
    [
        ("=> X; 5; X => ; X; X = 5", 10, 10),
        ("X => ; X; X = 1000", 50, 1),
        ("X => 2 X; X; X = 10", 5, math.expm1(5)),
        ("X => 2 X; X*(1 - X/1e5); X = 100", 1e3, 1e3),
        ("X => 2 X; X^2; X = 10", 5, math.inf),
    ],
)
def test_the_look_ahead_integrates_how_busy_the_model_will_be(text, until, busy):
    model = mv.loads(text)
    outlook = look_ahead(mv.solve(model, 0)[0], split_rates(model, {}), until)
    assert outlook.in_full == pytest.approx(busy, rel=0.3)
    assert outlook.at_most_now <= until * (1 + 1e-9)
