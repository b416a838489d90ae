"""Run with `panel serve apps/dashboard.py`."""

import mpmviz as mv

mv.Dashboard().servable()
