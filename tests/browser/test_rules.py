"""The rules that the page keeps, as docs/dashboard.md lists them. test_jupyter.py has those of a notebook."""

import itertools
import re

import pytest
from playwright.sync_api import expect

import mpmviz as mv
from mpmviz.dashboard.lessons import places
from mpmviz.dashboard.tabs import TABS
from mpmviz.dashboard.wording import clock
from mpmviz.drawing.palette import ERROR_COLOURS
from tests.browser.moments import torn_moments
from tests.browser.server import serving
from tests.browser.tab import Tab, file_named

GENE = mv.example("gene_expression")
MODEL = "# k was measured\nmake: => X; k\nlose: X => ; g*X\nk = 5; g = 1; X = 0\n"
TABLE = file_named("rates.csv", b"hour,rate\n0,20\n2,10\n")
OUTSIDE_THE_PAGE = """all => all.filter(each => {
  const box = each.getBoundingClientRect()
  return box.width && (box.left < -1 || box.right > innerWidth + 1)
}).map(each => each.outerHTML.slice(0, 80))"""
EVERY_CANVAS_FITS_ITS_PLOT = """() => [...Bokeh.index.all_views()]
  .filter(view => view.canvas_view && view.el.offsetHeight)
  .every(view => Math.abs(view.canvas_view.bbox.height - view.el.offsetHeight) <= 2)"""


def time_on(tab):
    return re.search(r"t = (\S+) of", tab.clock.inner_text())[1]


def step(tab, button="Step"):
    before = tab.clock.inner_text()
    tab.press(button)
    expect(tab.clock).not_to_have_text(before)
    return time_on(tab)


def type_model(tab):
    editor = tab.page.get_by_label("Model text")
    editor.fill(MODEL)
    editor.press("Control+Enter")
    expect(tab.field("p.g")).to_have_value("1")
    tab.press("Model")
    return editor


def test_one_frame_has_one_time(open_tab):
    tab = open_tab("view=compare&until=900&r_star=20&pace=max&question=M>=2&passage=on")
    tab.run_to_end()
    tab.field("cursor").fill("0")
    expect(tab.clock).to_have_text("t = 0 of 900")
    for _ in range(3):
        now = step(tab)
        left, right = (float(text[4:]) for text in tab.page.locator("h2.side small").all_inner_texts())
        assert left == float(now)
        assert abs(right - left) < 900 / 240
    tab.press("Watch")
    for _ in range(2):
        now = step(tab)
        answer = tab.page.get_by_text(f"reached by t = {now})")
        expect(answer).to_be_visible()
        low, high = map(float, re.search(r"\[(.*), (.*)\]", answer.inner_text()).groups())
        assert low <= mv.first_passage(GENE, "M >= 2", float(now))[0][0] <= high


@pytest.mark.slow
def test_a_playing_frame_arrives_whole_and_compare_fits_a_small_screen(open_tab):
    tab = open_tab("view=compare&pace=120", width=1024, height=768)
    expect(tab.page.get_by_text("more settings").last).to_be_in_viewport(ratio=1)
    step(tab, "Run")
    assert torn_moments(tab.page) == {}


def test_the_browser_cannot_change_what_is_only_displayed(open_tab):
    tab = open_tab("until=20&pace=max")
    tab.page.evaluate(
        """() => [...Bokeh.documents[0].all_models].filter(model => model.values?.until)
            .forEach(model => { model.values = {...model.values, until: "7"} })"""
    )
    expect(tab.field("until")).to_have_value("7")
    tab.run_to_end()
    expect(tab.clock).to_have_text("t = 20 of 20")


