"""Fitting a table on the page."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from scipy import stats

MODEL = b"make: => X; k*dose\nk = 2; dose = 1; X = 0\n"
CELLS = pd.DataFrame({"time": np.repeat([1, 2], 100), "dose": np.tile([1, 3], 100)})
CELLS["spots"] = np.random.default_rng(0).poisson(4 * CELLS.time * CELLS.dose)


def upload(tab, key, name, content):
    tab.field(key).set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})


def likelihood(rate):
    return f"{stats.poisson.logpmf(CELLS.spots, rate * CELLS.time * CELLS.dose).sum():,.2f}".replace("-", "−")


@pytest.mark.slow
def test_open_a_table_slide_fit_stop_take_and_reload(open_tab):
    tab = open_tab("view=model")
    page, best = tab.page, CELLS.spots.sum() / (CELLS.time * CELLS.dose).sum()
    upload(tab, "file", "dosed.ant", MODEL)
    expect(tab.field("p.dose")).to_be_visible()
    tab.field("view=fit").click()
    upload(tab, "fit.file", "cells.csv", CELLS.to_csv(index=False, sep=";").encode())
    tab.field("fit.role.spots").select_option(label="count of X")
    expect(page.get_by_text("named after the parameter 'dose'")).to_be_visible()
    tab.field("fit.role.dose").select_option(label="sets dose")
    expect(page.locator("figure .law")).to_have_count(4)
    page.get_by_label("k slider").press("ArrowRight")
    tab.type("p.k", "3.5")
    expect(page.get_by_text(likelihood(3.5))).to_be_visible()
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")

    tab.field("fit.free.k").check()
    tab.field("fit.go").click()
    expect(page.get_by_text("Converged")).to_be_visible()
    expect(tab.field("p.k")).to_have_value("3.5")
    tab.press("Take the values")
    expect(tab.field("p.k")).not_to_have_value("3.5")
    assert float(tab.field("p.k").input_value()) == pytest.approx(best, rel=2e-3)

    expect(page.get_by_text(likelihood(best))).to_be_visible()
    page.reload()
    expect(page.get_by_text(likelihood(best))).to_be_visible()
    expect(tab.field("fit.free.k")).to_be_checked()

    slow = pd.DataFrame({"time": 1, "dose": np.linspace(1, 2, 300), "spots": 50})  # thousands of solves
    upload(tab, "fit.file", "doses.csv", slow.to_csv(index=False).encode())
    expect(page.get_by_text("under 300 conditions")).to_be_visible()
    tab.field("fit.go").click()
    tab.press("Stop")
    expect(page.get_by_text("Stopped")).to_be_visible()
    tab.field("fit.table").select_option("cells.csv")
    expect(page.get_by_text(likelihood(best))).to_be_visible()
