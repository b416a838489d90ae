"""The main journey in Firefox."""

import io
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageColor
from selenium.common import StaleElementReferenceException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

import mpmviz as mv
from mpmviz.drawing.palette import HEATMAP
from tests.browser import agreement, firefox
from tests.browser.chromium import TIMEOUT_MS
from tests.browser.server import wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (firefox.FIREFOX and firefox.GECKODRIVER), reason="`make firefox` installs what this needs"),
]

MODEL = "make: => X; k\nlose: X => ; g*X\nk = 5; g = 1; X = 0\n"
_SCRIPT = Path(__file__).with_name("walk.js").read_text(encoding="utf-8")


class FirefoxTab:
    def __init__(self, driver):
        self.driver = driver
        self._wait = WebDriverWait(driver, TIMEOUT_MS / 1000, 0.1, [StaleElementReferenceException])

    def _ask(self, expression, *arguments):
        return self.driver.execute_script(f"if (!window.walk) {{ {_SCRIPT} }}\nreturn {expression}", *arguments)

    def find(self, selector, text=""):
        first = "walk.all(arguments[0]).find(each => each.textContent.includes(arguments[1]))"
        return self._wait.until(lambda _: self._ask(first, selector, text), f"No {selector} says {text!r}")

    def field(self, key):
        return self.find(f'[id="{key}"]')

    def type(self, element, *keys):
        element.send_keys(Keys.CONTROL, "a")
        element.send_keys(*keys)

    def press(self, key):
        ActionChains(self.driver).send_keys(key).perform()

    def settled(self, status, clock):
        """What the page holds once it shows this status and clock, and agrees with itself and with the library."""
        self.find("[data-key=status] span:not(:empty)")

        deadline = time.monotonic() + TIMEOUT_MS / 1000
        while True:
            seen = self._ask("walk.reading()")
            assert not list(agreement.within_a_frame(seen)), seen
            is_there = seen["status"] == status and seen["clock"].endswith(clock)
            if not (lacking := list(agreement.at_rest(seen)) if is_there else [status, clock]):
                return seen
            assert time.monotonic() < deadline, f"Gave up waiting: {lacking}\n{seen}"
            time.sleep(0.1)


@pytest.fixture
def tab(server, tmp_path):
    problems, logged = [], len(server.log.read_text())
    with firefox.launch(tmp_path) as driver:
        driver.script.add_javascript_error_handler(lambda error: problems.append(error.text))
        driver.script.add_console_message_handler(lambda entry: entry.level == "error" and problems.append(entry.text))
        yield FirefoxTab(driver)
        fetched = driver.execute_script("return performance.getEntriesByType('resource').map(each => each.name)")
    # On a reload Firefox closes the websocket first, and Bokeh logs what the old page still tries to send.
    assert [problem for problem in problems if "not connected so cannot send" not in problem] == []
    assert [url for url in fetched if url.startswith("http") and not url.startswith("http://127.0.0.1:")] == []
    assert "Traceback" not in server.log.read_text()[logged:]


def test_pick_run_edit_ask_type_a_model_download_and_reload(tab, server, tmp_path):
    tab.driver.get(f"{server.url}?example=call_centre&pace=max")
    tab.settled("ready", "t = 0 of 20")
    Select(tab.field("example")).select_by_value("gene_expression")
    tab.settled("ready", "t = 0 of 3,600")
    tab.type(tab.field("until"), "200", Keys.ENTER)
    tab.settled("ready", "t = 0 of 200")
    tab.field("step").click()
    tab.settled("paused", " of 200")
    tab.press(Keys.SPACE)  # which must run, and not press Step again
    seen = tab.settled("finished", "t = 200 of 200")
    exact = mv.solve(mv.example("gene_expression"), 200)[-1]
    assert seen["mean"] == pytest.approx([exact.mean("P"), exact.mean("M")], rel=1e-2)
    pixels = np.asarray(Image.open(io.BytesIO(tab.driver.get_screenshot_as_png())).convert("RGB"))
    painted = sum((pixels == ImageColor.getrgb(colour)).all(axis=2).sum() for colour in HEATMAP[::8])
    assert painted > 5000

    tab.field("method=series").click()
    tab.type(tab.field("question"), "M >= 9", Keys.ENTER)
    low = f"{exact.probability('M >= 9')[0]:.7f}"[:6]
    tab.find("div", f"[{low}")

    tab.field("view=model").click()
    tab.type(tab.find("textarea[aria-label='Model text']:read-write"), MODEL, Keys.CONTROL, Keys.ENTER)
    tab.type(tab.field("p.g"), "2", Keys.ENTER)
    wait_until(lambda: "p.g=2" in tab.driver.current_url.partition("#model=")[2], "the link holds the model")
    tab.driver.refresh()
    wait_until(lambda: tab.field("p.g").get_property("value") == "2", "the model is back")
    tab.field("run").click()
    assert tab.settled("finished", "t = 10 of 10")["mean"][1] == pytest.approx(2.5, abs=1e-3)

    tab.field("view=download").click()
    tab.find("button", "Distribution (CSV)").click()
    wait_until(lambda: any(file.stat().st_size for file in tmp_path.glob("*.csv")), "the file has arrived")
    law = pd.read_csv(next(tmp_path.glob("*.csv")))
    assert law.probability[law.X == 0].item() == pytest.approx(np.exp(-2.5), abs=1e-6)
