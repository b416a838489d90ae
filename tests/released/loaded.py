"""The studies of loaded models in this folder. Release 1671895 wrote them from exactly these, so never change them."""

import mpmviz as mv

METHOD = mv.Series(1e-6)
DOSED = "X => ; X; X = 0; T = 1\nat time >= T: X = X + 5"
COUNTED = (
    "=> n X; 1; n = 2*burst; burst = 1; X = 2*k; k = 1; N = X + k; P = 1; due = P\nat time >= due: X = 0, due = due + P"
)

# Each model, with its times and what is varied. The last point of each is not in its file.
STUDIES = {
    "dividing_cell": (lambda: mv.example("dividing_cell"), [7], {"cycle": [3, 4, 5]}),
    "dosed": (lambda: mv.loads(DOSED), [2], {"T": [0, 1, 1.5]}),
    "counted": (lambda: mv.loads(COUNTED), [0.5], {"k": [1, 2], "P": [0.4, 1]}),
}
