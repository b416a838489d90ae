"""Sampled paths follow the solver's law, by a test that is shown to notice a rate that is off by 5%."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpmviz as mv
import solver_core as core
from solver_core.sampling.direct_method import walk
from tests.mpmviz.test_cases import CASES, model_of
from tests.outside_data import DATA, needs
from tests.solver_core.laws import arrivals

FALSE_ALARM, DEVIATIONS = 1e-6, 5  # of one comparison
NOTICED_AT = 9  # there are so many paths that a rate off by 5% moves a mean by this many standard errors
CASE_MODELS = {case["name"]: case for case in CASES if "probability" in case}
LONG_CASES = {name for name, case in CASE_MODELS.items() if case["until"] > 5000}
COSTLY_CASES = {"call_centre", "guarded_0_over_0", "multiplied_out", "one_large_jump", "does_not_split"}


def shares(model, values, probabilities):
    """Each variable, counted from its first value so that a count of 1e14 keeps its digits."""
    start = np.array([*model.species.values(), *(model.parameters[name] for name in model.random_parameters)])
    return [(column, probabilities) for column in (values - start).T.astype(float)]


def moments(law):
    columns = shares(law.model, law.full_states, law.probabilities / law.probabilities.sum())
    means = [values @ weights for values, weights in columns]
    return np.array(means), np.sqrt(
        [(values - mean) ** 2 @ weights for (values, weights), mean in zip(columns, means, strict=True)]
    )


def disagreements(states, laws):
    """Means that are too many standard errors off, and marginals outside the Dvoretzky–Kiefer–Wolfowitz band."""
    paths, found = len(states), []
    band = math.sqrt(math.log(2 / FALSE_ALARM) / (2 * paths))
    for at, law in enumerate(laws):
        exact, sampled = shares(law.model, law.full_states, law.probabilities), shares(law.model, states[:, at], None)
        for name, mean, deviation, (values, weights), (seen, _) in zip(
            law.model.variables, *moments(law), exact, sampled, strict=True
        ):
            # The second term is for a law that is nearly certain, where one odd path is many deviations.
            if abs(seen.mean() - mean) > DEVIATIONS * (deviation / math.sqrt(paths) + np.ptp(values) / paths) + 1e-9:
                found.append(f"mean of {name} at {law.time}: {seen.mean()} for {mean}")
            _, places = np.unique(np.concatenate([values, seen]), return_inverse=True)
            gaps = np.cumsum(np.bincount(places, np.concatenate([weights, np.full(paths, -1 / paths)])))
            if np.abs(gaps).max() > band + law.error.total:
                found.append(f"law of {name} at {law.time}")
    return found


def check_against_the_solver(model, until, least=1000, most=2_000_000):
    """Return the last states. Unless nothing ever jumps, the first rate times 1.05 must fail the same comparison."""
    times = [until / 8, until / 2, until]
    first, *others = model.transitions
    wrong = dataclasses.replace(model, transitions=[dataclasses.replace(first, rate=f"1.05*({first.rate})"), *others])
    laws, wrong_laws = (mv.solve(each, times, mv.Series(1e-6)) for each in (model, wrong))
    shift = 0.0
    for (means, deviations), (wrong_means, _) in zip(map(moments, laws), map(moments, wrong_laws), strict=True):
        shift = max(shift, (np.abs(wrong_means - means) / (deviations + 1e-2)).max())
    jumps = first.rate.strip() != "0"
    paths = max(least, math.ceil((NOTICED_AT / shift) ** 2)) if jumps else least
    assert paths <= most
    states = core.sample_paths(model, times, paths, 1)
    assert not disagreements(states, laws)
    assert not jumps or disagreements(core.sample_paths(wrong, times, paths, 1), laws)
    return states[:, -1]


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, id=name, marks=[pytest.mark.slow] * (name in LONG_CASES | COSTLY_CASES))
        for name, case in CASE_MODELS.items()
    ],
)
def test_paths_follow_the_law_of_every_case(case):
    model, chance = model_of(case), case["probability"]
    last = check_against_the_solver(model, case["until"], least=100 if case["name"] in LONG_CASES else 1000)
    share = mv.Snapshot(model, case["until"], last, np.full(len(last), 1 / len(last))).values(case["event"]).mean()
    assert abs(share - chance) <= DEVIATIONS * math.sqrt(chance * (1 - chance) / len(last)) + 1e-9


HARD_FOLDER = Path(__file__).parents[2] / "benchmarks" / "hard"
# Each only as far as a solve takes seconds.
HARD_FILES = {
    "fast_dimer": 0.005, "goutsias": 50, "hog1p": 60, "large_toggle": 0.1, "sir": 10, "sis": 5, "staffed_queue": 10,
    "stiff_enzyme": 3, "triple_repressor": 0.05, "two_stage": 0.2,
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD_FILES)
def test_paths_follow_the_law_of_the_hard_models(name):
    model = mv.load(HARD_FOLDER / f"{name}.ant")
    if name == "staffed_queue":
        model = model.with_table("s", HARD_FOLDER / "staff.csv", period=24)
    check_against_the_solver(model, HARD_FILES[name], least=500)


HARDER = {
    "crossing_of_time_and_count": "=> X; 3; X => ; 0.2*X; X = 1; Late = 0; species Late\nat time > X: Late = Late + 1",
    "curved_threshold": "=> X; 4; X = 0\nat X > 4 + 2*sin(3*time): X = 0",
    "window_and_count": "=> X; 4; X => ; X; X = 0\nat X >= 3 && sin(3*time) > 0: X = binomial(X, 0.3)",
    "random_deadline": "=> X; k; X = 0; k = 3; due = 1\nat X >= 2: due = 1 + X/2 + poisson(1)\nat time >= due: k = k/2",
    "size_of_the_hour": "size := 1 + floor(time)\n=> size X; 2; X => ; 0.5*X; X = 0",
    "size_of_time_and_count": "size := piecewise(3, time > X, 1)\n=> size X; 0.3; X = 0",
    "tied_priorities": "=> X; 3; X = 0; species Y = 0\nat X >= 3, priority = 1: Y = 1\nat X >= 3, priority = 1: Y = 2",
    "guarded_root": "=> X; piecewise(5*sqrt(3*time - 1), 3*time > 1, 0); X = 0",
    "pulse_that_moves_with_the_count": "=> X; 30*exp(-((time - 0.5 - X/2)/0.02)^2); X = 0",
    "fault_that_no_path_meets": "=> X; piecewise(2, X < 9, 0); X => ; X*(9 - X)*(1 + sin(time))/20; X = 0",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARDER)
def test_paths_follow_the_law_where_time_and_state_meet(name):
    model, times = mv.loads(HARDER[name]), [0.5, 2, 4]
    assert not disagreements(core.sample_paths(model, times, 2000, 1), mv.solve(model, times, mv.Series(1e-6)))


@pytest.mark.parametrize("name", [*HARDER, *sorted(COSTLY_CASES)])
def test_a_few_paths_follow_the_law_where_many_are_costly(name):
    model = mv.loads(HARDER[name]) if name in HARDER else model_of(CASE_MODELS[name])
    assert not disagreements(core.sample_paths(model, [1, 3], 200, 2), mv.solve(model, [1, 3], mv.Series(1e-5)))


@pytest.mark.parametrize(("between", "period"), [("step", None), ("linear", 3.0)])
def test_paths_follow_a_table(between, period):
    rows = {0: 1.0, 1: 9.0, 1.001: 2000.0, 1.002: 0.0, 2.5: 4.0} | ({} if period else {8: 1.0})
    model = mv.loads("=> X; k; X => ; 0.3*X; X = 0; k = 1")
    check_against_the_solver(model.with_table("k", pd.Series(rows).reset_index(), between, period), 8)


@pytest.mark.parametrize(
    "rate", ["5e9*exp(-((time - 3.3)/1e-9)^2)/sqrt(pi)", "piecewise(5*2^40, time >= 3 && time < 3 + 2^-40, 0)"]
)
def test_a_very_narrow_pulse_is_not_missed(rate):
    counts = mv.sample(arrivals(rate, "0"), 1000, 5000)["X"]
    assert counts.mean() == pytest.approx(5, abs=DEVIATIONS * math.sqrt(5 / 5000))


def test_a_path_is_one_history_and_not_a_draw_for_each_time():
    counts = core.sample_paths(arrivals("10*time", "0"), [1, 2], 20_000, 0)[:, :, 0]
    assert (np.diff(counts) >= 0).all()
    assert np.cov(counts.T)[0, 1] == pytest.approx(5, rel=0.08)


def test_the_table_is_seeded_and_a_new_model_compiles_nothing():
    model = mv.example("toggle_switch")
    table = mv.sample(model, [2, 0, 1], 5, seed=3)
    assert list(table.columns) == ["path", "time", "U", "V"]
    assert table[["path", "time"]].values.tolist() == [[path, time] for path in range(5) for time in (0, 1, 2)]
    assert table.equals(mv.sample(model, [0, 1, 2], 5, seed=3))
    assert not table.equals(mv.sample(model, [0, 1, 2], 5, seed=4))
    for name in mv.examples():
        mv.sample(mv.example(name), 1, 2)
    assert len(walk.signatures) == 2  # with and without enclosures
    assert list(mv.sample(mv.Model({"path": 4}), 0, 1).items())[2][1].tolist() == [4]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("come: => X; 4 - time; X = 0", "'come' turns negative at .*time=4"),
        ("come: => X; piecewise(0, time < 2, -1); X = 0", "'come' is -1 at X=0, time=2"),
        ("come: => X; 2.5 - X; X = 0", "'come' is -0.5 at X=3"),
        ("come: => X; 9/(3 - X); X = 0", "'come' is infinite at X=3"),
        ("come: => X; sqrt(3 - time); X = 0", "'come' is undefined at .*time=3"),
        ("come: => X; 1/(3 - time); X = 0", "'come' is infinite at .*time=3"),
        ("come: => X; log(2 - X)^2*(1 + time); X = 3", "'come' is undefined at X=3"),
        ("size := X/2\ncome: => size X; 5; X = 1", "'X' in 'come' is 0.5"),
        ("=> X; 5; X = 0\nhalve: at X >= 3: X = X/2", "'halve' gives 'X' the count 1.5"),
    ],
)
def test_a_fault_stops_sampling_as_it_stops_a_solve(text, says):
    for run in (mv.solve, lambda *arguments: mv.sample(*arguments, paths=20)):
        with pytest.raises(mv.SolverError, match=says):
            run(mv.loads(text), [0, 6])


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(c, id=c["name"], marks=[pytest.mark.slow] * (c["name"] == "explodes"))
        for c in CASES
        if "error" in c
    ],
)
def test_a_bad_case_gets_the_error_of_a_solve(case):
    with pytest.raises(getattr(mv, case["error"])) as raised:
        mv.sample(model_of(case), case["until"])
    assert all(word in str(raised.value) for word in case["says"])


def test_limits_stop_a_run_and_keep_the_times_that_all_paths_passed():
    with pytest.raises(mv.SolverError, match=r"max_seconds=0\.2.*'grow'") as raised:
        mv.sample(mv.loads("grow: X => 2 X; X; X = 5"), [0, 1, 100], 10, max_seconds=0.2)
    assert raised.value.partial["time"].tolist() == [0, 1] * 10
    with pytest.raises(mv.SolverError, match="counts end at 1e"):
        mv.sample(mv.loads("size := X\n=> size X; 50; X = 1"), 10, 3)


def test_ctrl_c_is_heard_inside_one_long_path():
    calls = []

    def interrupt(share):
        calls.append(share)
        if len(calls) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as raised:
        core.sample_paths(arrivals("1e6", "X"), [0, 1e6], 1, 0, report=interrupt)
    assert raised.value.partial.shape == (1, 1, 1)
    assert 0 < calls[0] < calls[-1] < 1e-3


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ({"paths": 0}, "paths is 0"),
        ({"paths": 2.5}, "not a whole number"),
        ({"paths": 10**7 + 1}, "10,000,000 paths"),
        ({"paths": 10**6, "times": range(100)}, "100,000,000 numbers"),
        ({"seed": -1}, "seed"),
        ({"times": [-1]}, "negative"),
        ({"times": []}, "empty"),
        ({"model": "toggle_switch"}, "not a model"),
        (
            {"model": mv.Model({"X": 0}, {"k": 1}).with_table("k", pd.DataFrame([(0, 1), (0.5, 2)]), "linear")},
            "covers time",
        ),
    ],
)
def test_bad_arguments_are_named(arguments, says):
    with pytest.raises(mv.ModelError, match=says):
        mv.sample(**{"model": arrivals("1", "X"), "times": 1, **arguments})


def test_the_state_limit_points_to_sampling():
    with pytest.raises(mv.SolverError, match=r"mpmviz\.sample"):
        mv.solve(arrivals("1000", "X"), 1, max_states=50)


PUBLISHED = {
    "BIOMD0000000573.xml": 1e4, "BIOMD0000000860.xml": 7200, "smfsb-sir.xml": 10, "smfsb-ch05-act.xml": 10,
    "smfsb-ch07-dimer-stoch.xml": 10, "smfsb-ch07-mm-stoch.xml": 50, "smfsb-ch07-lac-stoch.xml": 1000,
    "tellurium-chain.ant": 50,
}  # fmt: skip


@needs("published")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_model_is_sampled_to_its_end_and_starts_as_the_solver_says(name):
    model, until = mv.load(DATA / "published" / name), PUBLISHED[name]
    states = core.sample_paths(model, [until / 500, until], 200, 0)
    assert not disagreements(states, mv.solve(model, until / 500, mv.Series(1e-4)))
    assert states.min() >= 0
    assert len(np.unique(states[:, -1], axis=0)) > 1
