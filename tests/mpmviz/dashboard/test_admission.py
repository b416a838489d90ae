"""Who is served, judged by made-up requests. No connection is opened."""

import sys
from types import SimpleNamespace

import panel as pn
import pytest
from bokeh.document import Document
from bokeh.server.contexts import BokehSessionContext
from panel.io.resources import Resources
from panel.io.server import server_html_page_for_session
from panel.io.state import set_curdoc

import mpmviz as mv
from mpmviz.dashboard.admission import REFUSAL, is_admitted

ELSEWHERE = "192.0.2.7"  # reserved for documentation


def request_from(ip):
    return SimpleNamespace(remote_ip=ip, server_connection=object(), arguments={}, headers={}, cookies={})


@pytest.fixture(autouse=True)
def command_line(monkeypatch):
    monkeypatch.delenv("BOKEH_ALLOW_WS_ORIGIN", raising=False)
    monkeypatch.setattr(type(pn.state), "_servers", {})
    monkeypatch.setattr(sys, "orig_argv", ["python", "-m", "panel", "serve", "apps/dashboard.py"])
    return sys.orig_argv


@pytest.mark.parametrize("ip", ["127.0.0.1", "::1", "::ffff:127.0.0.1"])
def test_this_computer_is_admitted(ip):
    assert is_admitted(request_from(ip))


@pytest.mark.parametrize("ip", [ELSEWHERE, f"::ffff:{ELSEWHERE}", "2001:db8::7"])
@pytest.mark.parametrize(
    ("flags", "admitted"),
    [
        ("", False),
        ("--port 8000 --dev", False),
        ("--allow-websocket-origin localhost:5006 --allow-websocket-origin 127.0.0.1:5006", False),
        ("--address 0.0.0.0", True),
        ("--allow-websocket-origin=localhost:5006 --allow-websocket-origin=class.example:5006", True),
        ("--allow-websocket-origin *", True),
    ],
)
def test_others_need_an_address_or_an_origin_beyond_this_computer(command_line, ip, flags, admitted):
    command_line += flags.split()
    assert is_admitted(request_from(ip)) == admitted


def test_an_origin_in_the_environment_admits_others(monkeypatch):
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "class.example")
    assert is_admitted(request_from(ELSEWHERE))


@pytest.mark.parametrize(("origin", "admitted"), [(None, False), ("class.example:5006", True)])
def test_so_does_one_given_in_python(origin, admitted):
    server = mv.Dashboard().show(address="127.0.0.1", websocket_origin=origin, open=False, start=False, verbose=False)
    try:
        assert is_admitted(request_from(ELSEWHERE)) == admitted
    finally:
        server.unlisten()


@pytest.mark.parametrize("serve", [lambda page: page.servable(), lambda page: pn.Row(page, page.controls).servable()])
def test_another_computer_gets_the_sentence_in_plain_html_and_no_control(serve):
    document = Document()
    context = BokehSessionContext("made-up", None, document)
    context._request = request_from(ELSEWHERE)
    document._session_context = lambda: context
    with set_curdoc(document):
        layout = serve(mv.Dashboard())
    assert {type(part) for part in layout.select()} <= {pn.Row, pn.pane.HTML}
    session = SimpleNamespace(document=document, token="token")
    assert REFUSAL in server_html_page_for_session(session, Resources(mode="server"), "", template=document.template)
