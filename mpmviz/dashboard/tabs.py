"""The table of views. The tabs, the `view` of a link and the digit keys are made from it."""

from typing import NamedTuple


class Tab(NamedTuple):
    title: str
    tip: str
    view: str  # its class in the package `views`, which is imported when the tab is first opened
    shows_run: bool = True  # if not, Run and Step first go to a tab that does
    sampled: str = "estimate:Unsolved"  # its class while the page samples paths in place of solving, if another
    has_rival: bool = False  # whether a second method runs beside the first
    menu: str = ""  # the menu that holds it, if it has no tab of its own


_EXPLAIN = "Explain"
TABS = {
    "watch": Tab("Watch", "The distribution and its error, live", "watch:Watch", sampled="estimate:Estimate"),
    "compare": Tab("Compare", "Two settings side by side", "compare:Compare", has_rival=True),
    "inside": Tab("Inside one step", "How the kept states move from t to t + Δ", "inside:Inside", menu=_EXPLAIN),
    "truth": Tab(
        "Bound against truth", "The true error, for a model with a closed form", "truth:TruthView", menu=_EXPLAIN
    ),
    "tradeoff": Tab(
        "Trade-off", "Error against work, for many settings", "tradeoff:TradeOffView", shows_run=False, menu=_EXPLAIN
    ),
    "model": Tab("Model", "Edit the model, or open a file", "model:ModelView", shows_run=False, sampled=""),
    "fit": Tab("Fit", "Fit parameters to a table of counts", "fit:FitView", shows_run=False, sampled=""),
    "download": Tab("Download", "Tables, pictures, the run and its Python", "download:DownloadView", shows_run=False),
}
