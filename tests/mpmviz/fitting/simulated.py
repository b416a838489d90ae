"""An experiment for each way of fitting, with data from rebop, an independent simulator."""

import numpy as np
import pandas as pd
import rebop

import mpmviz as mv

RATES = {"make": 6.0, "decay": 1.0}
QUEUE = mv.Model(
    {"X": 0},
    {"make": 3, "decay": 0.5, "dose": 1},
    [mv.Transition("make", {"X": 1}, "make*dose"), mv.Transition("decay", {"X": -1}, "decay*X")],
)


def course(rng, until, steps=1, dose=1, start=0):
    """One population at even times after 0."""
    queue = rebop.Gillespie()
    queue.add_reaction(RATES["make"] * dose, [], ["X"])
    queue.add_reaction(RATES["decay"], ["X"], [])
    return queue.run({"X": start}, tmax=until, nb_steps=steps, rng=rng)["X"].to_numpy()[1:].astype(int)


def cells(rng, number=100, times=(0.5, 3), **options):
    rows = [(time, course(rng, time, **options)[0]) for time in times for _ in range(number)]
    return pd.DataFrame(rows, columns=["time", "X"])


def doses(rng):
    table = pd.concat([cells(rng, 50, dose=dose).assign(dose=dose) for dose in (0.5, 2)])
    return QUEUE, table, RATES, {"conditions": ["dose"], "workers": 1}


def histogram(rng):
    return QUEUE, cells(rng).value_counts().reset_index(), RATES, {"weights": "count"}


def gaps(rng):
    """A turns into B, and a third of the counts of each are lost."""
    chain = rebop.Gillespie()
    chain.add_reaction(2.0, ["A"], ["B"])
    chain.add_reaction(1.0, ["B"], [])
    ends = [chain.run({"A": 6}, tmax=0.6, nb_steps=1, rng=rng) for _ in range(150)]
    table = pd.DataFrame({name: [float(end[name][-1]) for end in ends] for name in "AB"})
    transitions = [mv.Transition("turn", {"A": -1, "B": 1}, "a*A"), mv.Transition("decay", {"B": -1}, "b*B")]
    model = mv.Model({"A": 6, "B": 0}, {"a": 1, "b": 2}, transitions)
    return model, table.mask(rng.random(table.shape) < 1 / 3).assign(time=0.6), {"a": 2.0, "b": 1.0}, {}


def missed_molecules(rng):
    """The known start tells the share that is seen from the rate of making."""
    table = cells(rng, times=(0.1, 3), start=12)
    table["spots"] = rng.binomial(table.pop("X"), 0.6)
    model = QUEUE.with_initial(X=12).with_parameters(decay=1)
    return model, table, {"make": 6.0, "seen": 0.6}, {"observed": {"binomial(X, seen)": "spots"}}


def noisy_counts(rng):
    table = cells(rng)
    table["reads"] = rng.poisson(3 * table.pop("X") + 1)
    truth = {"make": 6.0, "gain": 3.0}
    return QUEUE.with_parameters(decay=1), table, truth, {"observed": {"poisson(gain*X + 1)": "reads"}}


def settled_cells(rng):
    """They have lived for twenty lifetimes of a molecule when their production all but stops."""
    rows = [(t, course(rng, t, dose=0.1, start=course(rng, 20)[0])[0]) for t in (0.05, 1) for _ in range(100)]
    return QUEUE.with_parameters(dose=0.1), pd.DataFrame(rows, columns=["time", "X"]), RATES, {"settled": {"dose": 1}}


def whole_path(rng):
    table = pd.DataFrame({"time": np.arange(1, 13) / 2, "X": course(rng, 6, 12, dose=5)})
    return QUEUE.with_parameters(decay=1, dose=5), table, {"make": 6.0}, {"path": True}


def partial_path(rng):
    table = pd.DataFrame({"time": np.arange(1, 7), "cases": rng.binomial(course(rng, 6, 6, dose=5), 0.7)})
    options = {"path": True, "observed": {"binomial(X, 0.7)": "cases"}}
    return QUEUE.with_parameters(decay=1, dose=5), table, {"make": 6.0}, options


EXPERIMENTS = [doses, histogram, gaps, missed_molecules, noisy_counts, settled_cells, whole_path, partial_path]


def fitted(experiment, seed, from_truth=False, **more):
    """The fit and the true values."""
    model, table, truth, options = experiment(np.random.default_rng(seed))
    free = {name: (0.05, 1 if name == "seen" else 30) for name in truth}
    if from_truth:
        model = model.with_parameters(**{name: truth[name] for name in truth if name in model.parameters})
    return mv.fit(model, table, free, **options, **more), truth
