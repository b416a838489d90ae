"""Links in a real browser: where a model travels, and that no way of opening the page asks another host."""

import random
import re
from pathlib import Path

import pytest
from bokeh.util.token import generate_jwt_token, generate_session_id, get_token_payload
from playwright.sync_api import expect

from mpmviz.dashboard.tabs import TABS
from tests.browser.tab import Tab

pytestmark = pytest.mark.slow

RELEASED = (Path(__file__).parents[1] / "released" / "link.txt").read_text().strip()
LONG = f"# {random.Random(0).randbytes(4000).hex()}\nmake: => X; k\nk = 5; X = 0\n"
HEADER_LINE = 8192  # the most that nginx takes by default


def test_a_long_link_sends_nothing_long_in_a_request(open_tab, new_page, server):
    tab = open_tab("view=model")
    tab.page.get_by_label("Model text").fill(LONG)
    tab.press("Use this model")
    tab.type("p.k", "7")
    expect(tab.page).to_have_url(re.compile(r"/dashboard#model=.*p\.k=7"))
    assert len(tab.link) > 5000

    page, lines = new_page(), []
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    network.on("Network.requestWillBeSent", lambda sent: lines.append(sent["request"]["url"]))
    network.on(
        "Network.webSocketWillSendHandshakeRequest", lambda sent: lines.extend(sent["request"]["headers"].values())
    )
    other = Tab(page, server.url, tab.link)
    expect(other.field("p.k")).to_have_value("7")
    assert any(line.startswith("bokeh, ") for line in lines)
    assert max(len(line) for line in lines if not line.startswith("data:")) < HEADER_LINE / 4


def test_a_released_link_opens_and_another_pasted_over_it_does_too(open_tab):
    tab = open_tab(RELEASED)
    expect(tab.field("p.g")).to_have_value("2")
    expect(tab.field("question")).to_have_value("X >= 9")
    expect(tab.page).to_have_url(re.compile(r"/dashboard#model=.*table\.k="))
    tab.page.reload()
    expect(tab.field("p.g")).to_have_value("2")
    tab.page.goto(tab.page.url.replace("p.g=2", "p.g=3"))  # which differs only in its fragment
    expect(tab.field("p.g")).to_have_value("3")
    tab.open_view("model")
    expect(tab.field("table.k.period")).to_have_value("4")


@pytest.mark.parametrize("view", TABS)
def test_a_view_that_is_opened_first_asks_no_other_host_even_if_its_session_has_expired(new_page, server, view):
    """A session that waits too long for its browser is dropped, and the websocket then makes one without any HTML."""

    def with_an_unknown_session(route):
        html = route.fetch().text()
        token = re.search(r'"token": ?"([^"]+)"', html)[1]
        payload = {key: value for key, value in get_token_payload(token).items() if not key.startswith("session_")}
        unknown = generate_jwt_token(generate_session_id(), extra_payload=payload)
        route.fulfill(body=html.replace(token, unknown), content_type="text/html")

    page = new_page()
    page.context.grant_permissions(["local-network-access"])  # as the page did not come from loopback itself
    page.route(f"{server.url}?*", with_an_unknown_session)
    tab = Tab(page, server.url, f"view={view}")
    expect(tab.field(f"view={view}")).to_have_attribute("aria-pressed", "true")
    tab.open_view("compare" if view == "watch" else "watch")
    expect(page.locator("canvas").first).to_be_attached()
    assert page.problems == []
