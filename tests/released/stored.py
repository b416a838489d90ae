"""What the files in the folder 72fa3e8 hold. That release wrote them from exactly these, so never change them."""

from pathlib import Path

import mpmviz as mv

FOLDER = Path(__file__).with_name("72fa3e8")
TEXT = """
model clinic
  arrive: => X; λ*dose/V
  serve:  X => Y; piecewise(loss*X, Y < 30, 0)
  V := 1 + time/10
  halve: at time >= 0.75: X = binomial(X, 0.5)
  speed: at X >= 4, priority=2, t0=false: loss = 1
  X = 2*n; Y = 0; n = 1; λ = 2; dose = 1; loss = 0.5
  model notes "Every part of a model."
end
"""
TOTALS = {"arrivals": "arrive", "X": "X"}
METHOD = mv.Series(1e-6)
STUDY = {"times": [1], "vary": {"λ": [1, 2, 3]}, "conditions": ["X <= 2"], "totals": TOTALS, "workers": 1}
QUEUE = "arrive: => X; k; X => ; X; X = 0; k = 5"


def model():
    import pandas as pd

    return mv.loads(TEXT).with_table("dose", pd.DataFrame({"time": [0, 0.5], "dose": [1, 3]}), period=1)


def content(snapshot):
    """All that a snapshot knows, as JSON data."""
    return {
        "time": snapshot.time,
        "states": len(snapshot.probabilities),
        "means": [snapshot.mean(name) for name in snapshot.model.variables],
        "error": [snapshot.error.bounding, snapshot.error.poisson, snapshot.error.dropped],
        "totals": [value for name in sorted(snapshot.totals) for value in snapshot.totals[name]],
        "flags": [snapshot.awaits_events, snapshot.is_lower_bound, snapshot.origin is None, snapshot.step is None],
        "holds_until": min(snapshot.holds_until, 1e300),
    }