@pytest.mark.parametrize(("key", "method"), [("series", mv.Series()), ("b", mv.Uniformization("b"))])
@pytest.mark.slow
def test_the_page_shows_the_solvers_own_steps(open_tab, key, method):
    own = [snapshot.time for snapshot in mv.steps(GENE, 900, method)]
    tab = open_tab(f"method={key}&until=900&pace=max")
    tab.run_to_end()
    expect(tab.page.locator(".figures b").last).to_have_text(f"{len(own) - 1:,}")
    tab.open_view("inside")
    expect(tab.page.get_by_text(f"The step from t = {clock(own[-2])} to 900:")).to_be_visible()
    tab.field("cursor").fill("60")
    tab.wait_for("replay")
    now = float(time_on(tab))
    at = next(at for at, time in enumerate(own) if time >= now - 0.01)
    for start, end in itertools.pairwise(own[at - 1 : at + 2]):
        if start == own[at]:
            assert step(tab, "Next step") == clock(end)
        expect(tab.page.get_by_text(f"The step from t = {clock(start)} to {clock(end)}:")).to_be_visible()
    expect(tab.page.get_by_text("Λ is a rate of jumps")).to_be_visible()
    expect(tab.page.get_by_text("true rate")).to_be_visible()


def test_nothing_typed_or_uploaded_is_lost(open_tab):
    tab = open_tab("view=model&pace=max")
    editor = type_model(tab)
    tab.type("p.g", "2")
    expect(editor).to_have_value(MODEL.replace("g = 1", "g = 2"))
    tab.field("file").set_input_files(TABLE)
    expect(tab.fault("file")).to_contain_text("is a table")
    tab.field("table").set_input_files(TABLE)
    tab.type("table.k.period", "4")
    expect(tab.field("until")).to_have_value("10")
    tab.field("table").set_input_files(TABLE)
    expect(tab.fault("table")).to_contain_text("Choose the parameter")

    def expect_the_work(tab):
        expect(tab.field("p.g")).to_have_value("2")
        expect(tab.field("table.k.period")).to_have_value("4")
        expect(tab.page.get_by_text("k follows the column rate against hour, in 2 rows")).to_be_visible()

    expect_the_work(open_tab(tab.link))
    editor.fill("half a thought")
    tab.page.reload()
    expect_the_work(tab)
    tab.field("example").select_option("schloegl")
    expect(tab.field("p.k3")).to_have_value("200")
    tab.page.reload()
    tab.field("example").select_option(label="Your model")
    expect_the_work(tab)
    expect(editor).to_have_value("half a thought")


@pytest.mark.slow
def test_a_draft_revises_its_own_model_after_a_reload(open_tab):
    tab = open_tab("view=model&pace=max")
    editor = type_model(tab)
    tab.type("until", "7")
    editor.fill(MODEL.replace("g = 1", "g = 3"))
    expect(tab.page.get_by_text("This text is not in use yet.")).to_be_visible()
    tab.page.reload()
    expect(tab.field("p.g")).to_have_value("1")
    tab.press("Use this model")
    expect(tab.field("p.g")).to_have_value("3")
    expect(tab.field("until")).to_have_value("7")


@pytest.mark.slow
def test_a_control_goes_back_each_time_that_its_edit_is_not_taken(open_tab):
    tab = open_tab("question=P")
    for _ in range(2):
        tab.field("passage").click()
        expect(tab.page.get_by_text("'ever' needs a condition")).to_be_visible()
        expect(tab.field("passage")).not_to_be_checked()


@pytest.mark.slow
def test_a_lost_server_is_announced_and_the_work_comes_back_with_it(new_page, tmp_path):
    page = new_page()
    lost = page.get_by_text("The connection to the server is lost")
    with serving(tmp_path) as server:
        tab = Tab(page, server.url, "view=model&pace=120")
        editor = type_model(tab)
        editor.fill("half a thought")
        server.process.suspend()  # as when the network goes, and nothing closes the connection
        expect(lost).to_be_visible()
        server.process.resume()
        expect(lost).to_be_hidden()
        tab.press("Watch")
        expect(editor).to_be_hidden()
        tab.press("Run")
        tab.wait_for("running")
    expect(lost).to_be_visible()
    tab.wait_for("offline")
    tab.field("p.g").focus()
    expect(tab.field("p.g")).not_to_be_focused()
    with serving(tmp_path, port=int(re.search(r":(\d+)/", server.url)[1])):
        expect(lost).to_be_hidden()
        expect(tab.field("p.k")).to_have_value("5")
        tab.press("Model")
        expect(editor).to_have_value("half a thought")


