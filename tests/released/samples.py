"""What the files in this folder hold. Release 1671895 wrote them from exactly these, so never change them."""

import mpmviz as mv

STUDY = {"times": [1, 2], "vary": {"k": [1, 2, 3, 4]}, "conditions": ["X <= 2"], "workers": 1}
STUDY_METHODS = {"series": mv.Series(1e-7), "b": mv.Uniformization("b", r_star=12)}
RUNS = {"gene_expression": 300, "exclusive_switch": 30, "call_centre": 3, "seasonal_sir": 2, "dividing_cell": 45}
RUN_METHODS = {"series": mv.Series(1e-9), "a": mv.Uniformization("a", r_star=20), "b": mv.Uniformization("b", 20)}


def model():
    """Every part that a model had."""
    import pandas as pd

    plain = mv.Model(
        {"X": 2, "Y": 0},
        {"k": 2.0, "dose": 1.0, "loss": 0.5},
        [mv.Transition("make", {"X": 1}, "k*dose/V", "X < 40"), mv.Transition("turn", {"X": -1, "Y": 1}, "loss*X")],
        rules={"V": "1 + time/10"},
        events=[mv.Event("halve", 0.75, {"X": "binomial(X, 0.5)", "loss": "2*loss"}, every=1)],
        name="sample",
    )
    return plain.with_table("dose", pd.DataFrame({"time": [0, 0.5], "dose": [1, 3]}), period=1)


def summary(snapshot):
    """The mean of each species, and the error bound."""
    return [*map(snapshot.mean, snapshot.species), snapshot.error.total]