@pytest.mark.slow
def test_a_sentence_is_true_of_the_run_on_the_page(open_tab):
    tab = open_tab("lesson=4&pace=max")
    expect(tab.page.get_by_text("Which method needs fewer steps?")).to_be_visible()
    tab.run_to_end()
    expect(tab.page.locator(".finding")).to_contain_text("method b")
    altered = open_tab("lesson=4&vs.r_star=40")
    altered.click("guess=1")
    expect(altered.page.get_by_text("Your settings differ from the lesson")).to_be_visible()
    altered.page.close()
    tab.press("Close")
    tab.open_view("watch")
    tab.type("delta", "0.1")
    tab.wait_for("all lost")
    expect(tab.page.get_by_text("so the result says nothing. To lose less, use a smaller δ")).to_be_visible()
    expect(tab.page.get_by_text("last run")).to_be_visible()
    tab.field("example").select_option("dividing_cell")
    expect(tab.page.get_by_text("last run")).to_be_hidden()


@pytest.mark.slow
def test_waiting_has_a_figure_and_a_way_to_wait_less(open_tab):
    tab = open_tab("example=seasonal_sir&r_star=4&pace=max")
    tab.press("Run")
    expect(tab.page.get_by_text(re.compile(r"Left to compute: about \d"))).to_be_visible()
    tab.press("Use Series")
    expect(tab.field("tolerance")).to_be_visible()
    tab.wait_for("finished")
    expect(tab.page.get_by_text("Left to compute")).to_be_hidden()


@pytest.mark.slow
def test_each_part_of_the_error_keeps_its_colour(open_tab):
    tab = open_tab("until=20&pace=max&theme=dark")
    tab.run_to_end()
    colours = list(ERROR_COLOURS.values())
    assert tab.read("errors-main", "model.renderers.slice(1).map(each => each.glyph.line_color.value)") == colours
    for selector in (".key:text-matches('^(bounding|Poisson|dropped)$')", ".shares div"):
        styles = tab.page.locator(selector).evaluate_all("all => all.map(each => each.getAttribute('style'))")
        assert [style[-7:] for style in styles] == colours


@pytest.mark.slow
def test_space_runs_and_pauses_after_a_click_and_tab_skips_the_canvases(open_tab):
    tab = open_tab()
    tab.press("Take the first lesson")
    tab.press("all at one point")
    expect(tab.clock).not_to_contain_text("t = 0 ")
    tab.page.keyboard.press("Space")
    tab.wait_for("paused")
    assert time_on(tab) != "0"
    for _ in range(45):
        tab.page.keyboard.press("Tab")
        assert tab.page.locator(".bk-events:focus").count() == 0
    tab.page.mouse.click(2, 2)
    tab.page.keyboard.press("2")
    expect(tab.field("view=compare")).to_have_attribute("aria-pressed", "true")


def expect_it_to_fit(tab, width, height):
    page = tab.page
    page.wait_for_function("width => innerWidth === width && document.documentElement.scrollWidth <= width", arg=width)
    assert page.locator(".field, .heading, .figures, .lesson, canvas").evaluate_all(OUTSIDE_THE_PAGE) == []
    expect(tab.clock).to_be_in_viewport(ratio=1)
    expect(page.locator(".summary, .lesson h2").filter(visible=True)).to_have_count(1)
    page.wait_for_function(EVERY_CANVAS_FITS_ITS_PLOT)
    assert width < 900 or page.evaluate("document.documentElement.scrollHeight") <= height


@pytest.mark.slow
@pytest.mark.parametrize(("width", "height"), [(390, 844), (1024, 768)])
def test_every_view_fits(open_tab, width, height):
    tab = open_tab("example=exclusive_switch&until=5&pace=max", width=width, height=height, is_mobile=width < 500)
    tab.run_to_end()
    for view in TABS:
        tab.open_view(view)
        expect_it_to_fit(tab, width, height)


@pytest.mark.slow
@pytest.mark.parametrize(("width", "height"), [(390, 844), (768, 1024), (1024, 768), (1440, 900), (1920, 1080)])
def test_every_lesson_fits(open_tab, width, height):
    tab = open_tab(width=width, height=height, is_mobile=width < 800)
    for at, place in enumerate(places()):
        tab.press("Next" if at else "Take the first lesson")
        expect(tab.page.get_by_text(place.step.predict)).to_be_visible()
        expect_it_to_fit(tab, width, height)
